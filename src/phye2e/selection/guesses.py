"""Fit the constants of a formula that the user gave, keeping its shape."""

from contextlib import suppress

import numpy as np

from phye2e.errors import InputError
from phye2e.fitting.fitter import fit
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import Likelihood
from phye2e.formula.tree import Expr
from phye2e.selection.candidate import Candidate
from phye2e.selection.scorer import Scorer


def fit_guess(scorer: Scorer, guess: Expr) -> Candidate:
    """From the typed values, unless the starts that a form would get lead to a better fit."""
    problem, typed = scorer.problem, scorer.fit(guess, "guess")
    if not guess.constants or typed.loss <= scorer.code.floor:
        return typed
    rows = problem.group_rows[0][problem.row_weights[problem.group_rows[0]] > 0]
    y, form = problem.y[rows], Form.of(guess, problem.X.shape[1])
    sigma = np.hypot(1, y / scorer.crossover) / np.sqrt(problem.row_weights[rows])
    likelihood = Likelihood(problem.X[rows], y, sigma * (np.abs(y / sigma).max() or 1.0))
    with suppress(InputError):  # it is undefined from every start
        found = fit(form, likelihood, np.full(len(guess.constants), np.nan), compiled=True)
        unaided = scorer.fit(guess.with_constants(found.values[0].tolist()), "guess")
        return unaided if unaided.loss * (1 + 1e-6) < typed.loss else typed
    return typed
