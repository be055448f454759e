"""Fit a formula to a problem's rows under one noise model, tidy it, and measure its length."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phye2e.formula.constant_units import solve_constant_exponents
from phye2e.formula.evaluate import BLOCK_ROWS, evaluate
from phye2e.formula.fitting import fit_constants, fit_from_starts, fitted_values
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import Columns, Objective, encode, warp
from phye2e.formula.simplify import normal_forms
from phye2e.formula.tree import Expr
from phye2e.search.length import ErrorCode, constants_with_units, formula_cost
from phye2e.search.operators import restrict
from phye2e.search.problem import Problem, typical_size
from phye2e.search.snapping import simple_numbers_near, with_number

_SHORT = 20
_NEARLY_EXACT = 1e-6
_SNAP_WITHIN = 60.0  # nats; a formula further behind the best is not worth snapping


@dataclass(frozen=True)
class Candidate:
    """A fitted formula. With groups, `expr` holds the constants of the first."""

    expr: Expr
    loss: float  # the weighted mean squared residual, on the noise model's scale
    length: float
    stage: str
    group_constants: tuple[tuple[float, ...], ...]


class Scorer:
    def __init__(
        self, problem: Problem, knee: float, optimizer: str = "lm", evidence: float = math.inf
    ) -> None:
        self.problem, self.knee, self.optimizer = problem, knee, optimizer
        self.evidence, self.code = evidence, ErrorCode(problem, knee, evidence)
        self._parts = [problem.take(rows) for rows in problem.group_rows]
        shares = np.array([problem.row_weights[rows].sum() for rows in problem.group_rows])
        self._shares = shares / shares.sum()
        self._rng = np.random.default_rng(0)
        self._objectives = [
            Objective(Columns(part.X), part.y, part.weights, knee)
            if 0 < len(part.y) <= BLOCK_ROWS
            else None
            for part in self._parts
        ]

    @property
    def passes(self) -> float:
        return sum(objective.passes for objective in self._objectives if objective)

    def _fit_part(self, group: int, exprs: Sequence[Expr], starts: int) -> list[tuple[Expr, float]]:
        objective, part = self._objectives[group], self._parts[group]
        if not len(part.y):
            return [(expr, 0.0) for expr in exprs]
        if objective is None:
            return list(fit_constants(exprs, part.X, part.y, part.weights, self.knee, starts))
        programs, losses = fit_from_starts(
            objective, encode(exprs), starts, self._rng, self.optimizer
        )
        return [
            (expr.with_constants(fitted_values(program)), loss * objective.scale**2)
            for expr, program, loss in zip(exprs, programs, losses.tolist(), strict=True)
        ]

    def fit(self, expr: Expr, stage: str, known: Sequence[Sequence[float]] = ()) -> Candidate:
        """Fit each group, starting from its `known` constants or from the earlier groups'."""
        fits: list[tuple[Expr, float]] = []
        for group in range(len(self._parts)):
            starts = [fit[0] for fit in fits[-3:]] + [expr]
            if group < len(known):
                starts = [expr.with_constants(known[group])]
            fits.append(min(self._fit_part(group, starts, 1), key=lambda fit: fit[1]))
        loss = float(self._shares @ [loss for _, loss in fits])
        length = self.length(fits[0][0], loss)
        return Candidate(fits[0][0], loss, length, stage, tuple(fit.constants for fit, _ in fits))

    def length(self, expr: Expr, loss: float) -> float:
        return float(self.code.length(loss, len(expr.constants))) + formula_cost(expr, self.problem)

    def rescaled(self, skeleton: Expr) -> Expr:
        """With constants of the sizes that the data call for: a size combines as a unit does."""
        part = self._parts[0]
        sizes = np.log(typical_size(part.X))[:, None], np.log(typical_size(part.y[:, None]))
        logs = solve_constant_exponents(skeleton, *sizes, lenient=True)
        return skeleton if logs is None else skeleton.with_constants(np.exp(logs[:, 0]))

    def best_start(self, skeleton: Expr, starts: np.ndarray) -> Expr:
        """A short fit to the first group from each row of constants; the best of them."""
        programs = np.repeat(encode([skeleton]), len(starts), axis=0)
        programs[:, programs[0, :, at.FREE] == 1, at.VALUE] = starts
        losses = self._objectives[0].fit(programs, 10, 1e-3) if self._objectives[0] else np.zeros(1)
        return skeleton.with_constants(fitted_values(programs[losses.argmin()]))

    def fit_skeletons(self, skeletons: Sequence[Expr], starts: int) -> list[tuple[Expr, float]]:
        """Fit formulas whose constants are unknown to the first group, shortest description first."""
        fits = self._fit_part(0, [*skeletons, *map(self.rescaled, skeletons)], starts)
        best = [
            min(fits[i :: len(skeletons)], key=lambda fit: fit[1]) for i in range(len(skeletons))
        ]
        lengths = [
            float(self.code.length(loss, len(expr.constants))) + expr.complexity
            for expr, loss in best
        ]
        ranked = sorted(
            zip((expr for expr, _ in best), lengths, strict=True), key=lambda fit: fit[1]
        )
        return [fit for fit in ranked if fit[1] < math.inf]

    def residuals(self, candidate: Candidate) -> np.ndarray:
        predicted = np.empty(len(self.problem.y))
        for rows, constants in zip(self.problem.group_rows, candidate.group_constants, strict=True):
            predicted[rows] = evaluate(
                candidate.expr.with_constants(constants), self.problem.X[rows]
            )
        errors = warp(self.problem.y, self.knee) - warp(predicted, self.knee)
        return np.asarray(errors * np.sqrt(self.problem.row_weights))

    def tidy(self, expr: Expr, stage: str, best_length: float) -> list[Candidate]:
        """The formula's simplified forms, fitted, with constants snapped where that is shorter."""
        return [
            self._snapped(form)
            if form.expr.complexity <= _SHORT or form.length < best_length + _SNAP_WITHIN
            else form
            for form in self._forms(expr, stage)
        ]

    def _forms(self, expr: Expr, stage: str, again: bool = True) -> list[Candidate]:
        candidates = []
        for form in normal_forms(expr, self.problem.positive):
            allowed = restrict(form, self.problem)
            if allowed and (candidate := self.fit(allowed, stage)).loss < math.inf:
                # A constant that changed sign would print as x - (-2.5).
                flipped = (np.sign(allowed.constants) != np.sign(candidate.expr.constants)).any()
                candidates += (
                    self._forms(candidate.expr, stage, False) if again and flipped else [candidate]
                )
        return candidates

    def _snapped(self, candidate: Candidate) -> Candidate:
        while numbers := self._choose_numbers(candidate):
            forms = self._forms(with_number(candidate.expr, numbers), candidate.stage)
            best = min(forms, key=lambda form: form.length, default=candidate)
            if (
                len(best.expr.constants) >= len(candidate.expr.constants)
                or best.length > candidate.length
            ):
                break
            candidate = best
        return candidate

    def _choose_numbers(self, candidate: Candidate) -> dict[int, Expr]:
        """Fix constants one by one, judged on the first group, while the length falls."""
        objective, expr = self._objectives[0], candidate.expr
        with_units = constants_with_units(expr, self.problem)
        if objective is None or with_units is None:
            return {}
        exact = candidate.loss < (_NEARLY_EXACT * self.code.reference) ** 2
        program = encode([expr])[0]
        slots, chosen = np.flatnonzero(program[:, at.FREE]), {}
        while len(chosen) < len(slots):
            state, left = (
                objective.linearise(program),
                [i for i in range(len(slots)) if i not in chosen],
            )
            loss = state.loss * objective.scale**2
            moves = [
                (index, number, (number.value - value) ** 2 * stiffness * objective.scale**2 + loss)
                for index, value, stiffness in zip(
                    left, fitted_values(program), _stiffness(state.jacobian), strict=True
                )
                for number in simple_numbers_near(value, exact)
                if not (number.value and with_units[index])
            ]
            present = self.code.length(loss, len(left)) + 1.5
            costs = np.array([number.cost for _, number, _ in moves])
            expected = (
                self.code.length(np.array([move[2] for move in moves]), len(left) - 1) + costs
            )
            likely = [
                i for i in np.argsort(expected, kind="stable")[:3] if expected[i] < present + 10
            ]
            if not likely:
                break
            moves = [moves[i] for i in likely]
            trials = np.repeat(program[None], len(moves), axis=0)
            for trial, (index, number, _) in zip(trials, moves, strict=True):
                trial[slots[index], [at.VALUE, at.FREE]] = number.value, 0
            losses = objective.fit(trials, 12, 1e-4) * objective.scale**2
            lengths = self.code.length(losses, len(left) - 1) + costs[likely]
            best = int(lengths.argmin())
            if not lengths[best] < present:
                break
            program, chosen[moves[best][0]] = trials[best], moves[best][1].expr
        return chosen


def _stiffness(jacobian: np.ndarray) -> np.ndarray:
    """How fast the loss grows with the square of a change in each constant, the others refitted."""
    jacobian = np.nan_to_num(jacobian, posinf=0.0, neginf=0.0)
    norms = np.clip(np.linalg.norm(jacobian, axis=1), 1e-150, 1e150)
    scaled = jacobian / norms[:, None]
    strengths, directions = np.linalg.eigh(scaled @ scaled.T)
    return np.asarray(norms**2 / (directions**2 / np.maximum(strengths, 1e-22)).sum(axis=1))
