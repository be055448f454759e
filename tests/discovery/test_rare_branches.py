import numpy as np
import pytest

from phye2e.discovery.writing.natural import natural
from phye2e.formula.evaluate import evaluate
from phye2e.formula.parser import parse


@pytest.mark.parametrize("storms", [[7, 11], []])
def test_a_branch_that_few_rows_take_is_not_rewritten(storms):
    X = np.random.default_rng(0).uniform(1, 2, (3000, 2))
    X[storms, 0] = 90
    expr = parse("min(u, 1.0*exp(1.0*u*v))", ["u", "v"]).with_constants([50.0, -0.002])
    (written,) = natural([expr], X)
    beyond = np.array([[90.0, 1.5]])
    assert evaluate(written, beyond) == pytest.approx(evaluate(expr, beyond))
