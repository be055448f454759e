import numpy as np
import pytest

from phye2e.formula.evaluate import BLOCK_ROWS
from phye2e.formula.fitting import fit_constants
from phye2e.formula.parser import parse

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


def test_a_small_knee_fits_logarithms():
    y = x**3 * np.random.default_rng(0).lognormal(0, 0.3, len(x))
    (fit,) = fit_constants([skeleton("a*x**b")], x[:, None], y, knee=1e-9)
    assert fit.expr.constants[1] == pytest.approx(np.polyfit(np.log(x), np.log(y), 1)[0])


def test_more_starts_leave_a_local_minimum():
    one, many = (
        fit_constants([skeleton("sin(w*x)")], x[:, None], np.sin(6 * x), starts=starts)[0]
        for starts in (1, 100)
    )
    assert one.loss > 0.1
    assert many.expr.constants == pytest.approx((6,))


def test_magnitudes_do_not_matter():
    (fit,) = fit_constants([skeleton("1e-80*x**2.2")], 1e25 * x[:, None], 3e-27 * x**2, knee=1e-30)
    assert fit.expr.constants == pytest.approx((3e-77, 2), rel=1e-8, abs=0)


def test_an_undefined_formula_has_infinite_loss():
    assert fit_constants([skeleton("a*log(-x)")], x[:, None], x)[0].loss == np.inf
