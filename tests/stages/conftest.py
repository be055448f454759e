import numpy as np
import pytest

from phye2e.formula.evaluate import evaluate
from phye2e.formula.parser import parse
from phye2e.problem import Problem
from phye2e.selection.shortlist import shortlist
from phye2e.stages.run import search


@pytest.fixture
def measured():
    """A law in x, with noise that is a share of its spread."""

    def problem(law, x, noise, **settings):
        clean = evaluate(parse(law, ["x"]), x[:, None])
        y = clean + noise * (clean.std() or 1.0) * np.random.default_rng(3).normal(size=len(x))
        return Problem(x[:, None], y, **settings)

    return problem


@pytest.fixture
def shapes_shortlist():
    """What the shapes, the periods, the ties and the compound laws make of a problem."""

    def entries(problem, effort=2.0):
        return shortlist(search(problem, stages=["shapes"], effort=effort).front.ranking)

    return entries
