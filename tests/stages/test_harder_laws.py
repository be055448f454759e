import gc
import weakref

import numpy as np
import pytest

from phye2e.formula.evaluate import evaluate
from phye2e.formula.parser import parse
from phye2e.formula.tree import const
from phye2e.problem import Problem
from phye2e.search.budget import Budget
from phye2e.search.frames.frame import plain_frame
from phye2e.search.frames.peeling import peeled_frame
from phye2e.search.workspace import Workspace
from phye2e.stages.projection import stage
from phye2e.stages.projection.implicit import MEDIUM, SMALL, Equation, solve_equation
from phye2e.stages.projection.library import Library
from phye2e.stages.protocol import Context

NAMES = list("abc")
X = np.random.default_rng(0).uniform(0.4, 1.4, (200, 3))


@pytest.fixture(autouse=True)
def quiet_arithmetic():
    with np.errstate(all="ignore"):
        yield


def workspace_for(text, noise=0.0):
    y = evaluate(parse(text, NAMES), X) + noise * np.random.default_rng(1).normal(size=len(X))
    workspace = Workspace(Problem(X, y), Budget(1, None), 0)
    workspace.offer(const(1.0), "constant")
    return workspace


@pytest.mark.parametrize(
    ("law", "equation"),
    [
        ("(a + 2*b*c + c**2)/(1 + a*b + 3*c)", Equation("plain", 1, (), SMALL)),
        ("a*b - sqrt(a**2 + 2.37*c + b*c)", Equation("plain", 2, (), SMALL)),
        ("sqrt(1 + c**2 + 2*c*cos(a - b))", Equation("sqrt", 1, (0, 1), SMALL)),
        ("c + sqrt(1 + 2*c)*(a - b)", Equation("plain", 2, (), MEDIUM)),
        ("arctan(c*sin(a)/(2 + c*cos(b)))", Equation("arctan", 1, (0, 1), SMALL)),
    ],
)
def test_the_right_equation_gives_the_law(law, equation):
    view = workspace_for(law).pools[0].view
    found, expr = solve_equation(view, equation), parse(law, NAMES)
    np.testing.assert_allclose(evaluate(found, 1.5 * X), evaluate(expr, 1.5 * X), rtol=1e-8)
    assert found.complexity <= expr.complexity + 4


@pytest.mark.parametrize(("law", "noise"), [("a*exp(b*c)", 0.0), ("(a + b)/(1 + c)", 1e-5)])
def test_an_equation_that_holds_only_nearly_gives_nothing(law, noise):
    view = workspace_for(law, noise).pools[0].view
    assert solve_equation(view, Equation("plain", 1, (), SMALL)) is None


def test_a_factor_without_constants_is_divided_out_with_its_column():
    problem = workspace_for("cos(a)*(b + c)/(2 + c)").problem
    frame = peeled_frame(problem, plain_frame(problem), parse("0.7*(b + c**0.8)*cos(a)", NAMES))
    assert sorted(feature.variables for feature in frame.features) == [(1,), (2,)]
    np.testing.assert_allclose(evaluate(frame.gain, X), np.cos(X[:, 0]))
    for unsure in ("(b + c)*cos(1.1*a)", "(a + b + c)*cos(a)"):
        assert peeled_frame(problem, plain_frame(problem), parse(unsure, NAMES)) is None


def test_libraries_are_freed_without_the_garbage_collector(monkeypatch):
    alive = weakref.WeakSet()

    def library(*args, **kwargs):
        alive.add(built := Library(*args, **kwargs))
        return built

    monkeypatch.setattr(stage, "Library", library)
    steps = stage.projection_search(workspace_for("a + b*c", noise=0.1), Context())
    gc.disable()
    try:
        for _ in range(3):
            next(steps)
        assert alive
        del steps
        assert not alive
    finally:
        gc.enable()
