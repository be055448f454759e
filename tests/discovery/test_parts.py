import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from phye2e import PhyE2ERegressor
from phye2e.discovery.parts.implied import by_subject
from phye2e.report.part_plot import draw_part

x, z = np.random.default_rng(0).uniform([1, 1], [6, 4], (90, 2)).T
NOISE = np.random.default_rng(1).normal(size=90)
X = pd.DataFrame({"x": x, "z": z})
FAR = {"x": np.array([0.2, 15.0]), "z": np.array([7.0, 0.5])}


def fitted(form, y, fit=None, **settings):
    settings = {"effort": 0.3, "stages": ["shapes", "projection"]} | settings
    return PhyE2ERegressor(form=form, **settings).fit(X, y, **fit or {})


def beyond(model):
    return model.result_.predict(np.column_stack([*FAR.values()]))


def constants(model, column="value"):
    return model.constants_.groupby("name")[column].apply(list).to_dict()


def test_a_part_has_the_unit_and_the_errors_that_the_form_implies():
    y = z * 7 * np.exp(-x / 2) + 0.05 * NOISE
    units = {"X_units": ["ms", "g"], "y_units": "g*m", "sample_weight": np.full(90, 400)}
    model = fitted("z*?f(x)", y, units)
    (part,) = model.result_.parts
    assert (part.name, part.arguments, part.unit) == ("f", ("x",), "m")
    values, covariance = curve_fit(lambda x, A, tau: z * A * np.exp(-x / tau), x, y, [7, 2])
    assert list(model.constants_["unit"]) == ["m", "ms"]
    assert list(model.constants_["value"]) == pytest.approx(values, rel=1e-5)
    errors = list(model.constants_["standard_error"])
    assert errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


def test_a_name_used_twice_is_one_function():
    model = fitted("?U(x) - ?U(z)", 7 / x - 7 / z + 0.02 * NOISE)
    assert len(model.result_.parts) == 1
    assert beyond(model) == pytest.approx(7 / FAR["x"] - 7 / FAR["z"], rel=0.01)


def test_an_argument_keeps_its_constants_by_name():
    model = fitted("?f(x - c*z)", 3 * np.exp(-((x - 1.4 * z) ** 2) / 3) + 0.02 * NOISE)
    assert model.result_.parts[0].arguments == ("x - c*z",)
    assert constants(model)["c"] == pytest.approx([1.4], rel=0.01)
    figure = draw_part(Figure(), model.result_, model.result_.parts[0], model._points)
    drawn = figure.axes[0].lines[0].get_xdata()
    assert drawn.min() == pytest.approx((x - 1.4 * z).min(), rel=0.02)


def test_an_offset_that_another_part_can_take_up_disfigures_neither():
    def law(x, z):
        return 2 * z**2 * np.sqrt(x) + 30 * np.exp(-z / 1.5)

    model = fitted("z^2*?f(x) + ?g(z)", law(x, z) + 0.05 * NOISE, effort=1)
    assert beyond(model) == pytest.approx(law(**FAR), rel=0.02)


def test_on_observations_only_the_parts_must_be_readable():
    rng = np.random.default_rng(0)
    q, p = rng.uniform([0, 1], [1.8, 9], (600, 2)).T
    unrecorded = lfilter([1], [1, -0.9], rng.normal(0, 0.4, 600))
    r = 14 * p**-0.16 * (2 / (1 + np.cos(q))) ** 0.6 + unrecorded
    model = PhyE2ERegressor(form="?r0(p)*(2/(1 + cos(q)))^a", effort=0.1, stages=["shapes"])
    model.fit(pd.DataFrame({"q": q, "p": p}), r)
    assert model.result_.is_empirical
    assert constants(model)["a"] == pytest.approx([0.6], rel=0.03)


def test_groups_share_a_part_and_the_fit_survives_saving(tmp_path):
    groups, sizes = np.repeat(["a", "b"], 45), np.repeat([2.0, 5.0], 45)
    y = sizes * z * x / (x + 2) + 0.03 * NOISE
    model = fitted("A*z*?f(x)", y, {"groups": groups}, shared=["f"])
    first, second = model.result_.parts[0].exprs
    assert first == second
    far = model.result_.predict(np.array([[30.0, 1.0]] * 2), groups=["a", "b"])
    assert far == pytest.approx(np.array([2, 5]) * 30 / 32, rel=0.02)
    model.save(tmp_path / "fit.json")
    loaded = PhyE2ERegressor.load(tmp_path / "fit.json")
    assert loaded.result_.parts == model.result_.parts
    predictions = (each.predict(X, groups=groups, return_std=True) for each in (model, loaded))
    np.testing.assert_allclose(*predictions)


def test_an_assumption_on_the_whole_shapes_the_part():
    y = z * (0.3 + 1.1 * x + 0.2 * NOISE)
    model = fitted("z*?f(x)", y, assume=["y = 0 at x = 0"])
    for index in range(len(model.equations_)):
        assert model.result_.predict(np.array([[1e-30, 2.0]]), index) == pytest.approx(0, abs=1e-3)
    assert model.result_.best.r2 > 0.95


def test_a_refuted_assumption_on_a_part_is_named():
    with pytest.warns(UserWarning, match="refute the assumption 'f is increasing in x'") as caught:
        fitted("z*?f(x)", z * (9 - x + 0.1 * NOISE), assume=["f > 0", "f is increasing in x"])
    assert not any("'f > 0'" in str(warning.message) for warning in caught)


def test_a_part_with_the_targets_name_needs_its_question_mark():
    texts = ["r > 0", "?r < 9", "1 > a", "increasing in a"]
    wanted = {None: ["r > 0", "increasing in a"], "r": ["r < 9"], "a": ["1 > a"]}
    assert by_subject(texts, ["r", "a"], "r") == wanted


def test_the_command_shows_saves_and_draws_each_part(tmp_path, phye2e):
    table, out = tmp_path / "drag.csv", tmp_path / "out"
    X.assign(y=z * 9 / (x * z) ** 2 * (1 + 0.01 * NOISE)).to_csv(table, index=False)
    options = ["--target", "y", "--form", "z*?C(x*z)", "--effort", "0.2", "--out", str(out)]
    printed = phye2e("fit", str(table), *options).out
    line = next(line for line in printed.splitlines() if line.startswith("?C(u) ="))
    assert "/u**2" in line and "u = x*z" in line
    assert json.loads((out / "fit.json").read_text())["parts"][0]["arguments"] == ["x*z"]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert re.search("<svg|<img", page.split('<div class="part">')[1].split("</section>")[0])


@pytest.mark.parametrize(
    ("form", "settings", "message"),
    [
        ("?f", {}, r"with a name and its arguments, as \?f\(x\)"),
        ("?f()", {}, "needs from 1 to 10 arguments"),
        ("?f(x) + ?f(x, z)", {}, "has 1 argument"),
        ("?f(w)", {}, "must use one of the columns x, z"),
        ("f*?f(x)", {}, "both an unknown part and a constant"),
        ("0*?f(x) + z", {}, r"does not depend on \?f"),
        ("?f(log(-x))", {}, "is undefined on some row"),
        ("?f(x)", {"shared": ["f"]}, "there are none"),
        ("?f(x)", {"stages": []}, "needs a search"),
        ("?f(x)", {"assume": ["f is even in z"]}, "'z' is not an input"),
    ],
)
def test_a_mistake_gets_one_line(form, settings, message):
    with pytest.raises(ValueError, match=message) as caught:
        fitted(form, x * z, **settings)
    assert "\n" not in str(caught.value)
