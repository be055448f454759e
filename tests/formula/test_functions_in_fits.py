"""The further functions and the user's own, from the estimator's arguments to a saved fit."""

import runpy

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy import special

from phye2e import PhyE2ERegressor
from phye2e.formula.export import to_python

x = np.linspace(0.2, 6, 80)
LANGEVIN = {"L(u)": "1/tanh(u) - 1/u"}
MOMENT = 4.2 * (1 / np.tanh(1.7 * x) - 1 / (1.7 * x))
FORMS = {
    "A*voigt(x - x0, s, g)": (3 * special.voigt_profile(x - 2.6, 0.4, 0.25), [3, 2.6, 0.4, 0.25]),
    "A*besselj(0, k*x)": (1.5 * special.j0(3.1 * x), [1.5, 3.1]),
    "A*x^(k - 1)*exp(-x)/gamma(k)": (2 * x**1.5 * np.exp(-x) / special.gamma(2.5), [2, 2.5]),
    "A*atan2(w*x, f^2 - x^2)": (2 * np.arctan2(0.7 * x, 9 - x**2), [2, 0.7, 3]),
    "A*max(x - x0, 0)^p": (2 * (x - 2.2).clip(0) ** 0.6, [2, 2.2, 0.6]),
    "A*L(k*x)": (MOMENT, [4.2, 1.7]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_needs_no_starts_and_survives_saving_and_export(form, tmp_path):
    y, constants = FORMS[form]
    X = pd.DataFrame({"x": x})
    model = PhyE2ERegressor(form=form, functions=LANGEVIN).fit(X, y)
    np.testing.assert_allclose(model.constants_["value"], constants, rtol=1e-6)

    model.save(tmp_path / "fit.json")
    loaded = PhyE2ERegressor.load(tmp_path / "fit.json")
    (tmp_path / "formula.py").write_text(to_python(loaded.result_.best.expr, ["x"]))
    exported = runpy.run_path(tmp_path / "formula.py")["formula"]
    symbolic = np.vectorize(sympy.lambdify("x", loaded.sympy(), "scipy"))
    for values in (loaded.predict(X), exported(X), symbolic(x)):
        np.testing.assert_allclose(values, y, atol=1e-6)
