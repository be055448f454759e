"""Memory, limits and covariances, against calculations that share no code with the fitter."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats

from phye2e import PhyE2ERegressor
from phye2e.errors import InputError


def fit(form, x, y, options=None, **data):
    return PhyE2ERegressor(form=form, **options or {}).fit(pd.DataFrame({"x": x}), y, **data)


def red(rng, rows, rho=0.8):
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(rows + 99))[99:]


def errors_of_a_line(x, covariance):
    solver = np.linalg.pinv(np.c_[np.ones(len(x)), x])
    return np.diag(solver @ covariance @ solver.T) ** 0.5


def curvature(function, at, steps):
    moves = np.diag(steps)
    differences = [
        [function(at + a + b) - function(at + a - b) - function(at - a + b) + function(at - a - b)]
        for a in moves
        for b in moves
    ]
    return np.reshape(differences, moves.shape) / (4 * np.outer(steps, steps))


def test_red_noise_is_covered_without_errors_that_are_far_too_wide():
    rng, x = np.random.default_rng(0), np.linspace(0, 10, 150)
    slopes = [fit("a + b*x", x, 2 * x + red(rng, 150)).result_.constants[1] for _ in range(100)]
    values, errors = np.transpose([(slope.value, slope.standard_error) for slope in slopes])
    exact = errors_of_a_line(x, 0.8 ** np.abs(np.subtract.outer(range(150), range(150))))[1]
    assert np.mean(np.abs(values - 2) < 2 * errors) >= 0.9
    assert 0.9 < np.median(errors) / exact < 1.3


def test_independent_rows_keep_their_errors():
    rng, x = np.random.default_rng(1), np.random.default_rng(2).uniform(1, 10, 80)
    noises = [x**power * rng.standard_t(3, 80) for power in (0, 2) for _ in range(20)]
    assert sum(bool(fit("a + b*x", x, x + noise).result_.notes) for noise in noises) <= 1


@pytest.mark.parametrize(
    ("rows", "rho", "is_timed", "is_widened"),
    [
        (200, 0.3, False, False),
        (30, 0.9, False, False),
        (200, 0.3, True, True),
        (200, 0.8, False, True),
        (600, 0.3, False, True),
    ],
)
def test_a_short_table_with_little_memory_keeps_the_textbook_errors_and_says_so(
    rows, rho, is_timed, is_widened
):
    x = np.linspace(0, 10, rows)
    y = 2 * x + red(np.random.default_rng(4), rows, rho)
    result = fit("a + b*x", x, y, time=x if is_timed else None).result_
    slope, textbook = result.constants[1], stats.linregress(x, y).stderr
    if is_widened:
        assert slope.standard_error > 1.1 * textbook and "are widened" in result.notes[0]
        assert slope.note == f"±{textbook:.3g} for independent rows"
    else:
        assert slope.standard_error == pytest.approx(textbook)
        assert float(re.search(r"may be (\S+) times too small", result.notes[0])[1]) > 1.1


def test_memory_is_sought_in_time_and_widens_the_band():
    rng = np.random.default_rng(3)
    x, order = 5 + red(rng, 3000), rng.permutation(3000)
    y, X = 2 * x + red(rng, 3000), pd.DataFrame({"x": [5.0]})
    timed, shuffled = (fit("a + b*x", x[order], y[order], time=time) for time in (order, None))
    exact = errors_of_a_line(x, 0.8 ** np.abs(np.subtract.outer(range(3000), range(3000))))
    np.testing.assert_allclose(timed.constants_.standard_error, exact, 0.25)
    assert timed.result_.effective_rows == pytest.approx(3000 / 9, rel=0.3)
    wide, narrow = (model.predict(X, return_std=True)[1][0] for model in (timed, shuffled))
    assert wide / narrow == pytest.approx(3, rel=0.25)
    assert f"±{shuffled.constants_.standard_error[1]:.3g} for" in timed.constants_.note[1]


@pytest.mark.parametrize("options", [{"form": "a*x"}, {"effort": 0.02, "max_complexity": 3}])
def test_a_smooth_misfit_is_covered_in_any_order_of_the_rows(options):
    rng = np.random.default_rng(4)
    x = rng.uniform(1, 10, 600)
    y = 2.37 * x + 0.1 * np.sin(x) + 0.1 * rng.standard_normal(600)
    model = PhyE2ERegressor(**options).fit(pd.DataFrame({"x": x}), y)
    assert model.constants_.standard_error[0] > 3 * 0.12 / np.linalg.norm(x)
    assert "correlated along x" in " ".join(model.result_.notes)


def test_a_form_on_few_points_keeps_its_errors_and_tells():
    x = np.linspace(1, 10, 30)
    y = 2 * x + 0.1 * np.sin(x)
    model = fit("a*x", x, y)
    usual = optimize.curve_fit(lambda x, a: a * x, x, y)[1][0, 0] ** 0.5
    assert model.constants_.standard_error[0] == pytest.approx(usual)
    assert "times too small" in model.result_.notes[0]
    assert fit("a*x", x, y, time=x).constants_.standard_error[0] > 2 * usual


def test_offsets_of_groups_widen_a_shared_constant():
    rng = np.random.default_rng(5)
    groups, x = np.arange(30).repeat(8), rng.uniform(-1, 1, 240)
    y = x + rng.standard_normal(30)[groups] + 0.3 * rng.standard_normal(240)
    model = fit("a + b*x", x, y, {"shared": ["a", "b"]}, groups=groups)
    means = (y - x).reshape(30, 8).mean(axis=1)
    assert model.constants_.standard_error[0] == pytest.approx(stats.sem(means), rel=0.2)


@pytest.mark.parametrize("has_bars", [True, False])
def test_limits_agree_with_a_tobit_likelihood(has_bars):
    x = np.geomspace(1, 30, 200)
    y = 90 / x**2 + 0.3 * np.random.default_rng(6).standard_normal(200)
    sides, y = (y > 60) * 1 - (y < 0.6), y.clip(0.6, 60)

    def cost(p):
        noise = stats.norm(p[0] * x ** p[1], 0.3 if has_bars else p[2])
        logs = np.choose(sides + 1, [noise.logcdf(y), noise.logpdf(y), noise.logsf(y)])
        return -logs.sum()

    start = [90, -2, 0.3][: 3 - has_bars]
    best = optimize.minimize(cost, start, method="Nelder-Mead", tol=1e-9).x
    errors = np.diag(np.linalg.inv(curvature(cost, best, 1e-4 * np.abs(best)))) ** 0.5
    weights = np.full(200, 0.3**-2) if has_bars else None
    model = fit("A*x**n", x, y, limits=sides, sample_weight=weights)
    ours = model.constants_
    np.testing.assert_allclose(ours.value, best[:2], 1e-6)
    np.testing.assert_allclose(
        ours.error_from_bars if has_bars else ours.standard_error, errors[:2], 0.02
    )
    gaps = (y - best[0] * x ** best[1])[sides == 0]
    assert model.result_.best.loss == pytest.approx(np.mean(gaps**2), rel=1e-4)


def test_limits_alone_are_refused():
    with pytest.raises(InputError, match="limit"):
        fit("a*x", np.arange(9.0), np.ones(9), limits=-np.ones(9))


@pytest.mark.parametrize("groups", [None, np.arange(40) % 2])
def test_a_covariance_agrees_with_generalised_least_squares(groups):
    x = np.linspace(0, 10, 40)
    covariance = 0.01 * np.exp(-np.abs(x - x[:, None]) / 3) + np.diag(1e-3 * (1 + x))

    def curve(x, tau, *amplitudes):
        return np.array(amplitudes)[0 if groups is None else groups] * np.exp(-x / tau)

    start = [2.5, 4] if groups is None else [2.5, 4, 7]
    y = np.random.default_rng(7).multivariate_normal(curve(x, *start), covariance)
    values, matrix = optimize.curve_fit(curve, x, y, start, covariance, True, xtol=1e-14)
    options = {} if groups is None else {"shared": ["tau"]}
    ours = fit("A*exp(-x/tau)", x, y, options, covariance=covariance, groups=groups).constants_
    order = [1, 0, 2, 0][: len(ours)]
    np.testing.assert_allclose(ours.value, values[order], 1e-5)
    np.testing.assert_allclose(ours.error_from_bars, np.diag(matrix)[order] ** 0.5, 1e-4)


def test_error_bars_replace_counting_errors():
    x = np.linspace(0, 10, 40)
    y = np.random.default_rng(8).poisson(500 * np.exp(-x / 3)).astype(float)
    told, plain = (
        fit("A*exp(-x/tau)", x, y, {"noise": noise}, sample_weight=1 / y)
        for noise in ("counts", "additive")
    )
    pd.testing.assert_frame_equal(told.constants_, plain.constants_)
    assert "used as given" in told.result_.notes[0]


@pytest.mark.filterwarnings("ignore:.*Poisson errors hold only")
@pytest.mark.parametrize(
    ("factor", "told"), [(1, []), (1 / 20, ["smaller"]), (20, ["larger"])], ids=str
)
def test_a_scatter_that_counts_cannot_have_is_told(factor, told):
    x = np.linspace(0, 10, 40)
    y = factor * np.random.default_rng(9).poisson(2000 * np.exp(-x / 3))
    model = fit("A*exp(-x/tau)", x, y, {"noise": "counts"})
    expected = model.predict(pd.DataFrame({"x": x}))
    pearson = np.sum((y - expected) ** 2 / expected) / 38
    pattern = r"scatter is (\w+) than counts allow \(Pearson's reduced chi-squared is (\S+)\)"
    found = re.findall(pattern, " ".join(model.result_.notes))
    assert found == [(word, f"{pearson:.3g}") for word in told]


def test_sparse_counts_are_not_said_to_scatter_too_little():
    rng, x = np.random.default_rng(10), np.linspace(0, 10, 30)
    for _ in range(10):
        y = rng.poisson(20 * np.exp(-x))
        model = fit("A*exp(-x/tau)", x, y, {"noise": "counts", "start": {"tau": 1}})
        assert "smaller" not in " ".join(model.result_.notes)


def test_a_form_says_that_bfgs_is_for_the_search():
    notes = fit("a*x", np.arange(9.0), np.arange(9.0), {"optimizer": "bfgs"}).result_.notes
    assert "BFGS applies only to a search" in notes[0]


@pytest.mark.parametrize("power", [0.5, 1])
def test_error_bars_that_come_from_y_are_no_memory(power):
    rng, x = np.random.default_rng(11), np.linspace(0, 10, 100)
    mean = 5000 * np.exp(-x / 1.73)
    size = 1 if power < 1 else 0.05
    y = mean + size * mean**power * rng.standard_normal(100)
    model = fit("A*exp(-x/tau)", x, y, sample_weight=(size * y**power) ** -2)
    assert not model.result_.notes


def test_correlated_rows_are_left_out_in_blocks():
    rng = np.random.default_rng(12)
    x = red(rng, 200, 0.95)
    y = x + red(rng, 200, 0.9)
    predicted = np.empty(200)
    for block in np.split(np.arange(200), 10):
        line = np.polyfit(np.delete(x, block), np.delete(y, block), 1)
        predicted[block] = np.polyval(line, x[block])
    result = fit("a + b*x", x, y, time=np.arange(200)).result_
    assert result.best.held_out_r2 == pytest.approx(1 - np.mean((y - predicted) ** 2) / y.var())
    assert "10 blocks" in result.validation


def test_a_limit_that_the_form_breaks_is_told():
    x = np.linspace(1, 10, 60)
    y = 2 * x + 0.1 * np.random.default_rng(13).standard_normal(60)
    is_limit = np.arange(60) == 30
    for level, is_told in ((12, False), (9, True)):
        notes = fit("a*x", x, np.where(is_limit, level, y), limits=-1 * is_limit).result_.notes
        assert any("breaks 1 of the limits" in note for note in notes) == is_told


def test_short_groups_with_red_noise_are_covered_and_keep_their_own_scatter():
    rng, x = np.random.default_rng(14), np.tile(np.linspace(0, 10, 20), 60)
    noise = np.concatenate([red(rng, 20) for _ in range(60)])
    for sizes in (np.ones(60), np.geomspace(0.01, 100, 60)):
        model = fit("a + b*x", x, noise * sizes.repeat(20), groups=np.arange(60).repeat(20))
        values, errors = model.constants_[["value", "standard_error"]].to_numpy().T
        assert np.mean(np.abs(values) < 2 * errors) >= (0.9 if sizes[0] == 1 else 0.8)
        assert 0.2 < (errors[::2] / sizes).min() < (errors[::2] / sizes).max() < 2
