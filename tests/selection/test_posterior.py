import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import logsumexp

from phye2e.formula.parser import parse
from phye2e.problem import Problem
from phye2e.selection.calibration import CALIBRATED
from phye2e.selection.evidence.laplace import Linearised, integrate
from phye2e.selection.evidence.marginal import MarginalLikelihood
from phye2e.selection.evidence.noise_fit import SMOOTH, WHITE
from phye2e.selection.poles import has_hidden_pole
from phye2e.selection.prior.formulas import prior_of

x = np.linspace(1, 9, 40)
NOISE = np.random.default_rng(0).normal(size=len(x))


def cost(text):
    return prior_of(parse(text, ["x"]), Problem(x[:, None], x)).cost(CALIBRATED)


def best_fit(y, text, **options):
    marginal = MarginalLikelihood(Problem(x[:, None], y, **options))
    (fits,) = marginal.fit([[parse(text, ["x"])]], np.zeros(len(x), bool))
    return min(fits, key=lambda fit: fit.evidence.costs(CALIBRATED).min())


@pytest.mark.parametrize(
    ("one", "other"),
    [("2.0*x**(-2)", "2.0/x**2"), ("1.5 + 2.0*sqrt(x)", "x**(1/2)/0.5 - 1.5")],
)
def test_the_way_of_writing_does_not_change_the_prior(one, other):
    assert cost(one) == pytest.approx(cost(other))


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        ("1.0 + 2.0*exp(-0.5*x)", "2.0*(x + 1)**(-7/4)"),
        ("2.0*abs(sin(x))**1.52*x**-1.77", "2.0*(abs(sin(x))**(3/2)/x**(7/4))**1.014"),
        ("4.0 - 8.0*log(x)", "407.0 - 437.0*x**0.019"),
    ],
)
def test_the_usual_is_likelier_than_what_mimics_it(usual, odd):
    assert cost(usual) < cost(odd)


def test_laplaces_method_agrees_with_the_integral_up_to_a_constant():
    gaps = []
    for slopes in (np.outer(x, [30.0]), np.column_stack([30 * x, 50 + 0 * x, 9 * x**2])):
        errors = NOISE - slopes @ np.linalg.lstsq(slopes, NOISE)[0]
        data, occam, _ = integrate([Linearised(errors, slopes, None)], 40, 40 - slopes.shape[1], 0)
        covariances = [s**2 * np.eye(40) + slopes @ slopes.T for s in np.geomspace(0.3, 3, 300)]
        exact = logsumexp(
            [
                -0.5 * (errors @ np.linalg.solve(c, errors) + np.linalg.slogdet(2 * np.pi * c)[1])
                for c in covariances
            ]
        )
        gaps.append(data[0] + occam[0] + exact)
    assert gaps[0] == pytest.approx(gaps[1], abs=0.02)


@pytest.mark.parametrize(("power", "name"), [(0, "additive"), (0.5, "counts"), (1, "relative")])
def test_the_noise_model_follows_the_prediction(power, name):
    law = 20 * np.exp(1.1 * x)
    fit = best_fit(law + 0.05 * law**power * NOISE, "15.0*exp(1.0*x)")
    assert fit.noise.name == name
    assert not len(fit.outliers) and fit.kind == WHITE


@pytest.mark.parametrize("shift", [3.0, -40.0, 1e20])
def test_outliers_are_found_and_do_not_move_the_constants(shift):
    y = 2 + 3 * x + 0.1 * NOISE
    y[[0, 17]] += shift
    fit = best_fit(y, "2.5 + 2.9*x")
    assert fit.outliers.tolist() == [0, 17]
    np.testing.assert_allclose(
        fit.constants[0],
        np.polyfit(np.delete(x, [0, 17]), np.delete(y, [0, 17]), 1)[::-1],
        1e-4,
    )
    assert not len(best_fit(y, "2.5 + 2.9*x", keep_outliers=True).outliers)


def cost_on(t, y, text, **options):
    marginal = MarginalLikelihood(Problem(t[:, None], y, **options))
    (fits,) = marginal.fit([[parse(text, ["x"])]], np.zeros(len(t), bool))
    return min(fit.evidence.costs(CALIBRATED).min() for fit in fits)


def test_on_many_precise_rows_a_large_misfit_gains_nothing_by_being_smooth():
    t = np.linspace(1, 9, 600)
    y = t**2 + np.sin(t)
    close, far = "1.1*x**2 + sin(x) + sin(40*x)/50", "1.1*x**2"
    assert cost_on(t, y, close, noise="additive") < cost_on(t, y, far, noise="additive")


def test_running_away_on_a_row_is_worse_than_an_error_of_all_its_size():
    t = np.append(0.01, np.linspace(1, 9, 300))
    y = (2 / np.maximum(t, 1) ** 2) * (1 + 0.15 * np.random.default_rng(0).normal(size=len(t)))
    options = {"noise": "relative", "keep_outliers": True}
    assert cost_on(t, y, "2.1/(x**2 + 2)", **options) < cost_on(t, y, "2.1/x**2", **options)


@pytest.mark.parametrize(
    ("text", "is_hidden"),
    [
        ("exp(-2*x)/(10 - x)", True),
        ("exp(-2*x)*(1 - (x/11)**4)**-1", True),
        ("exp(-3*x)/(x - 10)**2", True),
        ("x - 0.01/(0.7 - x)", True),
        ("1/(x - 1.1)", True),  # one row is on its far side
        ("1/(x**2 - 20)", False),  # the rows show both sides
        ("1/(10 - x)", False),  # the rows rise towards it
        ("5 - 1/(10 - x)", False),
        ("1/(x - 0.5)", False),
        ("exp(-2*x)/(30 - x)", False),  # far away
        ("exp(-2*x)/(x + 2)", False),  # at a sign that the input does not have
        ("1/(1 + 1/(x - 12)**2)", False),  # a zero, not a pole
    ],
)
def test_a_pole_is_hidden_if_the_rows_lead_away_from_it(text, is_hidden):
    assert has_hidden_pole(parse(text, ["x"]), x[:, None]) == is_hidden


def test_a_hidden_pole_may_be_in_a_law_but_not_in_an_approximation():
    t = np.linspace(1, 9, 300)
    law = np.exp(-2 * t) / (10 - t) * (1 + 1e-3 * np.random.default_rng(0).normal(size=len(t)))
    with_pole, without = "1.1*exp(-2.1*x)/(10.1 - x)", "0.1*exp(-2.1*x + 0.01*x**2)"
    options = {"noise": "relative", "keep_outliers": True}
    assert cost_on(t, law, with_pole, **options) < cost_on(t, law, without, **options)
    rough = law * (1 + 0.03 * np.sin(2 * t))
    assert cost_on(t, rough, without, **options) < cost_on(t, rough, with_pole, **options)


def test_terms_that_all_but_cancel_are_less_likely_than_terms_that_do_not():
    apart, close = "3.0*exp(-0.2*x) - 2.0*exp(-0.9*x)", "300.0*exp(-0.2*x) - 299.0*exp(-0.21*x)"
    assert cost(close) > cost(apart) + 5


def test_red_noise_is_always_weighed_with_even_errors_too():
    t, rng = np.linspace(0, 10, 200), np.random.default_rng(0)
    for _ in range(12):
        y = 7.3 + 2.4 * t + lfilter([0.6], [1, -0.8], rng.normal(size=len(t)))
        marginal = MarginalLikelihood(Problem(t[:, None], y, keep_outliers=True))
        (fits,) = marginal.fit([[parse("7.0 + 2.0*t", ["t"])]], np.zeros(len(t), bool))
        assert "additive" in [fit.noise.name for fit in fits]


def test_a_long_formula_that_runs_away_is_allowed_no_misfit():
    X = np.random.default_rng(0).uniform(1, 2, (120, 2))
    y = X[:, 0] * np.sin(2 * X[:, 1]) + 5
    start = "4.0 + 1.0*a + 0.1*b + 0.1*a*b + 0.1*a*b**2 + 0.1*sqrt(a)*b + "
    for last, is_allowed in (("0.01*a**2", True), ("1.0/(b - 11/5)", False)):
        marginal = MarginalLikelihood(Problem(X, y))
        (fits,) = marginal.fit([[parse(start + last, ["a", "b"])]], np.zeros(120, bool))
        assert np.isfinite(fits[0].evidence.noise[SMOOTH]) == is_allowed
