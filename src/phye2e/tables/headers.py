"""Names and units in headers: "B [nT]", "v (km/s)", or a row of units."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from phye2e.tables.table import folded
from phye2e.tables.times import PATTERN
from phye2e.units.ambiguity import NOT_APPLICABLE, settle
from phye2e.units.levels import read_level
from phye2e.units.quantities import dimensions_by_symbol, dimensions_by_words
from phye2e.units.readings import is_everyday
from phye2e.units.spelling import is_known, read_unit
from phye2e.units.symbols import USUAL

NAME_AND_UNIT = re.compile(
    r"(?P<name>.*?\S)(?P<gap>\s*)(?:\[(?P<square>[^\[\]]*)\]|\((?P<round>.*)\))"
)
# "x / m" and "x, m". Without the spaces, "m/M" is more likely a ratio.
NAME_OVER_UNIT = re.compile(r"(?P<name>.+?)( / |, )(?P<unit>.+)")
# "BX, GSE, nT", and a logger's "Temp, °C (S/N: 1234)".
NAME_UNIT_REMARK = re.compile(r"(?P<name>[^(]+), (?P<unit>[^,(]+?)(?: ?\(.*\))?")
UNIT_INSIDE = re.compile(
    r"(?P<name>[^(\[]*[^(\[\s_])_? ?(?P<unit>\([^()]+\)|\[[^\[\]]+\])([, _].+)?"
)
UNIT_AFTER_SLASH = re.compile(r"(?P<name>[^/]+?)(?: ?/ ?| in )(?P<unit>.+)")
UNIT_AS_SUFFIX = re.compile(r"(?P<name>.+?)[_ ,](?P<unit>[^_ ]+(?:_per_[^_ ]+|(?<=m)_s2?)?)")
SPELT_SLASH = re.compile(r"_per_|(?<=m)[_p](?=s2?$)")
# In a row of units, loggers and buoys mark the timestamp, the record number and parts of a date.
NO_QUANTITY = ("TS", "RN", "mo", "dy", "mn")
PURE_NUMBER = re.compile(r"none|unitless|dimensionless|ratio", re.IGNORECASE)
# In "log P [day]" the unit is that of P, not of the column.
FUNCTION_OF = re.compile(r"(log|lg|ln)(10|2)?(\b|_|[A-Z]).*|log[a-rt-z]|sin|cos|tan|exp|sqrt|abs")
# Archives and instruments add remarks to a unit: "nT (GSE)", "V vs. Ref.", "mV rms".
REMARK = re.compile(
    r" \(.*| vs\.? .*|[ _](rms|RMS|DC|AC|pk|pp|GS[EM]|RTN|[DS]SL|BP|a\.?[sg]\.?l\.?)$"
)
LOGARITHM = re.compile(r"(?:log(?:10)?|lg) ?[(\[ ](.+?)[)\]]?")
NO_UNIT = ("", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}")
ARBITRARY_UNIT = re.compile(r"a\.\s?u\.?|arb.*", re.IGNORECASE)
# In "t (s) x 10^3", some mean the column's numbers times the factor, and some their unit.
FACTOR = re.compile(r"[)\]] ?[x\N{MULTIPLICATION SIGN}*/] ?1(0|[eE])")
# These stand after a name only as its unit: nT, kPa, MeV, km/s.
PLAINLY_A_UNIT = re.compile(r"[pnuµμmk][A-Z][a-zA-Z]?|[MG](eV|Hz|Pa)|[ck]?m/s")
WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011", "()[][]")
LONGEST_HEADER = 500
# Other letters at the end of a name, as in mass_a, are more often labels than units.
LETTERS = "shmgKCFVNWJ"


class Heading(NamedTuple):
    """What a header says about its column."""

    name: str
    header: str
    unit: str | None = None
    note: str | None = None
    pattern: str = ""  # how its times are written, such as dd/mm/yyyy
    alias: str | None = None  # the name without the unit, where the unit stays part of the name


def read_headings(headers: Sequence[str], units: Sequence[str]) -> list[Heading]:
    """One heading for each column, with distinct names."""
    headers = [_tidy(header) for header in headers]
    units = [*units, *[""] * len(headers)][: len(headers)]
    headings = [
        _heading(header, _tidy(unit), headers) if header else Heading(f"col{position}", "")
        for position, (header, unit) in enumerate(zip(headers, units, strict=True), 1)
    ]
    headings = _with_inner_units(headings)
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
        matches = (
            form.fullmatch(header)
            for form in (NAME_AND_UNIT, NAME_OVER_UNIT, UNIT_INSIDE, UNIT_AFTER_SLASH)
        )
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
    patterns = (ARBITRARY_UNIT, PATTERN, NOT_APPLICABLE, LOGARITHM)
    remark = cell in NO_QUANTITY or any(pattern.fullmatch(cell) for pattern in patterns)
    return bool(cell != _bare(cell) or remark or is_unit(cell) or _is_misspelt(cell))


def _is_misspelt(text: str) -> bool:
    """Whether the text is a unit once its capitals or its spaces are mended, as KM/S or kgm-3."""
    return bool(re.search(r"[/^]|-\d", text)) and is_unit(settle("", text)[0] or "?")


def is_unit(text: str) -> bool:
    """Whether the text is a unit that can be converted to SI."""
    if ARBITRARY_UNIT.fullmatch(text) or re.fullmatch(r"[\d.]+", text):
        return text == "1"
    return is_known(text)


def _heading(header: str, unit_below: str, headers: Sequence[str]) -> Heading:
    match = NAME_AND_UNIT.fullmatch(header)
    if (below := _bare(unit_below)) not in NO_UNIT and not (match and match["square"]):
        alias = match["name"] if match and match["round"].strip() == below else None
        return with_unit(header, header, below)._replace(alias=alias)
    if match and match["square"] is not None:
        return with_unit(match["name"], header, match["square"].strip())
    if match:
        name, inner = match["name"].removesuffix("/") or "/", match["round"].strip()
        if not match["gap"] and _is_argument(name, inner, headers):
            return Heading(header, header)
        if inner in NO_UNIT or _belongs_among_units(inner):
            return with_unit(name, header, inner)
    for form in (NAME_OVER_UNIT, NAME_UNIT_REMARK):
        divided = form.fullmatch(header)
        if divided and divided["unit"] not in headers and is_unit(divided["unit"]):
            return with_unit(divided["name"], header, divided["unit"])
    if match and match["gap"] and _holds_a_unit(name, inner):
        return Heading(header, header, note=f"{inner!r} is not a known unit; --units sets one")
    pattern = PATTERN.search(header)
    return Heading(header, header, pattern=pattern[0] if pattern else "")


def _holds_a_unit(name: str, text: str) -> bool:
    """Whether a bracket such as (kPa abs) has a unit that suits the name, among other words."""
    expected = dimensions_by_words(name) or dimensions_by_symbol(name)
    units = (word for word in text.split() if word in USUAL and is_unit(word))
    is_whole = " " in text and not REMARK.search(text) and not {*"()"} & {*text}
    return is_whole and any(read_unit(unit).unit in expected for unit in units)


def _with_inner_units(headings: list[Heading]) -> list[Heading]:
    """The units in "freq/Hz", "mass_kg" and "Time (ms) Run #1". Such names stay whole."""
    names = {heading.name for heading in headings}
    checked = [_inner_unit(heading, names, is_custom=False) for heading in headings]
    # One clear case shows that this file writes its units after a slash.
    is_custom = any(h.alias and UNIT_AFTER_SLASH.fullmatch(h.name) for h in checked)
    return (
        [_inner_unit(heading, names, is_custom) for heading in headings] if is_custom else checked
    )


def _inner_unit(heading: Heading, names: set[str], is_custom: bool) -> Heading:
    header = heading.header
    if heading.name != header or heading.unit or heading.note or heading.pattern:
        return heading
    if UNIT_INSIDE.match(header) and FACTOR.search(header):
        return heading._replace(note="its factor could be meant two ways; --units sets its unit")
    for form in (UNIT_INSIDE, UNIT_AFTER_SLASH, UNIT_AS_SUFFIX):
        match = form.fullmatch(header.translate(WIDE_BRACKETS))
        if not match or _bare(match["unit"]) in names or FUNCTION_OF.fullmatch(match["name"]):
            continue
        name, text = match["name"], _bare(match["unit"])
        expected = dimensions_by_words(name)
        if form is not UNIT_AS_SUFFIX or PLAINLY_A_UNIT.fullmatch(text):
            expected = expected or dimensions_by_symbol(name)
        elif expected and (len(text) > 1 or text in LETTERS):
            text = SPELT_SLASH.sub("/", text)
        else:
            continue
        read = with_unit(name, header, text)
        if read.unit is None and form is UNIT_INSIDE and expected and " " not in text:
            return heading._replace(note=read.note)
        if read.unit is None or not is_everyday(read.unit):
            continue
        # "events/day" is a rate, "m/M" a ratio, and the Na of "share (Na)" no nanoampere.
        is_plain = len(name) > 2 and not name.endswith("s") and not (expected or read.note)
        is_sure = (
            (is_unit(text) or _is_misspelt(text)) if form is UNIT_INSIDE else is_custom and is_plain
        )
        if is_sure or read_unit(read.unit).unit in expected:
            note = read.note or f"its unit was read from its name as {read.unit}"
            # In a formula, the B of B_nT is as likely to be a constant.
            is_short = form is not UNIT_AS_SUFFIX or dimensions_by_words(name)
            return heading._replace(unit=read.unit, note=note, alias=name if is_short else None)
        is_ratio = form is UNIT_AFTER_SLASH and (is_known(name) or read.note)
        if form is not UNIT_AS_SUFFIX and len(text) > 1 and not is_ratio:
            return heading._replace(note=f"if {text} is its unit, --units says so")
    return heading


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
    if logarithm := LOGARITHM.fullmatch(unit):
        unit = f"dex({logarithm[1]})"
    if FUNCTION_OF.fullmatch(name) and not read_level(unit):
        why = "is that of a function's argument"
    else:
        plain = REMARK.sub("", unit)
        for spelling in (unit, plain) if "(" in unit else (plain,):  # as in "J (kg K)-1"
            meant, note = settle(name, spelling, is_typed=False)
            if meant is None:
                return Heading(name, header, None, note)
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
