"""The fast path: least squares for many formulas at once, in the compiled kernel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phye2e.errors import InputError
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.misfit import Misfit
from phye2e.formula.evaluate import BLOCK_ROWS, encode_for
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import Columns, Objective, encode
from phye2e.formula.tree import Expr

_ITERATIONS = 200
_TOLERANCE = 1e-9
_FIRST_ITERATIONS, _FIRST_TOLERANCE = 30, 1e-4
_HOPS = 24
_LAST_STEPS = 3


class Fitted(NamedTuple):
    expr: Expr
    loss: float  # the weighted mean squared residual; infinite if undefined on some row


def fit_constants(
    exprs: Sequence[Expr],
    X: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray | None = None,
    crossover: float = math.inf,
    starts: int = 1,
    seed: int = 0,
    method: str = "lm",
) -> list[Fitted]:
    """Least squares from the present constants and `starts - 1` random ones.

    A finite `crossover` fits the asinh transform of the target.
    `method` is "lm" (Levenberg-Marquardt) or "bfgs", which the paper uses.
    """
    if method not in ("lm", "bfgs"):
        raise InputError(f"unknown optimizer {method!r}; choose 'lm' or 'bfgs'")
    if len(X) != len(y) or not len(y):
        raise InputError(f"there are {len(X)} rows of inputs and {len(y)} of the target")
    if not exprs:
        return []
    X, y = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
    weights = np.ones(len(y)) if weights is None else np.asarray(weights, dtype=float)
    rng = np.random.default_rng(seed)
    rows = rng.choice(len(y), BLOCK_ROWS, replace=False) if len(y) > BLOCK_ROWS else slice(None)
    objective = Objective(Columns(X[rows]), y[rows], weights[rows], crossover)
    programs, losses = fit_from_starts(objective, encode_for(exprs, X), starts, rng, method)
    fits = [
        (expr.with_constants(fitted_values(program).tolist()), loss)
        for expr, program, loss in zip(exprs, programs, losses.tolist(), strict=True)
    ]
    if len(y) > BLOCK_ROWS:
        with np.errstate(divide="ignore"):
            sigma = objective.scale * np.sqrt(weights.sum() / weights)
        fits = [
            _on_all_rows(expr, Likelihood(X, y, sigma, crossover=crossover)) for expr, _ in fits
        ]
    return [Fitted(expr, loss * objective.scale * objective.scale) for expr, loss in fits]


def descend(
    form: Form, rows: Likelihood, values: np.ndarray, steps: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's way to do what `Misfit.descend` does, for one group and no bounds."""
    tied = form.at(np.ones(values.shape[1])).with_slots(form.slots)
    order = list(dict.fromkeys(form.slots))
    programs = encode([tied]).repeat(len(values), axis=0)
    free = programs[:, :, at.FREE] == 1
    programs[free, at.VALUE] = values[:, order].ravel()
    least = rows.errors.min()
    weights = (least / rows.errors) ** 2
    objective = Objective(Columns(rows.X), rows.y, weights, rows.crossover)
    losses = objective.fit(programs, steps, tolerance)
    found = values.copy()
    found[:, order] = programs[free, at.VALUE].reshape(len(values), len(order))
    return found, losses * (objective.scale / least) ** 2 * weights.sum()


def fitted_values(program: np.ndarray) -> np.ndarray:
    return program[program[:, at.FREE] == 1, at.VALUE]


def fit_from_starts(
    objective: Objective, programs: np.ndarray, starts: int, rng: np.random.Generator, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each program at its best start, and its loss. Only one that beats a constant is polished."""
    trials = _scattered(programs, starts, 1.5, rng) if starts > 1 else programs.copy()
    trials[::starts] = programs
    if method == "bfgs":
        return _best_of(trials, np.array([_bfgs(objective, trial) for trial in trials]), starts)
    losses = objective.fit(trials, _FIRST_ITERATIONS, _FIRST_TOLERANCE)
    programs, losses = _best_of(trials, losses, starts)
    if (trapped := (losses > objective.flat_loss) & (losses < math.inf)).any():
        programs[trapped], losses[trapped] = _hop(
            objective, programs[trapped], losses[trapped], rng
        )
    if (useful := losses <= objective.flat_loss).any():
        polished = programs[useful]
        losses[useful] = objective.fit(polished, _ITERATIONS, _TOLERANCE)
        programs[useful] = polished
    return programs, losses


def _scattered(
    programs: np.ndarray, copies: int, spread: float, rng: np.random.Generator
) -> np.ndarray:
    """Copies of each program, with its constants multiplied by random factors."""
    trials = np.repeat(programs, copies, axis=0)
    free = trials[:, :, at.FREE] == 1
    count = int(free.sum())
    signs = np.where(rng.random(count) < 0.25, -1, 1)
    trials[free, at.VALUE] *= signs * np.exp(spread * rng.standard_normal(count))
    return trials


def _best_of(trials: np.ndarray, losses: np.ndarray, copies: int) -> tuple[np.ndarray, np.ndarray]:
    best = losses.reshape(-1, copies).argmin(axis=1) + np.arange(0, len(trials), copies)
    return trials[best], losses[best]


def _hop(
    objective: Objective, programs: np.ndarray, losses: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Go on from the best of a few points nearby: no descent can carry a pole across a row."""
    nearby = _scattered(programs, _HOPS, 1.0, rng)
    hopped = _best_of(nearby, objective.fit(nearby, 0, 0.0), _HOPS)[0]
    reached = objective.fit(hopped, _FIRST_ITERATIONS, _FIRST_TOLERANCE)
    is_lower = (reached < losses)[:, None, None]
    return np.where(is_lower, hopped, programs), np.minimum(reached, losses)


def _bfgs(objective: Objective, padded: np.ndarray) -> float:
    from scipy.optimize import minimize

    program = padded[: np.count_nonzero(padded[:, at.OP])]
    free = program[:, at.FREE] == 1
    sizes = np.where(program[free, at.VALUE] == 0, 1.0, np.abs(program[free, at.VALUE]))

    def loss_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
        program[free, at.VALUE] = point * sizes
        state = objective.linearise(program)
        return state.loss, np.nan_to_num(-2 * sizes * (state.jacobian @ state.residuals))

    point = program[free, at.VALUE] / sizes
    with np.errstate(all="ignore"):
        if free.any() and loss_and_gradient(point)[0] < math.inf:
            point = minimize(loss_and_gradient, point, jac=True, method="BFGS", tol=1e-14).x
        return loss_and_gradient(point)[0]


def principal_curvatures(curvature: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each constant's scale, and the eigenvalues and axes of the normal equations in those."""
    norms = np.sqrt(np.diag(curvature)) + 1e-150
    return norms, *np.linalg.eigh(curvature / norms / norms[:, None])


def _on_all_rows(expr: Expr, likelihood: Likelihood) -> tuple[Expr, float]:
    """From constants that were fitted to a sample, to far inside their standard errors."""
    misfit = Misfit(Form.of(expr, likelihood.X.shape[1]), likelihood, projects=False)
    found = misfit.descend(np.array([expr.constants]), _LAST_STEPS, 0.01 / len(likelihood.y))
    return expr.with_constants(found.values[0].tolist()), float(found.losses[0])
