"""Functions of the fitted constants, with errors from their covariance, and units."""

import csv
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from phye2e.discovery.columns.definitions import name_and_unit
from phye2e.discovery.constants.temperatures import DIFFERENCES, as_difference, has_offset
from phye2e.discovery.following_units import follow_units, in_unit
from phye2e.discovery.goodness import finite
from phye2e.discovery.guesses import names_in
from phye2e.discovery.result import Constant, Covariance, Derived, Result
from phye2e.errors import InputError, concerning
from phye2e.formula.derivatives import linearise
from phye2e.formula.export import to_text
from phye2e.formula.parser import Builder, parse
from phye2e.formula.tree import Expr, var
from phye2e.units.dimensions import DIMENSIONLESS

if TYPE_CHECKING:
    from phye2e.shapes.composition import Composition
    from phye2e.shapes.origin import Origin

Known = Mapping[str, tuple[Expr, str | None]]


def check_quantities(
    derive: Mapping[str, str],
    functions: Mapping[str, Builder],
    form: str | None,
    columns: Collection[str],
) -> None:
    """Refuse a mistake before the fit. Only a form that is whole tells the constants' names."""
    known = [n for n in names_in(form) if n not in columns] if form and "?" not in form else None
    for title, text in derive.items():
        with concerning(f"in derive {title[:40]} = {text[:60]}"):
            parse(text, names_in(text) if known is None else known, functions=functions)
            known = known and [*known, name_and_unit(title)[0]]


def with_quantities(
    result: Result, derive: Mapping[str, str], functions: Mapping[str, Builder]
) -> Result:
    """A formula may use the constants, and the quantities before it. The user's names win."""
    usual = {quantity.name: quantity.formula for quantity in result.derived}
    found: dict[tuple[str, str | None], Derived] = {}
    warnings = []
    for label, constants, covariance in _by_group(result):
        # Each name stands for a formula in the constants, whose conversions are written in.
        known = {c.name: (var(i), as_difference(c) or c.unit) for i, c in enumerate(constants)}
        for title, text in (*usual.items(), *derive.items()):
            try:
                name, wanted = name_and_unit(title)
                typed = parse(text, list(known), functions=functions)
                scaled = [*_scaled_temperatures(typed, known)]
                known[name] = expr, unit = _in_constants(typed, wanted, known)
            except InputError as error:  # the fit is worth more than one quantity
                warnings.append(f"{title} = {text} was not derived: {error}")
                continue
            warnings += [
                f"{title} = {text} takes {other} as its number in {known[other][1]}; for an "
                f'absolute temperature, first derive "{other}_K [K]={other}"'
                for other in scaled
                if title in derive and other != name
            ]
            for difference, plain in () if wanted else DIFFERENCES.items():
                unit = unit and unit.replace(difference, plain)
            value, error_bar = _propagated(expr, constants, covariance)
            found[name, label] = Derived(name, label, value, error_bar, unit, text)
    warned = tuple(dict.fromkeys((*result.warnings, *warnings)))
    return replace(result, derived=tuple(found.values()), warnings=warned)


def with_usual_quantities(result: Result, origin: "Origin | None") -> Result:
    """With those that a handbook gives for the chosen formula's shapes, such as a full width.

    After a tie, or with harmonics, they are those whose constants have remained.
    """
    from phye2e.shapes.origin import Variant, is_everyday

    while isinstance(origin, Variant):
        origin = origin.origin
    if not is_everyday(origin):
        return result
    offered = list(_usual(origin, {v.name for v in (*result.inputs, result.target)}))
    titles, derive = [title for title, _ in offered], {}
    for position, (title, text) in enumerate(offered):
        number = titles[: position + 1].count(title)
        derive[f"{title}{number}" if titles.count(title) > 1 else title] = text
    derived = with_quantities(result, derive, {}).derived
    return replace(result, derived=tuple(each for each in derived if each.value is not None))


def apart_from(columns: Collection[str], names: Sequence[str]) -> list[str]:
    """A shape's names for its constants, of which none is a column's."""
    return [f"{name}_" if name in columns else name for name in names]


def _usual(composition: "Composition", columns: Collection[str]) -> Iterator[tuple[str, str]]:
    from phye2e.shapes.composition import constant_names, slots

    names = apart_from(columns, constant_names(composition))
    named = dict(zip(slots(composition), names, strict=True))
    for t, term in enumerate(composition):
        for f, factor in enumerate(term):
            # An amplitude gives an area only if nothing else in the term varies.
            words = {"A": named[t, None, 0]} if len(term) == 1 else {}
            for i, (name, pinned) in enumerate(
                zip(factor.shape.parameters, factor.pinned, strict=True)
            ):
                if pinned is None:
                    words[name] = named[t, f, i]
            for title, text in _handbook().get(factor.shape.name, ()):
                if {*names_in(text)} <= {*words, "pi"}:
                    used = list(words)
                    yield title, to_text(parse(text, used), [words[name] for name in used])


@cache
def _handbook() -> dict[str, list[tuple[str, str]]]:
    found: dict[str, list[tuple[str, str]]] = {}
    with (Path(__file__).parent / "quantities.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            found.setdefault(row["shape"], []).append((row["name"], row["formula"]))
    return found


def _by_group(result: Result) -> Iterator[tuple[str | None, list[Constant], Covariance | None]]:
    labels: Sequence[str | None] = result.groups or [None]
    count = len(result.constants) // len(labels)
    for i, label in enumerate(labels):
        covariance = result.covariances[i] if result.covariances else None
        yield label, list(result.constants[i * count : (i + 1) * count]), covariance


def _scaled_temperatures(typed: Expr, known: Known) -> Iterator[str]:
    """The names in degC or degF that stand in a product or a function, where kelvins are usual."""
    names = list(known)
    for node in typed.walk():
        if node.op not in ("add", "sub", "neg", "min", "max", "abs"):
            own = (names[int(arg.value)] for arg in node.args if arg.op == "var")
            yield from (name for name in own if has_offset(known[name][1]))


def _in_constants(typed: Expr, wanted: str | None, known: Known) -> tuple[Expr, str | None]:
    exprs, units = zip(*known.values(), strict=True) if known else ((), ())
    measured = follow_units(typed, units, _is_pure)
    expr = measured.expr if wanted is None else in_unit(measured, wanted)
    unit = wanted or measured.unit
    return expr.substitute(dict(enumerate(exprs))), str(DIMENSIONLESS) if unit == "1" else unit


def _is_pure(number: float) -> bool:
    """Such as 2.355 or 0.693, but not 8.617e-5 or 1000."""
    return 0.1 < abs(number) < 10 or not number


def _propagated(
    expr: Expr, constants: Sequence[Constant], covariance: Covariance | None
) -> tuple[float | None, float | None]:
    """The value, and its standard error to first order."""
    value, slopes = linearise(expr, [np.float64(c.value) for c in constants], expr.variables)
    is_loose = any(constants[i].standard_error is None for i in slopes)
    if covariance is None or is_loose or not math.isfinite(value):
        return finite(float(value)), None
    rows = {
        name: np.array(row) for name, row in zip(covariance.names, covariance.root, strict=True)
    }
    parts = sum((slope * rows[constants[i].name] for i, slope in slopes.items()), np.zeros(1))
    return float(value), finite(math.hypot(*parts))
