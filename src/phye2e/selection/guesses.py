"""Fit the constants of a formula that the user gave, keeping its shape."""

import numpy as np

from phye2e.formula.tree import Expr
from phye2e.selection.scorer import Candidate, Scorer

_SWEEP = np.geomspace(1e-2, 1e3, 400)  # fine enough to hit a frequency of some 30 cycles
_SWEPT_CONSTANTS = 8


def fit_guess(scorer: Scorer, guess: Expr) -> Candidate:
    """Start from the typed values, from sizes that suit the data, and from a sweep of each."""
    fits = scorer.fit_skeletons([guess], starts=48)
    for start in (
        (scorer.rescaled(guess), *fits) if len(guess.constants) <= _SWEPT_CONSTANTS else ()
    ):
        for index, row in enumerate(np.eye(len(guess.constants), dtype=bool)):
            sweep = np.where(row, _SWEEP[:, None] * start.constants[index], start.constants)
            fits.append(scorer.best_start(guess, sweep))
    candidates = [scorer.fit(expr, "guess") for expr in (guess, *fits)]
    lowest = min(candidate.loss for candidate in candidates)
    # Of equal fits, such as an aliased frequency, the one from the plainest start.
    return next(c for c in candidates if c.loss <= max(lowest * (1 + 1e-6), scorer.code.floor))
