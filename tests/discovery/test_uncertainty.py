import json

import lmfit
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from phye2e import PhyE2ERegressor
from phye2e.errors import InputError

x = np.linspace(0, 10, 40)
X = pd.DataFrame({"x": x})
NOISE = np.random.default_rng(0).standard_normal((2, 40))
DECAY = "B + A*exp(-x/tau)"
BOTH = [{"form": DECAY}, {"guesses": [DECAY], "stages": (), "noise": "additive"}]


def decay(x, B, A, tau):
    return B + A * np.exp(-x / tau)


@pytest.mark.parametrize("options", BOTH)
def test_constants_errors_and_bands_agree_with_lmfit(options, tmp_path):
    sigma = 0.05 + 0.01 * x
    y = decay(x, 1, 4, 2.5) + 0.5 * sigma * NOISE[0]
    theirs, unscaled = (
        lmfit.Model(decay).fit(y, x=x, B=1, A=4, tau=2, weights=1 / sigma, scale_covar=scale)
        for scale in (True, False)
    )
    fitted = PhyE2ERegressor(**options).fit(X, y, sigma**-2, X_units=["ms"], y_units="mV")
    fitted.save(tmp_path / "fit.json")
    model = PhyE2ERegressor.load(tmp_path / "fit.json")
    ours = model.constants_
    np.testing.assert_allclose(ours.value, [p.value for p in theirs.params.values()], 1e-5)
    np.testing.assert_allclose(ours.standard_error, np.diag(theirs.covar) ** 0.5, 1e-4)
    np.testing.assert_allclose(ours.error_from_bars, np.diag(unscaled.covar) ** 0.5, 1e-4)
    (covariance,) = json.loads((tmp_path / "fit.json").read_text())["covariances"]
    np.testing.assert_allclose(covariance["matrix"], theirs.covar, 1e-3)
    assert model.result_.best.reduced_chi2 == pytest.approx(theirs.redchi)
    student = stats.t.ppf(stats.norm.cdf(1), theirs.nfree)  # lmfit widens its band by this
    band = model.predict(X, return_std=True)[1]
    np.testing.assert_allclose(band * student, theirs.eval_uncertainty(), 1e-3)


def test_shared_constants_agree_with_one_joint_fit():
    def joint(_, B1, A1, tau, B2, A2):
        return np.r_[decay(x, B1, A1, tau), decay(x, B2, A2, tau)]

    y = joint(None, 1, 4, 2.5, -1, 9) + 0.1 * NOISE.ravel()
    values, covariance = optimize.curve_fit(joint, None, y, [1, 4, 2.5, -1, 9])
    model = PhyE2ERegressor(form=DECAY, shared=["tau"])
    ours = model.fit(pd.concat([X, X]), y, groups=np.repeat(["a", "b"], 40)).constants_
    order = [0, 1, 2, 3, 4, 2]
    np.testing.assert_allclose(ours.value, values[order], 1e-6)
    np.testing.assert_allclose(ours.standard_error, np.diag(covariance)[order] ** 0.5, 1e-4)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("options", BOTH)
def test_errors_in_x_agree_with_odrpack(options):
    odr = pytest.importorskip("scipy.odr")
    seen, y = x + 0.3 * NOISE[0], decay(x, 1, 4, 2.5) + 0.05 * NOISE[1]
    data, curve = odr.RealData(seen, y, sx=0.3, sy=0.05), odr.Model(lambda p, x: decay(x, *p))
    theirs = odr.ODR(data, curve, [1, 4, 2.5], sstol=1e-14, maxit=500).run()
    model = PhyE2ERegressor(**options)
    model.fit(pd.DataFrame({"x": seen}), y, np.full(40, 0.05**-2), X_sigma=[0.3])
    np.testing.assert_allclose(model.constants_.value, theirs.beta, 1e-5)
    np.testing.assert_allclose(model.constants_.standard_error, theirs.sd_beta, 1e-3)
    np.testing.assert_allclose(
        model.constants_.error_from_bars, np.diag(theirs.cov_beta) ** 0.5, 1e-3
    )
    assert model.result_.best.reduced_chi2 == pytest.approx(theirs.res_var, rel=1e-5)


@pytest.mark.parametrize("is_sorted", [False, True])
def test_errors_in_x_alone_do_not_flatten_a_slope(is_sorted):
    rng = np.random.default_rng(1)
    true = rng.uniform(0, 10, 2000)
    seen, y = pd.DataFrame({"x": true + rng.normal(0, 1, 2000)}), 2 * true + rng.normal(0, 1, 2000)
    order = np.argsort(seen.x.to_numpy()) if is_sorted else slice(None)
    model = PhyE2ERegressor(form="a*x + b").fit(seen.iloc[order], y[order], X_sigma=[1.0])
    slope = model.constants_.iloc[0]
    assert abs(slope.value - 2) < 3 * slope.standard_error < 0.08


def test_counts_with_empty_bins_reach_the_poisson_maximum():
    counts = np.random.default_rng(2).poisson(9 * np.exp(-x / 2))
    assert (counts == 0).sum() > 10
    best = optimize.minimize(
        lambda p: -stats.poisson.logpmf(counts, decay(x, 0, *p)).sum(),
        [9, 2],
        method="Nelder-Mead",
        tol=1e-10,
    )
    model = PhyE2ERegressor(form="A*exp(-x/tau)", noise="counts").fit(X, counts)
    np.testing.assert_allclose(model.constants_.value, best.x, 1e-6)


@pytest.mark.parametrize("noise", ["additive", "counts"])
def test_a_band_covers_the_truth_two_times_in_three(noise):
    rng, truth, covered = np.random.default_rng(3), 0.3 + 0.8 * x, []
    model = PhyE2ERegressor(form="a + b*x", noise=noise)
    for _ in range(200):
        spread = 0.1 * (truth if noise == "relative" else 1)
        y = rng.poisson(truth) if noise == "counts" else rng.normal(truth, spread)
        values, band = model.fit(X, y).predict(X, return_std=True)
        covered.append(np.abs(values - truth) < band)
    assert 0.62 < np.mean(covered) < 0.74


def test_errors_do_not_depend_on_the_origin():
    y, form = 5 / (1 + (x - 4) ** 2) + 0.05 * NOISE[0], "A/(1 + ((x - c)/w)**2)"
    near, far = (PhyE2ERegressor(form=form).fit(100 * X + at, y) for at in (0, 9.19e9))
    np.testing.assert_allclose(far.constants_.standard_error, near.constants_.standard_error, 1e-5)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_errors_scale_with_the_target(size):
    plain, scaled = (PhyE2ERegressor(form="a*x").fit(X, k * (x + NOISE[0])) for k in (1, size))
    np.testing.assert_allclose(
        scaled.constants_.standard_error / size, plain.constants_.standard_error
    )


def test_a_band_outlives_constants_that_cannot_be_told_apart():
    y = 2 * x + NOISE[0]
    with pytest.warns(UserWarning, match="do not determine the error of a, b"):
        double = PhyE2ERegressor(form="a*b*x + c").fit(X, y)
    single = PhyE2ERegressor(form="a*x + c").fit(X, y)
    bands = [model.predict(X, return_std=True)[1] for model in (double, single)]
    np.testing.assert_allclose(*bands, rtol=1e-6)


def test_predict_warns_outside_the_fitted_range():
    model = PhyE2ERegressor(form="a*x").fit(X, 2 * x + NOISE[0])
    with pytest.warns(UserWarning, match=r"outside the fitted range of x \(0 to 10\) on 1 of 2"):
        model.predict(pd.DataFrame({"x": [5, 12]}))


def test_only_the_chosen_formula_has_a_band():
    model = PhyE2ERegressor(0.1, stages=["projection"]).fit(X, 17.37 * x + 9.3 + NOISE[0])
    assert model.predict(X, return_std=True)[1][-1] > 0.1
    with pytest.raises(InputError, match="only the chosen"):
        model.predict(X, index=0, return_std=True)
