import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import lfilter

from phye2e.fitting.noise import NoiseModel
from phye2e.formula.evaluate import evaluate
from phye2e.formula.parser import parse
from phye2e.problem import Problem
from phye2e.selection.calibration import FIXED
from phye2e.selection.candidate import Candidate
from phye2e.selection.continuation import Continuation
from phye2e.selection.evidence.blocks import blocks_in_time, stretches_of
from phye2e.selection.evidence.validation import HeldOutError
from phye2e.selection.poles import runs_away
from phye2e.selection.ranking import Ranking
from phye2e.selection.readability import is_unsound, nesting
from phye2e.units.dimensions import parse_unit

RNG = np.random.default_rng(0)
X = np.column_stack([RNG.uniform(1, 9, 200), RNG.uniform(0, 3, 200), RNG.integers(4, 9, 200)])
Y = 2 * X[:, 0] - X[:, 1] + RNG.standard_normal(200)
NAMES = ["x", "angle", "level"]


def test_a_block_is_one_stretch_of_time_in_every_group():
    time, groups = np.tile([3.0, 0, 2, 1], 2), np.repeat([0, 1], 4)
    problem = Problem(X[:8], Y[:8], groups=groups, time=time)
    assert blocks_in_time(problem, 2).tolist() == [1, 0, 1, 0] * 2


def test_the_runs_of_an_experiment_are_held_out_in_shorter_stretches_than_a_record():
    runs = np.column_stack([np.repeat(X[:20, 0], 10), X[:, 1]])
    assert stretches_of(Problem(runs, Y)) > stretches_of(Problem(X, Y)) == FIXED.blocks
    assert stretches_of(Problem(runs, Y, time=np.arange(200.0))) == FIXED.blocks


def test_the_held_out_error_is_that_of_refitting_without_each_block():
    def error(held, rest):
        terms = np.column_stack([X[:, :2], np.ones(200)])
        fitted = np.linalg.lstsq(terms[rest], Y[rest])[0]
        return np.sum((Y - terms @ fitted)[held] ** 2)

    def growth(masks):
        return sum(error(mask, ~mask) - error(mask, slice(None)) for mask in masks)

    blocks = [np.arange(200) // 20 == block for block in range(FIXED.blocks)]
    low, high = np.quantile(X, [FIXED.edge, 1 - FIXED.edge], axis=0)
    edges = [*(low > X).T, *(high < X).T]
    expected = growth(blocks) + growth(edges) * 2 / (FIXED.blocks * FIXED.edge * len(edges))
    validation = HeldOutError(Problem(X, Y), np.zeros(200, bool), has_memory=True)
    ((fit,),) = validation.fit([[parse("1.0*x + 1.0*angle + 1.0", NAMES)]], np.zeros(200, bool))
    found = fit.unexplained * Y.var() * 200 - error(slice(None), slice(None))
    assert found == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("text", "is_sound"),
    [
        ("2.0*x**1.5 - max(angle - 1.0, 0)", True),
        ("1e-60*x**67.0", False),
        ("1e-8*(x**3.0 + 1.0)**3.0", False),
        ("1e-224*exp(515.0 + 0.1*x)", False),
        ("2e5*x**2e-5 - 2e5", False),
        ("0.01/(x - 9.1)", False),
        ("0.01/(x - 4.0)**2", False),
        ("9.0/(1.0 + (x - 4.0)**2)", True),
        ("9.0/exp(0.3*(x - 1.2))", True),
        ("exp(-1e6*max(x - 2.0, 0))", False),  # a step
        ("9.0*exp(-20.0*(level - 6.0)**2)", False),  # it picks out one of five values
        ("9.0*exp(-0.5*(level - 6.0)**2)", True),
        ("x*sin(angle/2)**4", True),
        ("sin(2.0*x + 0.4)", True),
        ("sin(0.2*x + 0.4)", False),  # a bend
        ("sin(0.9*x**2)", False),
        ("sin(80.9*level)", False),  # it only picks out some of five values
    ],
)
def test_an_approximation_must_be_readable(text, is_sound):
    assert is_unsound(parse(text, NAMES), Problem(X, Y, angles=frozenset({1}))) != is_sound


def test_brackets_within_brackets_cost_more_than_the_same_pieces_side_by_side():
    flat, nested = "log(x) + sqrt(angle) + exp(level)", "log(x + sqrt(angle + exp(level)))"
    assert nesting(parse(flat, NAMES)) == 0 < nesting(parse(nested, NAMES))


def test_whole_numbers_with_memory_are_observations_though_they_scatter_as_counts():
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 9, (600, 2))
    wander = lfilter([0.19**0.5], [1, -0.9], rng.normal(size=600))
    clean = 20 + 6 * X[:, 0] + 3 * X[:, 1]
    for errors, is_observed in ((wander, True), (rng.normal(size=600), False)):
        ranking = Ranking(Problem(X, np.round(clean + clean**0.5 * errors)))
        ranking.add([Candidate.unscored(parse("20.0 + 6.0*a + 3.0*b", ["a", "b"]), "test")])
        assert ranking.order()[0].noise_fit.noise.name == "counts"
        ranking.judge_the_table()
        assert ranking.is_observational == is_observed


def test_an_approximation_gains_little_from_the_last_thousandth_of_the_variance():
    y = 2 * X[:, 0] + 0.15 * X[:, 1] + 0.02 * np.random.default_rng(1).normal(size=200)
    validation = HeldOutError(Problem(X, y), np.zeros(200, bool), has_memory=False)
    formulas = [[parse(text, NAMES)] for text in ("1.0*x + 1.0", "1.0*x + 1.0*angle + 1.0")]
    (short,), (long,) = validation.fit(formulas, np.zeros(200, bool))
    assert long.unexplained < short.unexplained / 20
    assert 0 < short.evidence.data[0] - long.evidence.data[0] < 10


@pytest.mark.parametrize(("unit", "is_sound"), [("s", True), ("m", True), ("T", False)])
def test_an_approximation_has_waves_only_in_time_or_space(unit, is_sound):
    problem = Problem(X, Y, known_units=(parse_unit(unit).unit, None, None))
    assert is_unsound(parse("sin(2.0*x + 0.4)", NAMES), problem) != is_sound


def test_a_formula_pays_for_speeding_up_or_turning_round_beyond_the_data():
    def surprise(text):
        return Continuation(Problem(X, Y)).surprise(parse(text, NAMES), unexplained=0.05)

    assert surprise("2.0*x - angle") + surprise("min(2.0*x, 15.0)") < 1e-9
    assert surprise("18.0*tanh(x/5.0)") + surprise("18.0/x") < 0.1
    assert surprise("0.01*exp(0.8*x)") > 10
    assert surprise("18.0 - 0.5*(x - 9.0)**2") > 2


def test_over_many_decades_a_floor_that_the_rows_hardly_show_is_a_runaway():
    def is_runaway(floor):
        x, expr = np.geomspace(0.5, 10, 50)[:, None], parse(f"x**8/(1 + x**16) + {floor}", ["x"])
        return runs_away(expr, x, evaluate(expr, x))

    assert [is_runaway(floor) for floor in (0.0, 5e-9, 1e-6)] == [False, True, False]


def test_a_reading_just_below_zero_is_not_probed_far_below_it():
    strain = np.linspace(-0.002, 1, 200)[:, None]
    rise = parse("1.0 - exp(-80.0*x)", ["x"])
    assert not is_unsound(rise, Problem(strain, 1 - np.exp(-80 * strain[:, 0])))
    assert is_unsound(rise, Problem(strain - 0.03, 1 - np.exp(-80 * strain[:, 0])))


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_deviance_is_the_integral_that_reweighting_minimises(power):
    noise = NoiseModel("any", 0.0, power, floor=0.3)
    y, predicted = np.array([5.0, 0.1, -2.0, 3.0, 40.0]), np.array([4.0, 7.0, 1.5, 3.0, -0.2])
    integrals = [
        quad(lambda t, end=end: 2 * (end - t) / noise.spread(np.array(t)) ** 2, start, end)[0]
        for start, end in zip(predicted, y, strict=True)
    ]
    assert noise.deviance(y, predicted) == pytest.approx(integrals, rel=1e-6)


def test_a_few_rows_far_above_a_relative_fit_count_by_their_deviance():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 30, 1000)
    y = 20 / x**1.5 * np.exp(0.1 * rng.normal(size=1000))
    y[np.argsort(x)[-40::10]] *= 9
    validation = HeldOutError(Problem(x[:, None], y, noise="relative"), y < 0, has_memory=False)
    ((fit,),) = validation.fit([[parse("20.0*x**-1.5", ["x"])]], y < 0)
    ratios = y / (y - fit.residuals)
    deviance, squares = 2 * np.mean(ratios - 1 - np.log(ratios)), np.mean((ratios - 1) ** 2)
    assert fit.unexplained * np.log(y).var() == pytest.approx(deviance, rel=0.15)
    assert deviance < squares / 3
