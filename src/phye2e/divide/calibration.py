"""Choose each operator's fixed threshold on formulas whose separable pairs are known."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from phye2e.divide.oracle import train_oracle
from phye2e.divide.separability import Derivatives, exact_pairs, interactions
from phye2e.divide.sigma import SIGMAS
from phye2e.divide.strategy import DEFAULT_STRATEGY
from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import Expr, const

_ROWS = 200
# An oracle that fails decays to a sum of lines, and would make every pair look separable.
_FAILED = 0.05


def calibrate(formulas: Iterable[Expr], count: int, seed: int) -> dict[str, Any]:
    """For each operator, the threshold that classifies the most pairs of variables correctly.

    It takes the first `count` formulas that have several variables and are defined on the box
    drawn for them. The result is the content of thresholds.json.
    """
    observed: dict[str, list[tuple[float, bool]]] = defaultdict(list)
    used = 0
    for used, (expr, X) in zip(range(1, count + 1), problems(formulas, seed), strict=False):
        for name, strength, is_separable in _observe(expr, X, seed + used):
            observed[name].append((strength, is_separable))
    operators = {name: best_threshold(observed[name]) for name in SIGMAS if name in observed}
    return {"version": 1, "formulas": used, "seed": seed, "operators": operators}


def problems(formulas: Iterable[Expr], seed: int) -> Iterator[tuple[Expr, np.ndarray]]:
    """Formulas with their rows.

    Each is scaled to below 1, and half are put inside an operator, since few sampled formulas
    would try arcsin, arccos or inv otherwise.
    """
    rng = np.random.default_rng(seed)
    outers = [sigma for sigma in SIGMAS.values() if sigma.outer != "id"]
    for expr in formulas:
        low = rng.uniform(0.5, 2, len(expr.variables))
        X = rng.uniform(low, low * rng.uniform(2, 5, len(low)), (_ROWS, len(low)))
        expr = expr * const(0.95 / max(np.abs(evaluate(expr, X)).max(), 1e-300))
        if rng.random() < 0.5:
            expr = outers[rng.integers(len(outers))].apply(expr)
        y = evaluate(expr, X)
        if len(low) > 1 and np.isfinite(y).all() and np.ptp(y) > 0:
            yield expr, X


def _observe(expr: Expr, X: np.ndarray, seed: int) -> Iterator[tuple[str, float, bool]]:
    y = evaluate(expr, X)
    oracle = train_oracle(X, y, DEFAULT_STRATEGY.widths, seed)
    if oracle and oracle.error < _FAILED:
        at = Derivatives(X, oracle(X), *oracle.derivatives(X))
        for name, sigma in SIGMAS.items():
            if sigma.covers(y):
                truth = exact_pairs(expr, X, sigma)
                for pair, strength in interactions(at, sigma).items():
                    yield name, strength, pair in truth


def best_threshold(observed: list[tuple[float, bool]]) -> dict[str, float]:
    """The cut that errs least, midway in ratio between two strengths, and how well it does."""
    strengths, separable = np.transpose(sorted(observed))
    correct = (1 - separable).sum() + np.cumsum(np.append(0, 2 * separable - 1))
    cut = int(correct.argmax())
    edges = np.concatenate([[0], strengths, strengths[-1:]])
    return {
        "threshold": float(f"{np.sqrt(edges[cut] * edges[cut + 1]):.3g}"),
        "pairs": len(observed),
        "separable": int(separable.sum()),
        "correct": int(correct[cut]),
    }
