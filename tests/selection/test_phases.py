import numpy as np
import pytest

from phye2e.formula.export import to_text
from phye2e.formula.parser import parse
from phye2e.problem import Problem
from phye2e.selection.front import Front

t = np.linspace(1000, 1100, 400)
y = 3.3 * np.sin(0.7 * t) + 0.3 * np.random.default_rng(0).normal(size=len(t))


@pytest.mark.parametrize("stuck", ["3.0*sin(0.706*t)", "3.0*cos(0.6985*t)"])
def test_a_frequency_leaves_the_valley_of_the_wrong_turn(stuck):
    front = Front(Problem(t[:, None], y, noise="additive"))
    before = front.scorer.fit(parse(stuck, ["t"]), "test")
    front.offer(before.expr, "test")
    assert front.best().loss < before.loss
    assert to_text(front.best().expr, ["t"], 3) == "3.31*sin(0.7*t)"
