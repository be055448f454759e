"""What one cell holds: a number in one of its spellings, a date, or a missing value."""

import re
import unicodedata
from datetime import UTC, datetime
from typing import NamedTuple

MISSING = re.compile(
    r"|[-\N{EN DASH}\N{EM DASH}_.?*]+|[+-]?(nan|inf|infinity|∞)"
    r"|na|n/a|n\.a\.|<na>|nat|null|none|missing|\\nodata"
    r"|#(n/a|div/0!|value!|ref!|name\?|num!|null!)|-?1\.#(inf|ind|qnan)\d*",
    re.IGNORECASE,
)
NUMBER = re.compile(
    r"""(?P<digits>[+-]?(?:
            \d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?           # 1 234,5
          | [1-9]\d{0,2}(?:,\d{3})+\.\d+ | [1-9]\d{0,2}(?:,\d{3}){2,}     # 1,234.5
          | [1-9]\d{0,2}(?:\.\d{3})+,\d+ | [1-9]\d{0,2}(?:\.\d{3}){2,}    # 1.234,5
          | \d*[.,]\d+ | \d+\.? ))
        (?P<error>\(\d+\))?                             # 6.674(15)
        (?: [eEdD](?P<exponent>[+-]?\d+)                # 1.0D+03
          | [ ]?[x\xd7*·][ ]?10\^\{?(?P<power>[+-]?\d+)\}? # 1.2x10^3
          | (?<=\d{4})(?P<bare>[+-]\d{3}) )?            # Fortran drops the E of 1.0000-100
        (?P<spread>[ ]?(?:±|\+/?-)[ ]?[\d.,eE+-]+)?""",
    re.VERBOSE | re.ASCII,
)
SUPERSCRIPT_POWER = re.compile("(?<=10)(?=[⁻⁺⁰¹²³⁴-⁹])")
PLAIN_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\u2019": "'"})
YEAR_FIRST_DATE = re.compile(r"(\d{4})([-/])(\d\d)(?:\2(\d\d)([T ]\d.*)?)?", re.ASCII)
OTHER_DATE = re.compile(r"\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ](\d{4}|\d\d)([T ]\d.*)?")
SECONDS_A_DAY = 86_400


class Numeral(NamedTuple):
    """A number as it was written, before the meaning of its commas and points is known."""

    digits: str
    exponent: str
    has_error: bool

    @property
    def decimal_mark(self) -> str | None:
        """The decimal mark that this spelling proves, if it proves one."""
        marks = [character for character in self.digits if character in ".,"]
        if not marks or self.is_ambiguous:
            return None
        if marks.count(marks[-1]) > 1:
            return "," if marks[-1] == "." else "."
        return marks[-1]

    @property
    def is_ambiguous(self) -> bool:
        """Whether its one mark could as well separate thousands, as in 1,234."""
        return not self.exponent and bool(re.fullmatch(r"[+-]?[1-9]\d?\d?[.,]\d{3}", self.digits))

    def value(self, mark: str) -> float:
        """The number, where `mark` is the decimal mark unless the spelling proves otherwise."""
        mark = self.decimal_mark or mark
        digits = re.sub("[ '.]" if mark == "," else "[ ',]", "", self.digits).replace(",", ".")
        return float(f"{digits}e{self.exponent or 0}")


def plain(cell: str) -> str:
    """A cell without padding, typographic signs, full-width digits or no-break spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", SUPERSCRIPT_POWER.sub("^", cell))
        cell = cell.translate(PLAIN_SIGNS)
    return cell.strip()


def numeral(cell: str) -> Numeral | None:
    """The number that the whole cell spells."""
    match = NUMBER.fullmatch(plain(cell))
    if not match or (match["bare"] and "." not in match["digits"]):
        return None
    exponent = match["exponent"] or match["power"] or match["bare"] or ""
    return Numeral(match["digits"], exponent, bool(match["error"] or match["spread"]))


def split_quantity(cell: str) -> tuple[str, str] | None:
    """The number and the word after it, in a cell such as "5.2 km" or "12%"."""
    text = plain(cell)
    match = NUMBER.match(text)
    suffix = text[match.end() :].strip() if match else ""
    if match and re.fullmatch(r"([^\W\d_]|[%°])[\w°/^*-]*", suffix):
        return match[0], suffix
    return None


def days_since_1970(cell: str) -> float | None:
    """The time of an ISO date. Without a zone it is taken as UTC, never as the machine's."""
    match = YEAR_FIRST_DATE.fullmatch(plain(cell).removesuffix(" UTC"))
    if not match:
        return None
    year, _, month, day, time = match.groups()
    try:
        moment = datetime.fromisoformat(f"{year}-{month}-{day or '01'}{time or ''}")
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / SECONDS_A_DAY


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or holds a usual word for "no value"."""
    return bool(MISSING.fullmatch(plain(cell)))


def is_value(cell: str) -> bool:
    """Whether the cell holds a measurement rather than a name."""
    if numeral(cell) or days_since_1970(cell) is not None:
        return True
    # "2 km" is a measurement, but "2theta" is a name.
    quantity = split_quantity(cell)
    return bool(quantity and (" " in plain(cell) or quantity[1][0] in "%°"))
