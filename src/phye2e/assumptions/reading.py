"""Read an assumption from the user's words. The text is never executed."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

from phye2e.assumptions.statements import (
    Bound,
    Monotone,
    Statement,
    Symmetry,
    Uses,
    Value,
    number,
)
from phye2e.errors import InputError
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr, num

_LONGEST = 1000
_SIGNS = {"≥": ">=", "≤": "<=", "∞": "inf", "\N{MINUS SIGN}": "-", "→": "=", "->": "=", "==": "="}
_DIRECTIONS = {"increasing": 1, "decreasing": -1}
_PARITIES = {"even": 1, "odd": -1}
_SHAPE = re.compile(r"(?:(.+?) (?:is )?)??(increasing|decreasing|even|odd) (?:in|with) (.+)", re.I)
_USES = re.compile(r"(?:(.+?) )??uses (.+)", re.I)
_INFINITY = re.compile(r"([+-]?) ?inf(?:inity)?", re.I)
_COMPARISON, _LIST = r"([<>]=?)", r",| and "


def read_statements(
    texts: Sequence[str], columns: Mapping[str, int], targets: Sequence[str]
) -> list[Statement]:
    """`columns` has every name that an input goes by, and `targets` those of the target."""
    statements: list[Statement] = []
    for text in texts:
        if not isinstance(text, str):
            raise InputError(f"an assumption is text, such as '{targets[0]} > 0', not {text!r}")
        try:
            statements += _Reader(" ".join(text.split()), columns, targets).statements()
        except InputError as error:
            raise InputError(f"in the assumption {text[:60]!r}: {error}") from error
    for first, second in combinations(statements, 2):
        if _contradict(first, second) or _contradict(second, first):
            if first.text == second.text:
                raise InputError(f"the assumption {first.text!r} contradicts itself")
            raise InputError(
                f"the assumptions {first.text!r} and {second.text!r} contradict each other"
            )
    return statements


def _split(text: str, separator: str) -> list[str]:
    """At each separator outside backticks and brackets. A group of the pattern is kept."""
    parts, start = [], 0
    for match in re.finditer(separator, text):
        before = text[: match.start()]
        bare = re.sub(r"`[^`]*`", "", before)
        if "`" not in bare and bare.count("(") == bare.count(")"):
            parts += [before[start:], *match.groups()]
            start = match.end()
    return [part.strip() for part in (*parts, text[start:])]


class _Reader:
    def __init__(self, text: str, columns: Mapping[str, int], targets: Collection[str]) -> None:
        self.text, self.columns, self.targets = text, columns, targets
        self.target = next(iter(targets))

    def statements(self) -> list[Statement]:
        if len(self.text) > _LONGEST:
            raise InputError(f"it has more than {_LONGEST:,} characters")
        text = self.text
        for sign, plain in _SIGNS.items():
            text = text.replace(sign, plain)
        claim, *conditions = _split(text, " for ")
        ranges: dict[int, tuple[float, float]] = {}
        for condition in (part for each in conditions for part in _split(each, _LIST)):
            self._narrow(ranges, condition)
        confined = tuple((column, *ends) for column, ends in ranges.items())
        return [replace(statement, ranges=confined) for statement in self._claims(claim)]

    def _claims(self, claim: str) -> Sequence[Statement]:
        if match := _SHAPE.fullmatch(claim):
            self._check_subject(match[1])
            return self._shapes(match[2].lower(), match[3])
        if match := _USES.fullmatch(claim):
            self._check_subject(match[1])
            return [Uses(text=self.text, column=self._column(n)) for n in _split(match[2], _LIST)]
        if len(sides := _split(claim, " at | as | when ")) == 2:
            return [self._value(*sides)]
        if len(chain := _split(claim, _COMPARISON)) > 1:
            return self._bounds(chain)
        y, x = self.target, next(iter(self.columns))
        raise InputError(
            f"write it like '{y} > 0', 'increasing in {x}', 'decreasing in {x}', 'even in {x}', "
            f"'odd in {x}', '{y} = 0 at {x} = inf' or 'uses {x}'"
        )

    def _shapes(self, word: str, names: str) -> Sequence[Statement]:
        if word in _DIRECTIONS:
            columns = map(self._column, _split(names, _LIST))
            return [Monotone(text=self.text, column=j, sign=_DIRECTIONS[word]) for j in columns]
        names, *about = _split(names, " about ")
        centre = self._number(" about ".join(about)) if about else 0.0
        if not math.isfinite(centre):
            raise InputError("the centre of a symmetry must be finite")
        return [
            Symmetry(
                text=self.text, column=self._column(name), parity=_PARITIES[word], centre=centre
            )
            for name in _split(names, _LIST)
        ]

    def _value(self, claim: str, places: str) -> Value:
        pairs = [_split(part, "(?<![<>])=") for part in (claim, *_split(places, _LIST))]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError(f"write it like '{self.target} = 0 at {next(iter(self.columns))} = 0'")
        (subject, level), *rest = pairs
        self._check_subject(subject)
        at = {self._column(name): self._number(value) for name, value in rest}
        if len(at) < len(rest):
            raise InputError("it gives an input two values; make that two assumptions")
        value = Value(text=self.text, at=tuple(sorted(at.items())), level=self._level(level))
        if not at.keys().isdisjoint(value.level.variables):
            raise InputError(f"the value {level!r} uses an input that the point fixes")
        return value

    def _bounds(self, chain: list[str]) -> list[Bound]:
        bounds = []
        for (left, right), sign in zip(pairwise(chain[::2]), chain[1::2], strict=True):
            is_left = left.strip("`") in self.targets
            if not is_left and right.strip("`") not in self.targets:
                raise InputError(
                    f"one side of {sign} must be the target, {self.target}; "
                    "to limit a constant of a form, use bounds"
                )
            direction = 1 if (">" in sign) == is_left else -1
            level = self._level(right if is_left else left)
            bounds.append(
                Bound(text=self.text, sign=direction, level=level, is_strict="=" not in sign)
            )
        return bounds

    def _narrow(self, ranges: dict[int, tuple[float, float]], condition: str) -> None:
        chain = _split(condition, _COMPARISON)
        if len(chain) == 1:
            raise InputError(f"expected a range such as '0 < x < 5' after 'for', not {condition!r}")
        for (left, right), sign in zip(pairwise(chain[::2]), chain[1::2], strict=True):
            is_left = right.strip("`") not in self.columns
            column = self._column(left if is_left else right)
            end = self._number(right if is_left else left)
            low, high = ranges.get(column, (-math.inf, math.inf))
            is_low = (">" in sign) == is_left
            ranges[column] = (max(low, end), high) if is_low else (low, min(high, end))
            if not ranges[column][0] < ranges[column][1]:
                raise InputError(f"the range {condition!r} is empty")

    def _check_subject(self, name: str | None) -> None:
        if name is not None and name.strip("`") not in self.targets:
            raise InputError(f"{name!r} is not the target, which is {self.target}")

    def _column(self, name: str) -> int:
        if name.strip("`") not in self.columns:
            known = ", ".join(list(self.columns)[:20])
            raise InputError(f"{name!r} is not an input; the inputs are {known}")
        return self.columns[name.strip("`")]

    def _level(self, text: str) -> Expr:
        if _INFINITY.fullmatch(text) and text not in self.columns:
            raise InputError(f"the value of {self.target} must be finite")
        if re.fullmatch(r"[-+]?[\d.]+(?:e[-+]?\d+)? ?[^\W\de_]\S*", text):
            raise InputError(f"write {text!r} as a bare number, in its column's unit")
        expr = _exact(parse(text, self.columns))
        if not expr.variables and not math.isfinite(number(expr)):
            raise InputError(f"{text!r} is not a finite number")
        return expr

    def _number(self, text: str) -> float:
        if match := _INFINITY.fullmatch(text):
            return float(f"{match[1]}inf")
        if (expr := self._level(text)).variables:
            raise InputError(f"expected a number, not {text!r}")
        return number(expr)


def _exact(node: Expr) -> Expr:
    args = tuple(map(_exact, node.args))
    return num(node.value) if node.op == "const" else node.with_args(args)


def _contradict(first: Statement, second: Statement) -> bool:
    """Only the plain cases, in which no formula that changes with its inputs obeys both."""
    if first.ranges or second.ranges:
        return False
    match first, second:
        case Monotone(), Monotone():
            return first.column == second.column and first.sign != second.sign
        case Symmetry(), Symmetry():
            is_same_mirror = (first.column, first.centre) == (second.column, second.centre)
            return is_same_mirror and first.parity != second.parity
        case (Bound() | Value(), Bound() | Value()) if not (
            first.level.variables or second.level.variables
        ):
            gap = number(second.level) - number(first.level)
            if isinstance(first, Value):
                return isinstance(second, Value) and first.at == second.at and gap != 0
            if isinstance(second, Value):
                return first.sign * gap < 0
            return first.sign != second.sign and first.sign * gap <= 0
    return False
