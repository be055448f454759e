import numpy as np
import pytest

from phye2e.formula.evaluate import evaluate
from phye2e.formula.parser import parse
from phye2e.problem import Problem
from phye2e.selection.operators import restrict

X = np.linspace(1, 9, 20)[:, None]


@pytest.mark.parametrize(
    ("text", "wave"),
    [("cos(1.3*x - 0.4)", "sin"), ("cos(0.4 - 1.3*x)", "sin"), ("sin(1.3*x + 0.4 + x*x)", "cos")],
)
def test_a_wave_with_a_fitted_phase_is_written_with_the_function_that_is_allowed(text, wave):
    expr = parse(text, ["x"])
    allowed = restrict(expr, Problem(X, X[:, 0], operators=frozenset({"add", "sub", "mul", wave})))
    assert (allowed.op, allowed.complexity) == (wave, expr.complexity)
    assert evaluate(allowed, X) == pytest.approx(evaluate(expr, X))
