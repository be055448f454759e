import subprocess
import sys

import numpy as np
import pytest

from phye2e.formula.evaluate import evaluate, evaluate_many
from phye2e.formula.parser import parse
from phye2e.formula.tree import var
from phye2e.problem import Problem
from phye2e.search.frames.symmetry import symmetric_frame
from phye2e.stages.compound import listing
from phye2e.stages.compound.slices import collapses

# In a new process no operator has been used yet, and so none has its code.
FIRST_USE = """
import numpy as np
from phye2e.formula.program import Columns
from phye2e.stages.compound.listing import spelt
from phye2e.stages.compound.search import _programs, _tokens

programs = _programs(_tokens([spelt("mul tanh u exp neg u")]))
print(Columns(np.array([[0.5]])).evaluate(programs)[0, 0])
"""


def test_each_listed_spelling_has_the_values_by_which_it_was_told_apart():
    level = listing.functions(10)
    constants = dict.fromkeys("cn", listing._TRIAL_CONSTANT)
    exprs = [listing.decoded(each, var(0), constants) for each in level.spellings]
    values, listed = evaluate_many(exprs, listing._POINTS[:, None]), level.values[:, :6]
    is_defined = np.isfinite(listed)
    np.testing.assert_allclose(values[is_defined], listed[is_defined], rtol=1e-7)
    assert len(exprs) > 500


def test_a_listed_function_runs_before_any_other_formula_has():
    run = subprocess.run([sys.executable, "-c", FIRST_USE], capture_output=True, text=True)
    assert float(run.stdout) == pytest.approx(np.tanh(0.5) * np.exp(-0.5)), run.stderr


@pytest.mark.parametrize(
    ("law", "constants", "x"),
    [
        ("4.4*(x/2.7 - tanh(x/2.7))", 2, np.linspace(0.2, 12, 50)),
        ("0.6 + 3.3*(x - 31.0)/2.1/cosh((x - 31.0)/2.1)", 4, np.linspace(20, 40, 80)),
    ],
)
def test_an_argument_that_stands_twice_has_one_scale(law, constants, x, measured, shapes_shortlist):
    best = shapes_shortlist(measured(law, x, 0.001), effort=4.0)[0]
    beyond = (x + 0.5 * np.ptp(x))[:, None]
    assert len(best.expr.constants) == constants
    expected = evaluate(parse(law, ["x"]), beyond)
    np.testing.assert_allclose(evaluate(best.expr, beyond), expected, rtol=5e-3)


def test_a_frame_collapses_only_a_table_that_has_its_symmetry():
    X = np.random.default_rng(0).uniform(1, 4, (200, 2))
    symmetric, other = (parse(text, ["a", "b"]) for text in ("a*log(1 + b/a)", "a*log(1 + b*a)"))
    problem = Problem(X, evaluate(symmetric, X))
    frame = symmetric_frame(problem, symmetric)
    assert collapses(problem, frame)
    assert not collapses(Problem(X, evaluate(other, X)), frame)


def test_a_frame_with_a_fitted_exponent_is_no_slice():
    X = np.random.default_rng(0).uniform(1, 4, (200, 2))
    law = parse("a**0.416*log(1 + b/a)", ["a", "b"])
    problem = Problem(X, evaluate(law, X))
    frame = symmetric_frame(problem, law)
    assert frame.gain.constants
    assert not collapses(problem, frame)
