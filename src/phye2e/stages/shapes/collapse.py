"""Where the units leave one dimensionless group, the table collapses onto a curve along it."""

from collections.abc import Iterator

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import Expr, num
from phye2e.problem import Problem
from phye2e.search.workspace import Workspace
from phye2e.selection.snapping import boldly_rounded
from phye2e.stages.protocol import Context
from phye2e.stages.shapes.beam import Beam, Table
from phye2e.stages.shapes.stage import STAGE, weighting

_ROWS = 200
_EACH, _OFFERED = 5, 10


def collapse(workspace: Workspace, context: Context) -> Iterator[None]:
    problem, frame = workspace.problem, workspace.pools[0].view.frame
    if len(frame.features) != 1 or len(frame.symbols) < 2:
        return
    rows = problem.group_rows[0][:: 1 + len(problem.group_rows[0]) // _ROWS]
    X, target = problem.X[rows], problem.y[rows]
    weights = weighting(workspace.front.leader(), problem)[rows]
    (group,), found = frame.features, list[tuple[float, Expr]]()
    workspace.awaits.add("collapse")
    # The units settle neither which way up the group is, nor its power in the factor.
    for axis in (group, num(1) / group):
        for factor in (frame.gain, frame.gain * group, frame.gain / group):
            x, sizes = evaluate(axis, X), evaluate(factor, X)
            y = target / sizes
            if np.isfinite([x, y, sizes]).all() and np.ptp(x) > 1e-6 * np.abs(x).max():
                curve = Problem(x[:, None], y, operators=problem.operators)
                beam = Beam(Table(curve, workspace.budget), weights * np.abs(sizes))
                beam.start(slopes=False)
                beam.simplify(_EACH, 0)
                found += [
                    (beam.common_length(trial), factor * trial.curve.expr.substitute({0: axis}))
                    for trial in beam.leaders(_EACH, 0)
                ]
                yield
    distinct: dict[float, Expr] = {}
    for _, expr in sorted(found, key=lambda pair: pair[0]):
        distinct.setdefault(float(f"{np.std(weights * (evaluate(expr, X) - target)):.5g}"), expr)
    for expr in list(distinct.values())[:_OFFERED]:
        workspace.offer(expr, STAGE)
        # Constants that are loose together can be exact together, and here none has a unit.
        if (rounded := boldly_rounded(expr)) != expr:
            workspace.offer(rounded, STAGE)
        yield
