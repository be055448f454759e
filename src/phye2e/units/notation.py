"""The notation of a unit: from "10^3 kg m-3" or "W/(m2 K)" to a number and powers of symbols."""

import re
import unicodedata
from typing import NamedTuple

SUPERSCRIPTS = re.compile("([⁻⁺⁰¹²³⁴-⁹]+)")
DEGREES = re.compile(
    r"(?:°|^\*|(?<![a-zA-Z])(?i:deg(?:rees?)?)[._]?) ?([CFK]|(?i:Celsius|Fahrenheit|Kelvin))\b"
)
# Other numbers, as in "T (300 K)" or "flux (10 MeV)", describe the column and are no factors.
MULTIPLE = re.compile(
    r"""[x\xd7*]?[ ]?
        (?: (?:(?P<digits>\d(?:\.\d+)?)[ ]?[x\xd7*·][ ]?)?
            10(?:\^|\*\*|(?=[+-]))[({]?(?P<power>[+-]?\d\d?)(?!\d|\.\d)[)}]?
          | (?P<number>(?!10[eE])\d{1,3}(?:\.\d*)?(?:[eE][+-]?|D[+-])\d\d?|0?\.0*1)(?!\d)
          | [eE](?P<bare>[+-]\d\d?)(?=[ ]) )[ *.\xd7·]*""",
    re.VERBOSE,
)
LAST_MULTIPLE = re.compile(
    r"(.*[^\s*]) ?(?:[\xd7*]| x) ?(10(?:\^|\*\*)\S+|\d(?:\.\d*)?[eE][+-]?\d+)"
)
SYMBOL = re.compile(r"[^\W\d]+(?:2O|0(?![\d.]))?|[%‰#]|(?<![^\W\d])°|1(?![\d.]|[eE][+-]?\d)")
POWER = re.compile(
    r"""(?:\*\*|\^)(?: [({](?P<bracketed>[+-]?[\d.]{1,6}(?:/[1-9]\d?)?)[)}]
                     | (?P<plain>[+-]?(?:[135]/2(?!\d)|\d\d?(?:\.\d{1,6})?|\.5)) )
      | (?P<attached>[+-]?(?:[135]/2(?!\d)|[012]\.\d{1,2}(?!\d)|[1-9](?!\d)))""",
    re.VERBOSE,
)
SIGN = re.compile(r"\s*([*/.·⋅\xd7]?)\s*")
RESPELLINGS = (
    (r"(?i)!(?:U|E|A)([^!]*)!N", r"^\1"),  # IDL's superscripts, in CDF files
    (r"(?i)<sup>(.*?)</sup>", r"^\1"),
    (r"\$([^$]*)\$", r"\1"),  # LaTeX
    (r"\\(?:mathrm|rm|text)\b", ""),
    (r"\\[,;! ]", " "),
    (r"\\mu\s*", "μ"),
    (r"\s*(\*\*|\^)\s*", r"\1"),
    (r"(?<=[\w}])-(?=[^\W\d])", " "),  # cm2-s-sr
    (r"\be-(?!\d)", "electron"),
    (r"(?i)(^|\s+)per\s+", "/"),
    (r"%\s*RH\b|\b(?:mol|wt|vol|at)\.? ?%", "%"),
    (r"_?☉|_?⊙|_?\{?\\odot\}?", "sun"),
    (r"_?⊕|_?\{?\\oplus\}?", "earth"),
    (r"(?i)\b(solar|earth|jupiter)[ _](mass|radi|lumin)\w*", lambda m: _body(m[1], m[2])),
    (r"(?i)\bdeg(?:rees?)?_?(?:north|east|south|west|true|_[NE])\b", "degree"),  # CF's
    (r"(?i)\barc[ _-](sec|min)", r"arc\1"),
    (r"\b(mm|cm|in) (Hg|H2O)\b", r"\1\2"),
    (r"\bsq\.? ?(\w+)\b(?<!sqrt)(?<!square)", r"\1^2"),
    (r"(?i)(?<=eV) ?/ ?(?:n|nuc|nucleon|amu)\b\.?", ""),
    (r"^[Ur] ?/ ?min$", "rpm"),
    (r"\bSQ(c?m)\b", r"\1^2"),
    (r"√\s*(\w+)", r"sqrt(\1)"),
)


class Term(NamedTuple):
    """A symbol to a power. Of that, `outer` comes from a slash or from brackets around it."""

    symbol: str
    power: float = 1
    outer: float = 1
    # The sign before it, if it follows a divisor, as the K of "J/kg K": " ", "." or "*".
    # People read that as a further divisor, and programs as a factor.
    loose: str = ""


class Written(NamedTuple):
    size: float
    terms: tuple[Term, ...]

    def powers(self) -> dict[str, float]:
        powers: dict[str, float] = {}
        for term in self.terms:
            powers[term.symbol] = powers.get(term.symbol, 0) + term.power * term.outer
        return {symbol: power for symbol, power in powers.items() if symbol != "1" and power}

    def __str__(self) -> str:
        """In a notation that has one reading."""
        above, below = (
            [_power(symbol, abs(n)) for symbol, n in self.powers().items() if n * side > 0]
            for side in (1, -1)
        )
        divisor = f"/({'*'.join(below)})" if len(below) > 1 else "".join(f"/{s}" for s in below)
        size = "" if self.size == 1 else re.sub(r"\.?0+e", "e", f"{self.size:.12e} ")
        return size + ("*".join(above) or "1") + divisor


def _power(symbol: str, power: float) -> str:
    return symbol if power == 1 else f"{symbol}**{power:g}"


def _body(body: str, quantity: str) -> str:
    return quantity[0].upper() + {"s": "sun", "e": "earth", "j": "jup"}[body[0].lower()]


def normalised(text: str) -> str:
    text = unicodedata.normalize("NFKC", SUPERSCRIPTS.sub(r"^\1", re.sub("[º˚]", "°", text)))
    text = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text)
    for pattern, replacement in RESPELLINGS:
        text = re.sub(pattern, replacement, text.strip())
    return DEGREES.sub(lambda m: "K" if m[1][0] in "kK" else f"deg{m[1][0].upper()}", text.strip())


def parse(text: str) -> Written | None:
    """None if the text is no product of powers."""
    text, size = normalised(text), 1.0
    if (last := LAST_MULTIPLE.fullmatch(text)) and not MULTIPLE.match(text):
        text = f"{last[2]} {last[1]}"
    if multiple := MULTIPLE.match(text):
        digits, power = multiple["digits"] or 1, multiple["power"] or multiple["bare"]
        number = multiple["number"] or f"{digits}e{power}"
        size, text = float(number.replace("D", "e")), text[multiple.end() :]
    try:
        terms, end = _product(text, 0)
    except (ValueError, RecursionError):
        return None
    return Written(size, tuple(terms)) if end == len(text) else None


def _product(text: str, at: int) -> tuple[list[Term], int]:
    terms: list[Term] = []
    side, is_after_divisor = 1, False
    while at < len(text) and text[at:].lstrip()[0] not in ")]}":
        gap = SIGN.match(text, at)
        assert gap
        sign = gap[1] or gap[0][:1]
        if sign:  # without one, as in W/m2K, the term stays on the side of the last
            side = -1 if sign == "/" else 1
        loose = {"*": "*", " ": " "}.get(sign, ".") if is_after_divisor and side == 1 else ""
        factor, at = _factor(text, gap.end())
        # With a negative power, as in "erg/s cm-2", it is plainly no divisor.
        terms += [
            t._replace(outer=t.outer * side, loose=t.loose or loose * (t.power * t.outer > 0))
            for t in factor
        ]
        is_after_divisor |= sign == "/"
    return terms, len(text) - len(text[at:].lstrip())


def _factor(text: str, at: int) -> tuple[list[Term], int]:
    if bracket := re.compile(r"(sqrt)?[(\[{]").match(text, at):
        terms, at = _product(text, bracket.end())
        if at == len(text) or not terms:
            raise ValueError(text)
        power, at = _exponent(text, at + 1)
        return [t._replace(outer=t.outer * power / (2 if bracket[1] else 1)) for t in terms], at
    if not (symbol := SYMBOL.match(text, at)):
        raise ValueError(text)
    power, at = _exponent(text, symbol.end())
    return [Term(symbol[0], power)], at


def _exponent(text: str, at: int) -> tuple[float, int]:
    if not (match := POWER.match(text, at)):
        return 1, at
    above, _, below = match[str(match.lastgroup)].partition("/")
    power = float(above) / float(below or 1)
    return int(power) if power.is_integer() else power, match.end()
