"""What one cell holds: a number in one of its spellings, a date, or a missing value."""

import math
import re
import unicodedata
from typing import NamedTuple

from phye2e.tables.times import is_clock, is_date

MISSING = re.compile(
    r"|[-\N{EN DASH}\N{EM DASH}_.?*]+|[+-]?(nan|inf|infinity|∞)"
    r"|na|n/a|n\.a\.|<na>|nat|null|none|missing|\\nodata"
    r"|#(n/a|div/0!|value!|ref!|name\?|num!|null!)|-?1\.#(inf|ind|qnan)\d*",
    re.IGNORECASE,
)
SIZE = r"(?:\d[\d.,]{0,20}|\.\d{1,20})(?<![.,])(?:[eE][+-]?\d{1,3})?(?:[ ]?%)?"
PLUS_MINUS = r"(?:±|\+/?-|\\pm)"
BETWEEN_SIDES = r"[}^_{ /,]{0,4}"
TWO_SIDES = rf"(?:\+{SIZE}{BETWEEN_SIDES}-{SIZE}|-{SIZE}{BETWEEN_SIDES}\+{SIZE})"
TIMES_TEN = r"[ ]?[x\xd7*·][ ]?10\^\{?"
NUMBER = re.compile(
    rf"""(?P<open>\((?=[^()]*(?:±|\+|\\pm)))?             # (1.2 ± 0.1)e3
        (?P<digits>[+-]?(?:
            \d{{1,3}}(?:[ ']\d{{3}})+(?:[.,]\d+)?           # 1 234,5
          | [1-9]\d{{0,2}}(?:,\d{{3}})+\.\d+ | [1-9]\d{{0,2}}(?:,\d{{3}}){{2,}}     # 1,234.5
          | [1-9]\d{{0,2}}(?:\.\d{{3}})+,\d+ | [1-9]\d{{0,2}}(?:\.\d{{3}}){{2,}}    # 1.234,5
          | \d*[.,]\d+ | \d+\.? ))
        (?P<concise>(?:[ ]?\((?:{SIZE}|{TWO_SIDES})\)){{1,3}})?    # 6.674(15)
        (?: [eEdD](?P<exponent>[+-]?\d{{1,9}})                # 1.0D+03
          | {TIMES_TEN}(?P<power>[+-]?\d{{1,9}})\}}?          # 1.2x10^3
          | (?<=\d{{4}})(?P<bare>[+-]\d{{3}}) )?          # Fortran drops the E of 1.0000-100
        (?P<spread> (?:[ ]*{PLUS_MINUS}[ ]*{SIZE}){{1,3}} | [ ]?\({PLUS_MINUS}[ ]?{SIZE}\)
                  | [ ]?[\^_]?\{{?{TWO_SIDES}\}}? )?
        (?(open)\)(?:(?:[eE]|{TIMES_TEN})(?P<common>[+-]?\d{{1,3}})\}}?)?)""",
    re.VERBOSE | re.ASCII,
)
BAR = re.compile(rf"(?P<sign>{PLUS_MINUS}|[+-]|\()[ ]*(?P<size>{SIZE})")
REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
COMPLEX = re.compile(rf"\(?[+-]?{REAL} ?[+-] ?(?:{REAL} ?\*?(?:[ijI]|im)|[ij]\*?{REAL})\)?")
# The side of a limit on which the true value lies.
UPPER, LOWER = -1, 1
LIMIT_SIGNS = dict.fromkeys(("<", "<=", "=<", "<<", "≤", "≲", "⩽"), UPPER)
LIMIT_SIGNS |= dict.fromkeys((">", ">=", "=>", ">>", "≥", "≳", "⩾"), LOWER)
LIMIT = re.compile(f"({'|'.join(sorted(LIMIT_SIGNS, key=len, reverse=True))}) ?(.+)")
SUPERSCRIPT_POWER = re.compile("(?<=10)(?=[⁻⁺⁰¹²³⁴-⁹])")
PLAIN_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\u2019": "'"})


class Numeral(NamedTuple):
    """A number as it was written, before the meaning of its commas and points is known."""

    digits: str
    exponent: str
    concise: str = ""  # its error bars in brackets, which share its exponent
    spread: str = ""  # those after it
    common: int = 0  # a power of ten for the number and its bars alike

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
        return float(f"{digits}e{int(self.exponent or 0) + self.common}")

    def bars(self, mark: str) -> tuple[float, float]:
        """The error below and above, or NaN. Several bars are added in quadrature."""
        below, above = [], []
        for text in (self.concise, self.spread):
            for sign, size in BAR.findall(text):
                error = self._error(size, mark, text is self.concise)
                below += [error] * (sign != "+")
                above += [error] * (sign != "-")
        return (math.hypot(*below), math.hypot(*above)) if below else (math.nan, math.nan)

    def _error(self, size: str, mark: str, is_concise: bool) -> float:
        number = numeral(size.rstrip(" %"))
        if number is None:
            return math.nan
        if size.endswith("%"):
            return abs(self.value(mark)) * number.value(mark) / 100
        power = self.common + (int(self.exponent or 0) if is_concise else 0)
        if is_concise and size.isdigit():  # it counts in the number's last digits
            power -= len(self.digits.partition(self.decimal_mark or mark)[2])
        return number._replace(common=power).value(mark)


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
    return Numeral(
        match["digits"],
        exponent,
        match["concise"] or "",
        match["spread"] or "",
        int(match["common"] or 0),
    )


def split_quantity(cell: str) -> tuple[str, str] | None:
    """The number and the word after it, in a cell such as "5.2 km" or "12%"."""
    text = plain(cell)
    match = NUMBER.match(text)
    suffix = text[match.end() :].strip() if match else ""
    if match and re.fullmatch(r"([^\W\d_]|[%°])[\w°/^*-]*", suffix):
        return match[0], suffix
    return None


def split_limit(text: str) -> tuple[int, str]:
    """The side and the number of a cell such as "<0.6". Any other has the side 0."""
    match = LIMIT.fullmatch(text)
    return (LIMIT_SIGNS[match[1]], match[2]) if match else (0, text)


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or holds a usual word for "no value"."""
    return bool(MISSING.fullmatch(plain(cell)))


def is_value(cell: str) -> bool:
    """Whether the cell holds a measurement rather than a name."""
    text = split_limit(plain(cell))[1]
    if numeral(text) or is_date(text) or is_clock(text) or COMPLEX.fullmatch(text):
        return True
    # "2 km" is a measurement, but "2theta" is a name.
    quantity = split_quantity(cell)
    return bool(quantity and (" " in text or quantity[1][0] in "%°"))
