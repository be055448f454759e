"""Text files that hold several tables, or one table in several blocks."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from phye2e.errors import InputError
from phye2e.tables.cells import is_missing, is_value, numeral
from phye2e.tables.formats.instruments import is_setting
from phye2e.tables.formats.typed import Request
from phye2e.tables.headers import mentions, share_of_units
from phye2e.tables.shape import Shape
from phye2e.tables.splitting import (
    COMMENT,
    SPACES,
    WIDE_GAPS,
    find_separator,
    rows_of,
    split,
)
from phye2e.tables.table import Row

HAS_NUMBER = re.compile(r'(?:^|[\s,;|"&])[-+<>\N{MINUS SIGN}]?\.?\d')
MARKER = re.compile(r"\W*(?i:(begin|start)|end|stop)[ _]+(?P<title>[^,;\t]*)[\s,;]*")
PROSE = re.compile(r"\W*\w+[,:]?( +([a-z]{2,}|a|\d+)[,.:!]?)+\s*")
LEAST_ROWS = 3
# Where nothing but its width parts a block from the one before.
LEAST_ROWS_OF_A_WIDTH, MOST_WIDTHS = 10, 4
MOST_BLOCKS, MOST_SETTINGS = 2000, 100
SAMPLE, HEADER_LINES, LISTED = 12, 8, 5


@dataclass
class Block:
    """Lines `start` to `end`, counted from 0, are rows. Those from `top` on introduce them."""

    start: int
    end: int
    separator: str
    shape: Shape
    top: int = 0
    title: str = ""
    headers: list[Sequence[str]] = field(default_factory=list)  # the lines that could be one
    is_marked: bool = False  # by BEGIN, or by a remark that may be a header
    is_parted: bool = False  # by more than missing values

    def __len__(self) -> int:
        return self.end - self.start


Blocks = list[Block]


def one_table(lines: list[str], request: Request) -> list[str]:
    """The lines, with all but one table blanked. Blocks with the same columns are one table."""
    try:
        tables = _tables(lines, request.expect)
    except InputError:  # a quoted cell runs over several lines, so lines are not rows
        return lines
    blocks = sorted((block for table in tables for block in table), key=lambda block: block.start)
    if len(blocks) < 2:
        return lines
    if request.sheet is not None:
        chosen = [_named(blocks, request.sheet)]
        table = next(table for table in tables if any(block is chosen[0] for block in table))
    else:
        table = chosen = _chosen(tables, blocks, request)
    kept = [""] * len(lines)
    spans = [(table[0].top, table[0].start)]
    spans += [(0, blocks[0].start)] if not (table[0].headers or blocks[0].headers) else []
    for block in chosen:
        is_plain = block is not chosen[0] and not block.headers and len(tables) == 1
        spans.append((block.top if is_plain else block.start, block.end))
    spans += [(blocks[-1].end, len(lines))] if chosen[-1] is blocks[-1] else []
    for start, end in spans:
        kept[start:end] = lines[start:end]
    for i in (i for block in table if block.is_marked for i in range(block.top, block.start)):
        kept[i] = "" if MARKER.fullmatch(kept[i]) and kept[i].isupper() else kept[i]
    while not kept[-1]:
        kept.pop()
    return kept


def _named(blocks: Blocks, wanted: str) -> Block:
    for position, block in enumerate(blocks, 1):
        if wanted.lower() in (block.title.lower(), str(position)):
            return block
    raise InputError(f"no block {wanted!r}; the blocks are {_listed(blocks, blocks)}")


def _chosen(tables: list[Blocks], blocks: Blocks, request: Request) -> Blocks:
    """The table with the expected column, or else the longest. The choice is always told."""
    having = [table for table in tables if _mentions(table[0], request.expect)]
    table = having[0] if having else max(tables, key=lambda table: sum(map(len, table)))
    others = [other for other in tables if other is not table]
    if others:
        is_clear = len(having) == 1 and all(other[0].headers for other in others)
        rest = sorted((block for other in others for block in other), key=lambda b: b.start)
        (request.notes if is_clear else request.warnings).append(
            f"the file has {len(blocks)} blocks of rows; read {_listed(table, blocks)}, "
            f"and not {_listed(rest, blocks)}; --sheet picks another"
        )
    if len(table) > 1:
        (request.warnings if any(b.is_marked for b in table[1:]) else request.notes).append(
            f"{len(table)} blocks were read as one table: {_listed(table, blocks)}; "
            "--sheet picks one of them"
        )
    return table


def _listed(some: Blocks, blocks: Blocks) -> str:
    positions = {id(block): position for position, block in enumerate(blocks, 1)}
    texts = [
        f"block {positions[id(b)]} ({f'{b.title}, ' if b.title else ''}lines {b.start + 1:,} "
        f"to {b.end:,})"
        for b in some[:LISTED]
    ]
    return ", ".join(texts) + (", ..." if len(some) > LISTED else "")


def _mentions(block: Block, expect: str | None) -> bool:
    return expect is not None and any(mentions(names, expect) for names in block.headers)


def _tables(lines: list[str], expect: str | None) -> list[Blocks]:
    runs = list(_runs(lines))
    if len(runs) > MOST_BLOCKS:
        return []
    tables: list[Blocks] = []
    last: Block | None = None
    current: Blocks = []
    for block in (block for start, end in runs for block in _blocks(lines, start, end)):
        block.top = last.end if last else 0
        _introduce(block, lines, current[0] if current else None, expect)
        table = _continued(block, current, tables, lines)
        if last and table is current and not (block.is_parted and _stand_alone(last, block)):
            last.end = block.end
            continue
        if table is None and not _is_table(block, lines):
            continue
        if table is None:
            tables.append(table := [])
        table.append(block)
        last, current = block, table
    return tables


def _stand_alone(last: Block, block: Block) -> bool:
    return bool(block.headers) or min(len(last), len(block)) >= LEAST_ROWS


def _runs(lines: list[str]) -> Iterator[tuple[int, int]]:
    """The stretches of lines that each hold a number."""
    wordy = [
        i
        for i, line in enumerate(lines)
        if not line[:1].isdigit() and (not HAS_NUMBER.search(line) or _is_comment(line))
    ]
    return ((a + 1, b) for a, b in pairwise([-1, *wordy, len(lines)]) if b > a + 1)


def _is_comment(line: str) -> bool:
    return bool(COMMENT.match(line)) and not line.lstrip().startswith(("#N/A", "#DIV", ";"))


def _blocks(lines: list[str], start: int, end: int) -> Iterator[Block]:
    """A run without the titles and settings at its ends, and cut where its width changes."""
    separator = find_separator(_sample(lines, start, end))
    edges = _width_changes(lines, start, end, SPACES if separator == WIDE_GAPS else separator)
    for first, stop in pairwise([start, *edges, end]):
        sample = _sample(lines, first, stop)
        separator = find_separator(sample) if edges else separator
        rows = [cells for line in sample if any(map(is_value, cells := split(line, separator)))]
        if not rows:
            continue
        width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
        rows = [cells for cells in rows if len(cells) == width]
        counts = [sum(map(is_value, column)) for column in zip(*rows, strict=True)]
        columns = tuple(i for i, count in enumerate(counts) if count > max(counts) / 2)
        width = max(i for cells in rows for i, cell in enumerate(cells) if cell.strip()) + 1
        block = Block(first, stop, separator, Shape(width, columns, 1, separator.strip(" ") == ""))
        while len(block) > 1 and not _is_row(lines[block.start], block):
            block.start += 1
        while len(block) > 1 and not _is_row(lines[block.end - 1], block):
            block.end -= 1
        yield block


def _sample(lines: list[str], start: int, end: int) -> list[str]:
    return lines[start : end : (end - start) // SAMPLE + 1]


def _is_row(line: str, block: Block) -> bool:
    cells, first = split(line, block.separator), block.shape.value_columns[0]
    return len(cells) > first and (is_value(cells[first]) or is_missing(cells[first]))


def _width_changes(lines: list[str], start: int, end: int, separator: str) -> list[int]:
    """Where one long stretch of rows gives way to another of a different width."""

    def width(i: int) -> int:
        return len(split(lines[i], separator))

    step = (end - start) // 500 + 1
    probes = [
        i for i in (*range(start, end - 1, step), end - 1) if lines[i].lstrip()[0] in "-.0123456789"
    ]
    stretches = [list(group) for _, group in groupby(probes, width)]
    if len(stretches) > MOST_WIDTHS:
        return []
    edges = [
        bisect_left(range(end), True, a[-1], b[0], key=lambda i: width(i) != width(a[-1]))
        for a, b in pairwise(stretches)
    ]
    is_clean = all(b - a >= LEAST_ROWS_OF_A_WIDTH for a, b in pairwise([start, *edges, end]))
    return edges if is_clean else []


def _introduce(block: Block, lines: list[str], before: Block | None, expect: str | None) -> None:
    """Find the block's title and header in the lines above it."""
    above = lines[max(block.top, block.start - 200) : block.start]
    rows = [row for row in rows_of(above, block.separator) if not _is_void(row)][-HEADER_LINES:]
    has_blank = any(not line.strip(" \t,;") for line in above)
    block.is_parted = has_blank or bool(rows)
    is_like = before is not None and before.shape.width == block.shape.width
    for row in rows:
        text = above[row.line - 1].strip(' \t,;#%!/*=-"')
        names = block.shape.names(row) or _names_beside_numbers(row, block, expect)
        names = names and [name.strip() for name in names if name.strip()]
        if (marker := MARKER.fullmatch(text)) and (text.isupper() or not names):
            block.title = marker["title"].strip() if marker[1] else block.title
            block.is_marked = True
        elif not names or len(set(names)) < 2:
            block.title = (
                block.title if block.is_marked or block.headers else text.split("\t")[0][:40]
            )
        elif is_like and before and _is_remark(row, names, before, has_blank, expect):
            block.title, block.is_marked = text[:40], block.is_marked or has_blank
        else:
            block.headers.append(names)


def _is_void(row: Row) -> bool:
    return all(map(is_missing, row.cells))


def _names_beside_numbers(row: Row, block: Block, expect: str | None) -> Sequence[str] | None:
    """A header in which some names are numbers, or that lacks one for the labels of the rows."""
    fits = abs(len(row.cells) - block.shape.width) <= 1 and not is_value(expect or "0")
    return row.cells if fits and mentions(row.cells, str(expect)) else None


def _is_remark(
    row: Row, names: Sequence[str], before: Block, has_blank: bool, expect: str | None
) -> bool:
    """Whether a line that happens to have a word for each column is no header."""
    known = {name for header in before.headers for name in header}
    if known & {*names} or (expect is not None and mentions(names, expect)):
        return False
    if not before.headers or (row.comment and share_of_units(names) == 0 and not has_blank):
        return not any("(" in name or "[" in name for name in names)
    return bool(PROSE.fullmatch(row.text)) and (row.comment or not has_blank)


def _continued(
    block: Block, current: Blocks, tables: list[Blocks], lines: list[str]
) -> Blocks | None:
    """The table that this block belongs to."""
    if not current:
        return None
    if block.headers:
        names = _key(block)
        return next((t for t in reversed(tables) if _has_header(t[0], names)), None)
    first = current[0]
    if first.shape.value_columns[0] < block.shape.value_columns[0] and len(block) < MOST_SETTINGS:
        return None  # such as "Gain,2" above the next table
    between = lines[block.top : block.start]
    if not first.shape.aligned and first.headers and not block.is_marked:
        # Between separators, cells that are left off at the end shift nothing.
        width = len(split(lines[block.start], first.separator))
        is_quiet = all(_is_comment(line) or not line.strip() for line in between)
        if is_quiet and first.shape.value_columns[0] < width <= max(map(len, first.headers)) + 1:
            return current
    for table in (current, *reversed(tables)):
        width = len(split(lines[block.start], table[0].separator))
        if table[0].shape.width in (width, block.shape.width):
            return table
    return None


def _key(block: Block) -> list[Sequence[str]]:
    """The names, with the row of units if there is one."""
    has_units = len(block.headers) > 1 and share_of_units(block.headers[-1]) >= 0.5
    return block.headers[-2:] if has_units else block.headers[-1:]


def _has_header(block: Block, lines: list[Sequence[str]]) -> bool:
    return all(names in block.headers for names in lines)


def _is_table(block: Block, lines: list[str]) -> bool:
    """Settings, legends, prose and stray rows are no tables."""
    shape, values = block.shape, block.shape.value_columns
    if len(block) < (LEAST_ROWS if not block.headers else 2 if shape.aligned else 1):
        return False
    sample = lines[block.start : min(block.end, block.start + MOST_SETTINGS)]
    rows = [split(line, block.separator) for line in sample]
    if len(block) > MOST_SETTINGS:
        return True
    if any(cell.strip().endswith(("=", ":")) for cells in rows for cell in cells[:2]):
        return False
    if 0 not in values and any(is_setting(cells[0]) for cells in rows):
        return False
    if shape.aligned and 2 * sum(len(cells) != shape.width for cells in rows) >= len(rows):
        return False
    if shape.width == 1:
        return all(numeral(cells[0]) for cells in rows)
    if block.headers:
        return len(values) > 1
    return 2 * len(values) > shape.width and (0 in values or not rows[0][0].strip())
