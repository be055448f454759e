"""Fit the constants of formulas to data."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phye2e.errors import InputError
from phye2e.formula.evaluate import BLOCK_ROWS, encode_for
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import Columns, Objective, warp
from phye2e.formula.tree import Expr

__all__ = ["Fit", "fit_constants", "warp"]

_ITERATIONS = 200
_TOLERANCE = 1e-9
_FIRST_ITERATIONS, _FIRST_TOLERANCE = 30, 1e-4
_HOPS = 24
_BLOCKWISE_STEPS = 4


class Fit(NamedTuple):
    expr: Expr
    loss: float  # the weighted mean squared residual; infinite if undefined on some row


def fit_constants(
    exprs: Sequence[Expr],
    X: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray | None = None,
    knee: float = math.inf,
    starts: int = 1,
    seed: int = 0,
    method: str = "lm",
) -> list[Fit]:
    """Least squares on `warp(y, knee)`, from the present constants and `starts - 1` random ones.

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
    objective = Objective(Columns(X[rows]), y[rows], weights[rows], knee)
    programs, losses = fit_from_starts(objective, encode_for(exprs, X), starts, rng, method)
    if len(y) > BLOCK_ROWS:
        losses = np.array(
            [_fit_blockwise(p, X, y, weights, knee, objective.scale) for p in programs]
        )
    with np.errstate(over="ignore"):
        losses = losses * objective.scale * objective.scale
    return [
        Fit(expr.with_constants(fitted_values(program).tolist()), loss)
        for expr, program, loss in zip(exprs, programs, losses.tolist(), strict=True)
    ]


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


def _fit_blockwise(
    padded: np.ndarray, X: np.ndarray, y: np.ndarray, weights: np.ndarray, knee: float, scale: float
) -> float:
    """Gauss-Newton on all rows in bounded memory, from constants fitted to a sample."""
    program = padded[: np.count_nonzero(padded[:, at.OP])]
    free, total = program[:, at.FREE] == 1, weights.sum()
    best, lowest = fitted_values(program), math.inf
    for _ in range(_BLOCKWISE_STEPS):
        loss, gradient, curvature = 0.0, np.zeros(len(best)), np.zeros((len(best), len(best)))
        for start in range(0, len(y), 2 * BLOCK_ROWS):
            rows = slice(start, start + 2 * BLOCK_ROWS)
            if share := weights[rows].sum() / total:
                objective = Objective(Columns(X[rows]), y[rows], weights[rows], knee, scale=scale)
                state = objective.linearise(program)
                loss += share * state.loss
                gradient += share * (state.jacobian @ state.residuals)
                curvature += share * (state.jacobian @ state.jacobian.T)
        if not loss < lowest:
            break
        best, lowest = fitted_values(program), loss
        if not free.any() or not np.isfinite(curvature).all():
            break
        norms, strengths, axes = principal_curvatures(curvature)
        firm = strengths > 1e-15 * strengths[-1]
        step = axes[:, firm] @ (gradient / norms @ axes[:, firm] / strengths[firm]) / norms
        if step @ gradient < 0.01 * loss / len(y):  # far inside the standard errors
            break
        program[free, at.VALUE] += step
    program[free, at.VALUE] = best
    return lowest
