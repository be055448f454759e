import numpy as np
import pytest

from phye2e.fitting.programs import fit_constants
from phye2e.formula.evaluate import BLOCK_ROWS
from phye2e.formula.parser import parse
from phye2e.formula.program import Columns, Objective, encode

x = np.linspace(0.5, 4, 60)


def skeleton(text):
    return parse(text, ["x"], free_names=True)


@pytest.mark.parametrize("method", ["lm", "bfgs"])
def test_recovers_nonlinear_constants(method):
    (fit,) = fit_constants(
        [skeleton("a*exp(-b*x)")], x[:, None], 2.5 * np.exp(-0.3 * x), method=method
    )
    assert fit.expr.constants == pytest.approx((2.5, 0.3), rel=1e-6)


@pytest.mark.parametrize("rows", [60, 3 * BLOCK_ROWS])
def test_weights_give_weighted_least_squares_on_all_rows(rows):
    rng = np.random.default_rng(0)
    t, weights = rng.uniform(0, 1, rows), rng.uniform(0.1, 5, rows)
    y = 2 * t + 1 + rng.normal(size=rows)
    (fit,) = fit_constants([skeleton("a*x + b")], t[:, None], y, weights)
    line = np.polyfit(t, y, 1, w=np.sqrt(weights))
    assert fit.expr.constants == pytest.approx(line, rel=1e-5)
    assert fit.loss == pytest.approx(np.average((y - np.polyval(line, t)) ** 2, weights=weights))


def test_a_small_crossover_fits_logarithms():
    y = x**3 * np.random.default_rng(0).lognormal(0, 0.3, len(x))
    (fit,) = fit_constants([skeleton("a*x**b")], x[:, None], y, crossover=1e-9)
    assert fit.expr.constants[1] == pytest.approx(np.polyfit(np.log(x), np.log(y), 1)[0])


def test_more_starts_leave_a_local_minimum():
    one, many = (
        fit_constants([skeleton("sin(w*x)")], x[:, None], np.sin(6 * x), starts=starts)[0]
        for starts in (1, 100)
    )
    assert one.loss > 0.1
    assert many.expr.constants == pytest.approx((6,))


def test_magnitudes_do_not_matter():
    (fit,) = fit_constants(
        [skeleton("1e-80*x**2.2")], 1e25 * x[:, None], 3e-27 * x**2, crossover=1e-30
    )
    assert fit.expr.constants == pytest.approx((3e-77, 2), rel=1e-8, abs=0)


def test_an_undefined_formula_has_infinite_loss():
    assert fit_constants([skeleton("a*log(-x)")], x[:, None], x)[0].loss == np.inf


def test_linear_constants_are_solved_before_the_first_step():
    programs = encode([skeleton("987.5*exp(-x) - (0.001*x + 7.5)/(1 + x**2)")])
    objective = Objective(Columns(x[:, None]), 2 * np.exp(-x) + (3 * x - 1) / (1 + x**2))
    assert objective.fit(programs, 1, 1e-3)[0] < 1e-12


def test_no_iterations_leave_the_constants_as_they_are():
    programs = encode([skeleton("1.5*x + 0.5"), skeleton("2.5*x")])
    before = programs.copy()
    losses = Objective(Columns(x[:, None]), 2.5 * x, scale=1.0).fit(programs, 0, 0.0)
    assert losses == pytest.approx([np.mean((x - 0.5) ** 2), 0])
    np.testing.assert_array_equal(programs, before)


def test_a_constant_at_the_edge_of_its_domain_does_not_hold_back_the_others():
    y = np.exp(0.9 * x) - 3  # the root would have to be negative
    (fit,) = fit_constants([skeleton("sqrt(0.5) + exp(0.1*x)")], x[:, None], y)
    (without,) = fit_constants([skeleton("exp(0.1*x)")], x[:, None], y)
    assert fit.loss < 1.01 * without.loss


def test_a_pole_that_starts_among_the_rows_gets_out():
    (fit,) = fit_constants([skeleton("1/(x - 2.01)")], x[:, None], 1 / (x - 0.2))
    assert fit.expr.constants == pytest.approx((0.2,))
