"""Names and units in headers: "B [nT]", "v (km/s)", or a row of units."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from phye2e.errors import InputError
from phye2e.tables.table import folded

NAME_AND_UNIT = re.compile(
    r"(?P<name>.*?\S)(?P<gap>\s*)(?:\[(?P<square>[^\[\]]*)\]|\((?P<round>.*)\))"
)
# "x / m" and "x, m". Without the spaces, "m/M" is more likely a ratio.
NAME_OVER_UNIT = re.compile(r"(?P<name>.+?)( / |, )(?P<unit>.+)")
# In "log P [day]" the unit is that of P, not of the column.
FUNCTION_OF = re.compile(r"(log|lg|ln)(10|2)?(\b|_|[A-Z]).*|sin|cos|tan|exp|sqrt|abs")
TEMPERATURE = re.compile(r"T(_?\d*|_\w+)|(?i:.*temp.*)")
NO_UNIT = ("", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}")
ARBITRARY_UNIT = re.compile(r"a\.\s?u\.?|arb.*", re.IGNORECASE)
LONGEST_HEADER = 500


class Heading(NamedTuple):
    """What a header says about its column."""

    name: str
    header: str
    unit: str | None = None
    note: str | None = None


def read_headings(headers: Sequence[str], units: Sequence[str]) -> list[Heading]:
    """One heading for each column, with distinct names."""
    headers = [_tidy(header) for header in headers]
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
        match = NAME_AND_UNIT.fullmatch(header) or NAME_OVER_UNIT.fullmatch(header)
        if folded(name) in (folded(header), match and folded(match["name"])):
            return True
    return False


def share_of_units(cells: Sequence[str]) -> float:
    """The share of the filled cells that are units; 0 if any is a measurement."""
    filled = [cell for cell in map(_tidy, cells) if cell not in (*NO_UNIT, "1")]
    if not filled or any(re.fullmatch(r"[-+.,\d]+([eE][-+]?\d+)?", cell) for cell in filled):
        return 0
    known = [c for c in filled if c != _bare(c) or ARBITRARY_UNIT.fullmatch(c) or is_unit(c)]
    return len(known) / len(filled)


def is_unit(text: str) -> bool:
    """Whether the text is a unit that can be converted to SI."""
    from phye2e.units.spelling import read_unit

    if ARBITRARY_UNIT.fullmatch(text) or re.fullmatch(r"[\d.]+", text):
        return text == "1"
    try:
        read_unit(text)
    except InputError:
        return False
    return True


def _heading(header: str, unit_below: str, headers: Sequence[str]) -> Heading:
    match = NAME_AND_UNIT.fullmatch(header)
    if (below := _bare(unit_below)) not in NO_UNIT and not (match and match["square"]):
        return _with_unit(header, header, below)
    if not match:
        divided = NAME_OVER_UNIT.fullmatch(header)
        if divided and divided["unit"] not in headers and is_unit(divided["unit"]):
            return _with_unit(divided["name"], header, divided["unit"])
        return Heading(header, header)
    if match["square"] is not None:
        return _with_unit(match["name"], header, match["square"].strip())
    name, inner = match["name"], match["round"].strip()
    if (not match["gap"] and _is_argument(name, inner, headers)) or not (
        inner in NO_UNIT or ARBITRARY_UNIT.fullmatch(inner) or is_unit(inner)
    ):
        return Heading(header, header)
    return _with_unit(name, header, inner)


def _is_argument(name: str, inner: str, headers: Sequence[str]) -> bool:
    """Whether the bracket of "V(t)" holds an argument, where that of "t(s)" holds a unit."""
    names_a_column = any(re.fullmatch(rf"{re.escape(inner)}( .*|\[.*)?", h) for h in headers)
    return names_a_column or bool(FUNCTION_OF.fullmatch(name))


def _with_unit(name: str, header: str, unit: str) -> Heading:
    if unit in NO_UNIT:
        return Heading(name, header, "1" if unit else None)
    if FUNCTION_OF.fullmatch(name):
        why = "is that of a function's argument"
    elif unit in ("C", "F") and TEMPERATURE.fullmatch(name):
        why = f"is an electrical unit (a temperature is deg{unit})"
    elif unit.isupper() and not is_unit(unit) and is_unit(unit.lower()):
        return Heading(name, header, unit.lower(), f"its unit {unit} was read as {unit.lower()}")
    elif not is_unit(unit):
        why = "is not a known unit"
    else:
        return Heading(name, header, unit)
    return Heading(name, header, None, f"{unit!r} {why}, so it was not used; --units sets one")


def _tidy(cell: str) -> str:
    cell = re.sub(r"\x1b\[[\d;]*m", "", cell[:LONGEST_HEADER])
    cell = " ".join(unicodedata.normalize("NFC", cell).split())
    return cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == "'" else cell


def _bare(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") else unit
