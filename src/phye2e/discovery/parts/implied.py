"""Assumptions on a part: those that the user states, and those that the whole's may ask of it."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from phye2e.assumptions.statements import Bound, Monotone, Statement, Symmetry, Uses, Value
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, num

_SUBJECT = re.compile(r"(?:[-+.\d\se]+(?:[<>]=?|[≤≥]))?\s*(\??)(\w+)")


def by_subject(
    texts: Sequence[str], parts: Collection[str], target: str
) -> dict[str | None, list[str]]:
    """The assumptions on each part, as "alpha > 0" is, and under None those on the target.

    A part that has the target's name needs its question mark.
    """
    found: dict[str | None, list[str]] = {None: []}
    for text in texts:
        match = _SUBJECT.match(text) if isinstance(text, str) else None
        if match and match[2] in parts and (match[1] or match[2] != target):
            found.setdefault(match[2], []).append(text.replace("?", ""))
        else:
            found[None].append(text)
    return found


def variants(statement: Statement, arguments: Sequence[Expr], X: np.ndarray) -> Iterator[Statement]:
    """What a part with these arguments might have to obey, for the whole to obey `statement`."""
    plain = replace(statement, ranges=())
    levels = [num(0), num(1)]
    if isinstance(plain, Bound | Value) and not plain.level.variables:
        levels = list(dict.fromkeys([plain.level, *levels]))
    if isinstance(plain, Bound):
        yield from (replace(plain, level=a, sign=s * plain.sign) for a in levels for s in (1, -1))
        return
    if isinstance(plain, Value):
        ends = [_end(argument, dict(plain.at), X) for argument in arguments]
        if at := tuple((j, end) for j, end in enumerate(ends) if end is not None):
            yield from (replace(plain, at=at, level=level) for level in levels)
        return
    assert isinstance(plain, Monotone | Symmetry | Uses)
    for j in (j for j, argument in enumerate(arguments) if plain.column in argument.variables):
        if isinstance(plain, Monotone):
            yield from (replace(plain, column=j, sign=s * plain.sign) for s in (1, -1))
        elif isinstance(plain, Uses):
            yield replace(plain, column=j)
        elif (centre := _end(arguments[j], {plain.column: plain.centre}, X)) is not None:
            for parity in (plain.parity, -plain.parity):
                yield replace(plain, column=j, centre=centre, parity=parity, level=0.0)


def _end(argument: Expr, at: dict[int, float], X: np.ndarray) -> float | None:
    """The argument's value at a point, if the inputs that the point leaves open do not matter."""
    values = to_numpy(argument.substitute({j: num(end) for j, end in at.items()}))(X)
    is_known = not at.keys().isdisjoint(argument.variables) and not math.isnan(values[0])
    return float(values[0]) if is_known and (values == values[0]).all() else None
