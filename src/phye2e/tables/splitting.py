"""From text to rows of cells: find the separator, and set comments apart."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from phye2e import limits
from phye2e.errors import InputError
from phye2e.tables.cells import is_missing, is_value, numeral
from phye2e.tables.table import Row

WIDE_GAPS, SPACES = "  ", " "
# In order of preference: a comma may be a decimal mark, and a space may be part of a name.
SEPARATORS = ("\t", ";", ",", "|", "&", WIDE_GAPS, SPACES)
SAMPLED_LINES = 300
COMMENT = re.compile(r"\s*(#+|%+(?=\s)|!|//|;+(?=[^;]*$))")
COMMENT_LABEL = re.compile(r"^(columns|cols|fields) ?[:=] *", re.IGNORECASE)
TRAILING_COMMENT = re.compile(r"\s+#.*")
RULE = re.compile(r"(?=.*[-=_─━]{3})[-=_─━\s|+:,;]*|\s*```\w*\s*|\s*\\(hline|\w+rule)\s*")
TWO_NUMBERS = re.compile(r"[-+\d.,eEdD]*\d\.?([ \t;]+[-+.]*\d[-+\d.,eEdD]*)+")
WORD = re.compile(
    r""""([^"]*)"
      | ( (?:\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}[ ])?\d\d?:\d\S*(?:[ ][AaPp][Mm]\b)?    # a time
        | [-+.\d]\S*(?:[ ]+(?:±|\+/?-)[ ]+\S+|[ ]\+[\d.,]+/-\S+|[ ]±\S+)           # an error bar
        | (?:\[[^\]]{,40}\]|\([^)]{,40}\)|\S)+ )""",
    re.VERBOSE,
)


def split_lines(text: str) -> list[str]:
    if text.count("\n") > limits.MAX_ROWS + SAMPLED_LINES:
        raise InputError(f"the file is over the limit of {limits.MAX_ROWS:,} rows")
    return text.rstrip("\n").split("\n")


def split_rows(lines: list[str]) -> tuple[list[Row], str]:
    """The rows that are not blank, and the separator."""
    declared = re.fullmatch(r'"?sep=([\t;,|])"?[\s;,]*', lines[0])
    if declared:
        lines = ["", *lines[1:]]
    separator = declared[1] if declared else find_separator(lines)
    rows, cells = [], 0
    for row in rows_of(lines, separator):
        cells += len(row.cells)
        if len(row.cells) > limits.MAX_COLUMNS and not row.comment:
            raise InputError(f"line {row.line} is over the limit of {limits.MAX_COLUMNS:,} columns")
        if cells > limits.MAX_CELLS:
            raise InputError(f"the file is over the limit of {limits.MAX_CELLS:,} cells")
        rows.append(row)
    return (_without_alignment_tabs(rows) if separator == "\t" else rows), separator


def find_separator(lines: list[str]) -> str:
    # The end of a file is past any preamble, however long.
    sample = [
        line[: 30 * limits.MAX_COLUMNS]
        for line in lines[-10 * SAMPLED_LINES :]
        if line.strip() and not COMMENT.match(line)
    ][-SAMPLED_LINES:]
    scores = {separator: _regular_rows(sample, separator) for separator in SEPARATORS}
    best = max(scores.values())
    if best == 0:
        return ";" if any(re.search(r"\d,\d", line) for line in sample[1:]) else ","
    # Gaps of two spaces must hold on every row: a minus sign often narrows one to a single space.
    if scores[WIDE_GAPS] < scores[SPACES]:
        scores[WIDE_GAPS] = 0
    return next(separator for separator in SEPARATORS if scores[separator] >= 0.6 * best)


def _regular_rows(sample: list[str], separator: str) -> int:
    """How many lines this separator splits into the same number of cells, with a value in them."""
    widths: Counter[int] = Counter()
    for line in sample:
        cells = split(line, separator)
        fused = separator != ";" and any(_is_fused(cell, separator) for cell in cells)
        if len(cells) > 1 and not fused and any(map(is_value, cells)):
            widths[len(cells)] += 1
    return max(widths.values(), default=0)


def _is_fused(cell: str, separator: str) -> bool:
    """Whether the cell holds several numbers. In "2.0 +0.2 -0.1" two are error bars."""
    if not TWO_NUMBERS.fullmatch(cell.strip()[:80]):
        return False
    number = numeral(cell)
    return separator == WIDE_GAPS or not (number and number.spread)


def rows_of(lines: list[str], separator: str) -> Iterator[Row]:
    position = 0
    while position < len(lines):
        line, number = lines[position], position + 1
        position += 1
        if not line[:1].isdigit():
            marker = _comment_marker(line, separator)
            if RULE.fullmatch(line[marker:]):
                continue
            if marker:
                text = COMMENT_LABEL.sub("", line[marker:].lstrip())
                yield Row(number, split(text, separator), True, text)
                continue
        if '"' in line and separator not in (SPACES, WIDE_GAPS):
            line, position = _with_continuation(line, lines, position, separator)
        cells = split(line, separator)
        if any(map(str.strip, cells)):
            yield Row(number, cells, False, "" if line[0] in "-0123456789" else line)


def _comment_marker(line: str, separator: str) -> int:
    """The length of the marker that makes this line a comment; 0 if it is none."""
    match = COMMENT.match(line)
    if not match:
        return 0
    if match[1][0] == separator or (separator == "\t" and line.startswith(f"\t{match[1]}\t")):
        return 0
    first = line.split(None if separator.isspace() else separator)[0].strip()
    names_a_column = not separator.isspace() and first == match[1] and separator in line
    # "#N/A" is a cell, and so is the "%" of "% yield,dose".
    percentage = match[1] == "%" and not separator.isspace() and separator in line
    return 0 if is_missing(first) or names_a_column or percentage else match.end()


def _with_continuation(
    line: str, lines: list[str], position: int, separator: str
) -> tuple[str, int]:
    """Join the lines of a quoted cell that holds line breaks."""
    opens_cell = re.search(f'(^|{re.escape(separator)}) *"[^"]*$', line)
    if line.count('"') % 2 == 0 or not opens_cell:
        return line, position
    for end in range(position, min(position + 50, len(lines))):
        if lines[end].count('"') % 2:
            return " ".join([line, *lines[position : end + 1]]), end + 1
    raise InputError(f"line {position} opens a quotation mark that is never closed")


def split(line: str, separator: str) -> list[str]:
    if separator in (SPACES, WIDE_GAPS):
        return _split_aligned(line, separator)
    if separator == "|":
        line = line.strip().removeprefix("|").removesuffix("|")
    elif separator == "&":
        line = re.sub(r"\\\\.*|\$", "", line)
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"cannot split {line[:40]!r} into cells: {error}") from error
    cells = line.split(separator)
    if "#" in cells[-1] and is_value(value := TRAILING_COMMENT.sub("", cells[-1])):
        cells[-1] = value
    return cells


def _split_aligned(line: str, separator: str) -> list[str]:
    if "#" in line:
        line = re.sub(r"\s#(?!\S*[!?]|N/A).*", "", line)
    if separator == WIDE_GAPS:
        return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]
    return words(line)


def words(line: str) -> list[str]:
    """Split on spaces, but for those in quotes, brackets, a timestamp or an error bar."""
    if not re.search(r'["(\[:±/]|\+-', line):
        return line.split()
    return [quoted or bare for quoted, bare in WORD.findall(line)]


def _without_alignment_tabs(rows: list[Row]) -> list[Row]:
    """Where runs of tabs only line the columns up, they do not stand for empty cells."""
    body = [row for row in rows if not row.comment and len(row.cells) > 1]
    if len({len(row.cells) for row in body}) == 1:
        return rows
    if len({sum(map(bool, row.cells)) for row in body}) != 1:
        return rows
    return [row._replace(cells=[cell for cell in row.cells if cell]) for row in rows]
