"""Names and units in headers: "B [nT]", "v (km/s)", or a row of units."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from phye2e.tables.table import folded
from phye2e.tables.times import PATTERN
from phye2e.units.ambiguity import settle
from phye2e.units.levels import read_level
from phye2e.units.spelling import is_known

NAME_AND_UNIT = re.compile(
    r"(?P<name>.*?\S)(?P<gap>\s*)(?:\[(?P<square>[^\[\]]*)\]|\((?P<round>.*)\))"
)
# "x / m" and "x, m". Without the spaces, "m/M" is more likely a ratio.
NAME_OVER_UNIT = re.compile(r"(?P<name>.+?)( / |, )(?P<unit>.+)")
# "BX, GSE, nT", and a logger's "Temp, °C (S/N: 1234)".
NAME_UNIT_REMARK = re.compile(r"(?P<name>[^(]+), (?P<unit>[^,(]+?)(?: ?\(.*\))?")
# In a row of units, loggers and buoys mark the timestamp, the record number and parts of a date.
NO_QUANTITY = ("TS", "RN", "mo", "dy", "mn")
PURE_NUMBER = re.compile(r"none|unitless|dimensionless|ratio", re.IGNORECASE)
# In "log P [day]" the unit is that of P, not of the column.
FUNCTION_OF = re.compile(r"(log|lg|ln)(10|2)?(\b|_|[A-Z]).*|sin|cos|tan|exp|sqrt|abs")
NO_UNIT = ("", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}")
ARBITRARY_UNIT = re.compile(r"a\.\s?u\.?|arb.*", re.IGNORECASE)
LONGEST_HEADER = 500


class Heading(NamedTuple):
    """What a header says about its column."""

    name: str
    header: str
    unit: str | None = None
    note: str | None = None
    pattern: str = ""  # how its times are written, such as dd/mm/yyyy


def read_headings(headers: Sequence[str], units: Sequence[str]) -> list[Heading]:
    """One heading for each column, with distinct names."""
    headers = [_tidy(header) for header in headers]
    units = [*units, *[""] * len(headers)][: len(headers)]
    headings = [
        _heading(header, _tidy(unit), headers) if header else Heading(f"col{position}", "")
        for position, (header, unit) in enumerate(zip(headers, units, strict=True), 1)
    ]
    counts = Counter(heading.name for heading in headings)
    distinct: dict[str, Heading] = {}
    for position, heading in enumerate(headings, 1):
        name = heading.name if counts[heading.name] == 1 else heading.header or heading.name
        if headers.count(name) > 1:
            name = f"{name}_{position}"
        while name in distinct:
            name += "_"
        distinct[name] = heading._replace(name=name)
    return list(distinct.values())


def mentions(headers: Sequence[str], name: str) -> bool:
    """Whether one of the headers is this name, with or without a unit."""
    for header in map(_tidy, headers):
        matches = (form.fullmatch(header) for form in (NAME_AND_UNIT, NAME_OVER_UNIT))
        if folded(name) in (folded(header), *(folded(m["name"]) for m in matches if m)):
            return True
    return False


def share_of_units(cells: Sequence[str]) -> float:
    """The share of the filled cells that are units; 0 if any is a measurement."""
    filled = [cell for cell in map(_tidy, cells) if cell not in (*NO_UNIT, "1")]
    if not filled or any(re.fullmatch(r"[-+.,\d]+([eE][-+]?\d+)?", cell) for cell in filled):
        return 0
    return sum(map(_belongs_among_units, filled)) / len(filled)


def _belongs_among_units(cell: str) -> bool:
    remark = cell in NO_QUANTITY or ARBITRARY_UNIT.fullmatch(cell) or PATTERN.fullmatch(cell)
    return bool(cell != _bare(cell) or remark or is_unit(cell))


def is_unit(text: str) -> bool:
    """Whether the text is a unit that can be converted to SI."""
    if ARBITRARY_UNIT.fullmatch(text) or re.fullmatch(r"[\d.]+", text):
        return text == "1"
    return is_known(text)


def _heading(header: str, unit_below: str, headers: Sequence[str]) -> Heading:
    match = NAME_AND_UNIT.fullmatch(header)
    if (below := _bare(unit_below)) not in NO_UNIT and not (match and match["square"]):
        return with_unit(header, header, below)
    if match and match["square"] is not None:
        return with_unit(match["name"], header, match["square"].strip())
    if match:
        name, inner = match["name"], match["round"].strip()
        if not match["gap"] and _is_argument(name, inner, headers):
            return Heading(header, header)
        if inner in NO_UNIT or _belongs_among_units(inner):
            return with_unit(name, header, inner)
    for form in (NAME_OVER_UNIT, NAME_UNIT_REMARK):
        divided = form.fullmatch(header)
        if divided and divided["unit"] not in headers and is_unit(divided["unit"]):
            return with_unit(divided["name"], header, divided["unit"])
    pattern = PATTERN.search(header)
    return Heading(header, header, pattern=pattern[0] if pattern else "")


def _is_argument(name: str, inner: str, headers: Sequence[str]) -> bool:
    """Whether the bracket of "V(t)" holds an argument, where that of "t(s)" holds a unit."""
    names_a_column = any(re.fullmatch(rf"{re.escape(inner)}( .*|\[.*)?", h) for h in headers)
    return names_a_column or bool(FUNCTION_OF.fullmatch(name))


def with_unit(name: str, header: str, unit: str) -> Heading:
    """The heading of a column whose unit is written so, with a note if that is in doubt."""
    if unit in NO_UNIT or PURE_NUMBER.fullmatch(unit):
        return Heading(name, header, "1" if unit else None)
    if unit in NO_QUANTITY or PATTERN.fullmatch(unit):
        return Heading(name, header, pattern="" if unit in NO_QUANTITY else unit)
    if FUNCTION_OF.fullmatch(name) and not read_level(unit):
        why = "is that of a function's argument"
    else:
        # Old formats write capitals, and archives add remarks, as in "nT (GSE)".
        for spelling in (unit, unit.lower() if unit.isupper() else "", unit.partition(" (")[0]):
            meant, note = settle(name, spelling)
            if meant and is_unit(meant):
                respelled = None if spelling == unit else f"its unit {unit} was read as {meant}"
                return Heading(name, header, meant, note or respelled)
        why = "is not a known unit"
    return Heading(name, header, None, f"{unit!r} {why}, so it was not used; --units sets one")


def cds_unit(unit: str) -> str:
    """At the CDS, brackets mean the decimal logarithm of a value in that unit."""
    match = re.fullmatch(r"\s*\[(.*)\]\s*", unit)
    return unit if not match else f"dex({match[1]})" if match[1].strip("- ") else "dex"


def _tidy(cell: str) -> str:
    cell = re.sub(r"\x1b\[[\d;]*m", "", cell[:LONGEST_HEADER])
    cell = " ".join(unicodedata.normalize("NFC", cell).split())
    return cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == "'" else cell


def _bare(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") else unit
