"""The user's assumptions: in their own terms, in the search's, and against a result."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from phye2e.assumptions import Affine, Assumptions, Change, Domain, read_statements
from phye2e.assumptions.checking import Breach
from phye2e.assumptions.statements import Monotone, Statement, Symmetry, Uses, Value
from phye2e.discovery.dataset import Dataset, Variable, symbols
from phye2e.discovery.result import Equation, Result
from phye2e.errors import InputError
from phye2e.formula.tree import Expr
from phye2e.units.spelling import read_unit

if TYPE_CHECKING:
    from phye2e.discovery.conversion import Conversion, Scale


def read_assumptions(data: Dataset, texts: Sequence[str] | None) -> Assumptions | None:
    """In the user's columns and units. The target is also `y`, unless an input is."""
    if not texts:
        return None
    columns = {variable.name: i for i, variable in enumerate(data.inputs)}
    columns |= {symbol: i for i, symbol in enumerate(symbols(data.inputs)) if symbol not in columns}
    targets = [data.target.name, *symbols([data.target]), *["y"] * ("y" not in columns)]
    floors = np.array([_absolute_zero(variable) for variable in data.inputs])
    statements = read_statements(texts, columns, targets)
    return Assumptions.of(statements, Domain.of(data.X, floors), data.y)


def _absolute_zero(variable: Variable) -> float:
    try:
        measure = read_unit(variable.unit or "1")
    except InputError:  # it is reported with its column, when the units are converted
        return -math.inf
    return -measure.offset / measure.factor if measure.offset else -math.inf


def for_search(
    assumptions: Assumptions | None, conversion: Conversion, cyclic: Collection[int] = ()
) -> Assumptions | None:
    """The conversion must have all of `assumptions.columns`. `cyclic` counts the user's columns."""
    if assumptions is None:
        return None
    for statement in assumptions.statements:
        _check_repeats(statement, cyclic)
    pairs = enumerate(zip(conversion.columns, conversion.inputs, strict=True))
    change = Change(
        {column: (i, _affine(scale)) for i, (column, scale) in pairs}, _affine(conversion.target)
    )
    domain = assumptions.domain
    rows, ends = map(conversion.searched_inputs, (domain.rows, np.array([domain.low, domain.high])))
    return Assumptions.of(
        [statement.converted(change) for statement in assumptions.statements],
        Domain(rows, ends[0], ends[1]),
        conversion.target.convert(assumptions.y),
    )


def _affine(scale: Scale) -> Affine:
    return Affine(float(scale.factor), float(scale.shift))


def _check_repeats(statement: Statement, cyclic: Collection[int]) -> None:
    endless = set(cyclic) - {j for j, low, high in statement.ranges if high - low < math.inf}
    if isinstance(statement, Monotone) and statement.column in endless:
        raise InputError(
            f"{statement.text!r} cannot hold all the way round a cyclic column; "
            "give it a range, as in 'for 0 < x < 12'"
        )
    if isinstance(statement, Value) and any(j in cyclic and math.isinf(x) for j, x in statement.at):
        raise InputError(f"in the assumption {statement.text!r}: a cyclic column has no limit")


def obeys(assumptions: Assumptions | None, exprs: Sequence[Expr]) -> bool:
    return assumptions is None or all(map(assumptions.hold_for, exprs))


def breaches(
    assumptions: Assumptions, exprs: Sequence[Expr], among_data: bool = False
) -> Mapping[str, Breach]:
    """For each assumption as typed that some group breaks, where it does."""
    found = [breach for expr in exprs for breach in assumptions.breaches(expr, among_data)]
    return {breach.statement.text: breach for breach in sorted(found, key=lambda b: b.size)}


def place(breach: Breach, inputs: Sequence[Variable], used: Collection[int]) -> str:
    """Such as " at x = 12", where a point says more than the assumption itself."""
    if isinstance(breach.statement, Value | Uses | Symmetry) or not used:
        return ""
    return " at " + ", ".join(f"{inputs[j].name} = {breach.point[j]:.4g}" for j in used)


def with_obedient_formulas(result: Result, assumptions: Assumptions | None) -> Result:
    """The last check, of the formulas as they are shown. An answer that fails it gets a warning."""
    if assumptions is None:
        return result

    def is_shown(equation: Equation) -> bool:
        return equation.exprs == result.best.exprs or obeys(assumptions, equation.exprs)

    front = tuple(filter(is_shown, result.front))
    shortlist = tuple(entry for entry in result.shortlist if is_shown(entry.equation))
    is_typed, used = result.best.stage == "form", result.best.expr.variables
    warnings = [
        f"the fitted form goes against the assumption {text!r}{place(breach, result.inputs, used)}"
        if is_typed
        else f"no formula was found that obeys {text!r} and fits the data, which speak against it"
        for text, breach in breaches(assumptions, result.best.exprs).items()
    ]
    return replace(
        result,
        front=front,
        chosen=front.index(result.best),
        shortlist=shortlist,
        warnings=(*warnings, *result.warnings),
    )
