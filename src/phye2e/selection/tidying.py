"""Put a fitted formula in its plainest form: simplified, and with simple numbers where they fit."""

import math
from typing import NamedTuple

import numpy as np

from phye2e.fitting.programs import fitted_values, principal_curvatures
from phye2e.formula.evaluate import evaluate
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import Objective, encode
from phye2e.formula.simplify import normal_forms
from phye2e.formula.tree import Expr, const
from phye2e.selection.candidate import Candidate
from phye2e.selection.operators import restrict
from phye2e.selection.prior.formulas import constants_with_units
from phye2e.selection.scorer import Scorer
from phye2e.selection.snapping import Simple, simple_numbers_near, with_numbers

_NEARLY_EXACT = 1e-6
_CONSTANT_COST = 1.5  # nats, beside its digits
_RIVAL = 4.0  # nats within which the full evidence may judge otherwise
# A long formula that is far behind the best is not worth snapping.
_SHORT, _FAR_BEHIND = 20, 60.0
_TRIED, _SLACK = 3, 10.0


class _Move(NamedTuple):
    expected_length: float
    constant: int
    number: Simple


def tidy(scorer: Scorer, expr: Expr, stage: str, best_length: float) -> list[Candidate]:
    """The form with the shortest description, then the unsnapped one if it is a close rival."""
    forms = _fitted_forms(scorer, expr, stage)
    if forms and (free := _with_phases(forms[0].expr)) != forms[0].expr:
        phased = scorer.fit(free, stage)
        forms += _fitted_forms(scorer, phased.expr, stage) if phased.loss < forms[0].loss else []
    snapped = [
        (_snapped(scorer, form), form)
        if form.expr.complexity <= _SHORT or form.length < best_length + _FAR_BEHIND
        else (form, form)
        for form in forms
    ]
    if not snapped:
        return []
    best, loose = min(snapped, key=lambda pair: pair[0].length)
    return [best, loose] if loose is not best and loose.length < best.length + _RIVAL else [best]


def _with_phases(expr: Expr) -> Expr:
    """Far from x = 0, the w of sin(w*x) sets the phase too, and sticks whole turns from its best.

    With a phase of its own w slides there, and snapping may then drop the phase again.
    """
    args = tuple(map(_with_phases, expr.args))
    if expr.op in ("sin", "cos") and args[0].op not in ("add", "sub") and args[0].constants:
        args = (args[0] + const(1e-3),)
    return expr.with_args(args)


def _without_needless_abs(expr: Expr, X: np.ndarray) -> Expr:
    args = tuple(_without_needless_abs(arg, X) for arg in expr.args)
    if expr.op == "abs":
        values = evaluate(args[0], X)
        if (values >= 0).all() or (values <= 0).all():
            return args[0] if values.max() > 0 else -args[0]
    return expr.with_args(args)


def _fitted_forms(
    scorer: Scorer, expr: Expr, stage: str, may_repeat: bool = True
) -> list[Candidate]:
    problem, candidates = scorer.problem, []
    for form in normal_forms(expr, problem.positive, ties=True):
        plain = _without_needless_abs(form, problem.X)
        allowed = restrict(plain, problem)
        if allowed and (candidate := scorer.fit(allowed, stage)).loss < math.inf:
            # A constant that changed sign would print as x - (-2.5).
            flipped = (np.sign(allowed.constants) != np.sign(candidate.expr.constants)).any()
            if may_repeat and (flipped or plain != form):
                candidates += _fitted_forms(scorer, candidate.expr, stage, may_repeat=False)
            else:
                candidates.append(candidate)
    return candidates


def _snapped(scorer: Scorer, candidate: Candidate) -> Candidate:
    while numbers := _choose_numbers(scorer, candidate):
        forms = _fitted_forms(scorer, with_numbers(candidate.expr, numbers), candidate.stage)
        best = min(forms, key=lambda form: form.length, default=candidate)
        is_simpler = len(best.expr.constants) < len(candidate.expr.constants)
        if not is_simpler or best.length > candidate.length:
            break
        candidate = best
    return candidate


def _choose_numbers(scorer: Scorer, candidate: Candidate) -> dict[int, Expr]:
    """Fix constants one by one, judged on the first group, for as long as the length falls."""
    objective, code = scorer.first_objective, scorer.code
    with_units = constants_with_units(candidate.expr, scorer.problem)
    if objective is None or with_units is None:
        return {}
    exact = candidate.loss < (_NEARLY_EXACT * code.reference) ** 2
    doubt = (1 + 10 / max(code.rows, 25)) ** 2 / math.sqrt(code.rows)
    program = encode([candidate.expr])[0]
    slots, chosen = np.flatnonzero(program[:, at.FREE]), dict[int, Expr]()
    while left := [index for index in range(len(slots)) if index not in chosen]:
        loss, stiffnesses = _curvature(objective, program)
        present = code.length(loss, len(left)) + _CONSTANT_COST
        moves = [
            _Move(
                code.length(loss + (n.value - value) ** 2 * stiffness, len(left) - 1) + n.cost,
                index,
                n,
            )
            for index, value, stiffness in zip(
                left, fitted_values(program), stiffnesses, strict=True
            )
            for n in simple_numbers_near(value, 0.0 if exact else doubt * np.sqrt(loss / stiffness))
            if not (n.value and with_units[index])
        ]
        moves.sort(key=lambda move: move.expected_length)
        moves = [move for move in moves if move.expected_length < present + _SLACK][:_TRIED]
        trials = np.repeat(program[None], len(moves), axis=0)
        for trial, move in zip(trials, moves, strict=True):
            trial[slots[move.constant], [at.VALUE, at.FREE]] = move.number.value, 0
        losses = objective.fit(trials, 12, 1e-4) * objective.scale**2
        lengths = code.length(losses, len(left) - 1) + [move.number.cost for move in moves]
        if not lengths.min(initial=math.inf) < present:
            break
        best = int(lengths.argmin())
        program, chosen[moves[best].constant] = trials[best], moves[best].number.expr
    return chosen


def _curvature(objective: Objective, program: np.ndarray) -> tuple[float, np.ndarray]:
    """The loss, and its growth with the square of each constant's change, the rest refitted."""
    state = objective.linearise(program)
    jacobian = np.nan_to_num(state.jacobian, posinf=0.0, neginf=0.0).clip(-1e150, 1e150)
    norms, strengths, directions = principal_curvatures(jacobian @ jacobian.T)
    stiffnesses = norms**2 / (directions**2 / np.maximum(strengths, 1e-22)).sum(axis=1)
    return state.loss * objective.scale**2, np.maximum(stiffnesses * objective.scale**2, 1e-290)
