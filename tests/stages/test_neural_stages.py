import numpy as np
import pandas as pd
import pytest
import sympy

from phye2e import PhyE2ERegressor
from phye2e.formula.tree import call, var
from phye2e.problem import Problem
from phye2e.search.budget import Budget
from phye2e.search.workspace import Workspace
from phye2e.stages.protocol import Context
from phye2e.stages.transformer.remainders import remainder
from phye2e.stages.transformer.stage import transformer

X = pd.DataFrame(np.random.default_rng(0).uniform(1, 5, (200, 4)), columns=["m", "B1", "B2", "B3"])
ENERGY = X.m * np.sqrt(X.B1**2 + X.B2**2 + X.B3**2)


def test_the_released_transformer_answers_alone():
    model = PhyE2ERegressor(effort=0.5, stages=["transformer"]).fit(X, X.m * X.B1 / X.B2**2)
    assert model.sympy() == sympy.sympify("m*B1/B2**2")
    assert model.result_.best.stage == "transformer"


def test_divide_and_conquer_recovers_the_paper_example_and_shows_its_division(tmp_path, phye2e):
    X.assign(E=ENERGY).to_csv(tmp_path / "field.csv", index=False)
    arguments = ["fit", str(tmp_path / "field.csv"), "--target", "E", "--stages", "divide"]
    printed = phye2e(*arguments, "--units", "m=J/T,B1=T,B2=T,B3=T,E=J").out
    assert printed.startswith("E = m*sqrt(B1**2 + B2**2 + B3**2)")
    assert "sqrt(f1(m, B1) + f2(m, B2) + f3(m, B3))" in printed


def test_the_transformer_stresses_the_functions_that_the_curve_shows():
    t = np.linspace(0, 9, 100)
    factors = {}
    for name, y in {"sin": 2 + np.sin(3.3 * t + 1), "exp": 2 + np.exp(-0.7 * t)}.items():
        workspace, context = Workspace(Problem(t[:, None], y), Budget(1, None), 0), Context()
        workspace.front.add(workspace.front.constant())
        with np.errstate(all="ignore"):
            next(transformer(workspace, context))
        factors[name] = context.emphasis
    assert factors["sin"]["sin"] > 2 * factors["exp"]["sin"] >= 1
    assert factors["exp"]["exp"] > factors["sin"]["exp"]


def test_the_transformer_alone_finds_a_noisy_peak_on_a_slope():
    x = np.linspace(40, 90, 120)
    clean = 30 - 0.2 * x + 12 * np.exp(-((x - 71) ** 2) / 18)
    y = clean + np.random.default_rng(0).normal(0, 0.15, len(x))
    model = PhyE2ERegressor(effort=1, stages=["transformer"]).fit(x[:, None], y)
    assert model.predict(x[:, None]) == pytest.approx(clean, abs=0.15)
    assert len(model.constants_) == 5


def test_the_transformer_finds_a_small_term_beside_a_large_one():
    y = 100 * X.m * np.sin(X.B1) + np.log(X.B2 / X.B3)
    model = PhyE2ERegressor(effort=3, stages=["transformer"]).fit(X, y)
    assert model.predict(X) == pytest.approx(y.to_numpy(), abs=1e-8)


def test_a_remainder_keeps_only_the_columns_that_it_depends_on():
    problem = Problem(X.to_numpy(), (X.m * X.B1 + X.B3 / X.B1).to_numpy())
    table, columns = remainder(problem, var(0) * var(1))
    assert columns == {0: var(1), 1: var(3)}
    assert table.y == pytest.approx(table.X[:, 1] / table.X[:, 0])
    assert remainder(problem, call("log", -var(0))) is None
