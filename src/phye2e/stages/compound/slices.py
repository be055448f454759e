"""The ways to see a table as one curve: y is a known factor times a function of one variable."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import Expr, call, num, var
from phye2e.problem import Problem
from phye2e.search.budget import Budget
from phye2e.search.frames.frame import Frame
from phye2e.search.workspace import Workspace
from phye2e.selection.prior.formulas import shape_penalty
from phye2e.shapes.composition import Term, constant_names
from phye2e.shapes.origin import is_everyday
from phye2e.stages.shapes.beam import Beam, Table
from phye2e.stages.shapes.curves import Curve, Part, Piece, may_be_angle

_LOOKED_AT = 40
_REPLACEMENTS = 3
_SMOOTH = 0.1  # of the spread, the usual step between neighbours on a curve
_OF_AN_ANGLE = 3  # the size of a sine or a cosine of one


class Slice(NamedTuple):
    axis: Expr
    is_pure_number: bool
    column: int | None = None  # that the axis is
    factor: Expr | None = None
    cofactors: Term = ()  # the shapes that make up the factor, if any do
    names: tuple[str, ...] = ()  # of the factor's constants
    size: int = 0  # which adds to that of the formulas
    penalty: float = 0.0  # for the cofactors' parameters out of range

    @staticmethod
    def of(frame: Frame) -> "Slice":
        """Along a frame's only feature."""
        return Slice(frame.features[0], True, factor=frame.gain)

    def times(self, pieces: Sequence[Piece], problem: Problem) -> "Slice":
        """With these shapes as its factor."""
        curve = Curve.of(Part(tuple(pieces)))
        amplitude = next(i for i, node in enumerate(curve.expr.walk()) if node.op == "const")
        names = tuple(constant_names(curve.composition)[1:])
        factor = curve.expr.replace(amplitude, num(1))
        penalty = shape_penalty(curve.composition, curve.constants, problem)
        (cofactors,) = curve.composition
        return self._replace(factor=factor, cofactors=cofactors, names=names, penalty=penalty)


def slices(workspace: Workspace) -> Iterator[Slice]:
    problem, frame = workspace.problem, workspace.pools[0].view.frame
    if problem.X.shape[1] == 1:
        yield from _along(problem, 0, 0)
    elif len(frame.features) == 1 and len(frame.symbols) > 1:  # the units leave one group
        yield Slice.of(frame)
    else:
        yield from _factors_of_a_product(workspace)


def collapses(problem: Problem, frame: Frame) -> bool:
    """Whether the rows of the first group lie on one curve along a frame's only feature.

    A frame with a fitted exponent is only a rough symmetry, and does not count.
    """
    if len(frame.features) != 1 or frame.gain.constants or frame.features[0].constants:
        return False
    rows = problem.take(problem.group_rows[0])
    y = (rows.y / evaluate(frame.gain, rows.X))[np.argsort(evaluate(frame.features[0], rows.X))]
    return bool(np.median(np.abs(np.diff(y))) < _SMOOTH * np.median(np.abs(y - np.median(y))))


def _along(problem: Problem, column: int, size: int) -> Iterator[Slice]:
    x, is_angle = var(column), column in problem.angles | problem.cyclic
    if column not in problem.cyclic:
        yield Slice(x, may_be_angle(problem, column), column, size=size + is_angle)
    for function in ("cos", "sin") if is_angle else ():
        yield Slice(call(function, x), True, size=size + _OF_AN_ANGLE)


def _factors_of_a_product(workspace: Workspace) -> Iterator[Slice]:
    """Where a product of shapes fits well, each factor that is no power may be a stand-in."""
    for candidate in workspace.front.ranking.order()[:_LOOKED_AT]:
        composition = candidate.origin
        if is_everyday(composition) and len(composition) == 1:
            pieces = Curve.fitted(composition, candidate.expr.constants).parts[0].pieces
            bent = {p.factor.column for p in pieces if not p.factor.shape.is_power_of_x}
            for column in sorted(bent):
                others = [piece for piece in pieces if piece.factor.column != column]
                for own in _along(workspace.problem, column, len(bent) - 1):
                    yield own.times(others, workspace.problem) if others else own
            return


def with_other_cofactors(
    own: Slice, function: Expr, problem: Problem, root_weights: np.ndarray, budget: Budget
) -> Iterator[Slice]:
    """Beside a better function of its axis, other shapes may suit the one other column."""
    columns, sizes = {factor.column for factor in own.cofactors}, evaluate(function, problem.X)
    y = problem.y / sizes
    if len(columns) == 1 and np.isfinite([y, sizes]).all():
        (column,) = columns
        curve = Problem(problem.X[:, [column]], y, operators=problem.operators)
        beam = Beam(Table(curve, budget), root_weights * np.abs(sizes))
        beam.start(slopes=False)
        beam.simplify(5, 0)
        single = [trial for shapes, trial in beam.trials.items() if len(shapes) == 1]
        for trial in sorted(single, key=beam.length)[:_REPLACEMENTS]:
            pieces = trial.curve.parts[0].pieces
            moved = [Piece(factor._replace(column=column), values) for factor, values in pieces]
            yield own.times(moved, problem)
