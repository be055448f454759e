import numpy as np
import pytest
from scipy.signal import lfilter

from phye2e.formula.export import to_text
from phye2e.formula.parser import parse
from phye2e.problem import Problem
from phye2e.selection.evidence.noise_fit import SMOOTH, WHITE
from phye2e.selection.front import Front

x = np.linspace(1, 3, 400)
NOISE = np.random.default_rng(0).normal(size=len(x))


def front_of(y, *texts):
    front = Front(Problem(x[:, None], y, noise="additive"))
    front.add(front.constant())
    for text in texts:
        front.offer(parse(text, ["x"]), "test")
    return front


@pytest.mark.parametrize(
    ("y", "offered", "expected"),
    [
        (x**1.5 / (4 * np.pi), "0.1*x**1.4 + 0.01", "x**(3/2)/(4*pi)"),
        (0.0796 * x, "0.1*x", "0.0796*x"),
        (2.37 * x**2 + 0.05 * NOISE, "2.0*x**2.1 + 0.1", "2.37*x**2"),
        (3.14 * x + 3 * NOISE, "3.0*x", None),
    ],
)
def test_constants_are_snapped_only_where_the_data_pin_them(y, offered, expected):
    best = front_of(y, offered).best().expr
    assert to_text(best, ["x"], 3) == expected if expected else len(best.constants) == 1


def test_the_front_falls_in_loss_and_holds_the_answer():
    front = front_of(
        x**2 + 0.1 * NOISE, "1.0*x", "x**2", "1.0*x**2 + 0.1*sin(40.0*x)", "exp(0.5*x)"
    )
    losses = [candidate.loss for candidate in front.pareto()]
    assert losses == sorted(losses, reverse=True)
    assert front.best().expr == parse("x**2", ["x"])


def test_a_smooth_misfit_does_not_pay_for_a_patch():
    y = 2.37 * x + 0.01 * np.sin(23 * x) + 0.006 * np.sin(13 * x) + 0.002 * NOISE
    front = front_of(y, "2.0*x", "2.0*x + 0.01*sin(13.0*x)")
    assert front.shortest().expr.complexity > 3
    assert front.best().expr.complexity == 3
    assert front.leader().noise_fit.kind == SMOOTH


def test_a_longer_formula_does_not_hand_the_lead_to_the_constant():
    t, rng = np.linspace(0, 120, 1400), np.random.default_rng(0)
    noise = lfilter([0.3], [1, -0.95], rng.normal(size=len(t))) + 0.3 * rng.normal(size=len(t))
    y = 9 + 2.5 * np.sin(0.58 * t) + 2 * np.sin(0.64 * t + 2e-5 * t**2) + noise
    front = Front(Problem(t[:, None], y, noise="additive"))
    front.add(front.constant())
    front.offer(parse("9.0 + 2.0*sin(0.58*t)", ["t"]), "test")
    assert front.leader().expr.variables
    tempering = front.ranking.tempering
    front.offer(parse("9.0 + 2.0*sin(0.58*t) + 2.0*sin(0.64*t + 2e-5*t**2)", ["t"]), "test")
    assert front.leader().expr.variables
    assert front.ranking.tempering < 0.7 * tempering


def test_a_small_term_that_leaves_only_noise_is_kept():
    y = 2.37 * x + 0.02 * np.sin(23 * x) + 0.002 * NOISE
    front = front_of(y, "2.0*x", "2.0*x + 0.01*sin(23.0*x)")
    assert front.best().expr.complexity > 3
    assert front.leader().noise_fit.kind == WHITE


def test_a_clear_curve_on_few_rows_beats_the_constant():
    few = np.linspace(-1.2, 1.3, 8)
    y = 2.9 - 0.47 * few**2 + 0.02 * NOISE[:8]
    front = Front(Problem(few[:, None], y, noise="additive"))
    front.add(front.constant())
    front.offer(parse("3.0 - 0.5*x**2", ["x"]), "test")
    assert front.best().expr.variables


@pytest.mark.parametrize("offered", ["-2.0*(x - 7.5)", "15.0*(1 - 0.1*x)", "15.0 - 2.0*x"])
def test_a_line_is_written_as_a_slope_and_an_intercept(offered):
    best = front_of(15.7 - 2.37 * x + 0.01 * NOISE, offered).best()
    assert to_text(best.expr, ["x"], digits=3) == "15.7 - 2.37*x"


def test_a_line_in_tiny_units_keeps_its_slope():
    X = 1e20 * x[:, None]
    front = Front(Problem(X, 15.7 - 2.37 * x + 0.01 * NOISE, noise="additive"))
    best = front.offer(parse("-2e-20*(x - 7.5e20)", ["x"]), "test")
    assert to_text(best.expr, ["x"], digits=3) == "15.7 - 2.37e-20*x"
