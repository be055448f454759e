"""Tables with more rows than the search saw."""

import numpy as np
import pytest

from phye2e.formula.evaluate import BLOCK_ROWS, evaluate
from phye2e.formula.parser import parse
from phye2e.problem import Problem
from phye2e.selection.conclusion import conclude, final_ranking
from phye2e.selection.front import Front

x = np.linspace(1, 3, 3 * BLOCK_ROWS)
NOISE = np.random.default_rng(0).normal(size=len(x))
SEEN = np.arange(50, len(x) - 50, 200)


def searched(y, *texts):
    problem = Problem(x[:, None], y, noise="additive")
    front = Front(problem.take(SEEN))
    front.add(front.constant())
    for text in texts:
        front.offer(parse(text, ["x"]), "test")
    return front, problem


def answer(conclusion):
    return conclusion.shortlist[0].expr


def test_the_rows_weighed_are_bounded_and_include_both_ends():
    rows = final_ranking(*searched(2.3 * x + 0.1 * NOISE, "2.0*x")).problem.row_numbers
    assert len(SEEN) < len(rows) <= BLOCK_ROWS
    assert (rows[0], rows[-1]) == (0, len(x) - 1)


def test_the_constants_are_fitted_to_all_rows():
    y = 2.3 * x + 0.1 * NOISE
    constants = answer(conclude(*searched(y, "2.0*x"), "description_length")).constants
    assert constants == pytest.approx([x @ y / (x @ x)], rel=1e-7)


def test_a_term_too_small_for_the_sample_wins_on_more_rows():
    front, problem = searched(2.3 * x + 0.08 + 0.1 * NOISE, "2.0*x", "2.0*x + 0.1")
    assert len(front.best().expr.constants) == 1
    assert len(answer(conclude(front, problem, "description_length")).constants) == 2


def test_an_outlier_is_found_whether_or_not_its_row_was_searched():
    y = 2.3 * x + 0.1 * NOISE
    weighed = final_ranking(*searched(y, "2.0*x")).problem.row_numbers
    outliers = [
        np.setdiff1d(weighed, SEEN)[100],
        np.setdiff1d(np.arange(len(x)), [*weighed, *SEEN])[100],
    ]
    y[outliers] *= 10
    kept = conclude(*searched(y, "2.0*x"), "description_length").kept
    assert set(range(len(x))) - set(kept) == set(outliers)


def test_a_formula_that_is_undefined_on_an_unseen_row_is_not_the_answer():
    y = 2.3 * np.sqrt(np.abs(x - 1.004)) + 1e-3 * NOISE
    front, problem = searched(y, "2.3*sqrt(x - 1.004)")
    assert np.isnan(evaluate(front.best().expr, problem.X)).any()
    assert np.isfinite(
        evaluate(answer(conclude(front, problem, "description_length")), problem.X)
    ).all()
