"""The search edits formulas in a form of its own, which must mean what it is written out as."""

import numpy as np
import pytest

from phye2e.fitting.programs import fitted_values
from phye2e.formula.evaluate import evaluate
from phye2e.formula.parser import parse
from phye2e.formula.program import Columns, Objective
from phye2e.problem import Problem
from phye2e.stages.effects.adoption import adopted
from phye2e.stages.effects.edits import Editor
from phye2e.stages.effects.places import places
from phye2e.stages.effects.pruning import removals
from phye2e.stages.effects.terms import (
    POWER,
    SCALINGS,
    Factor,
    Term,
    expr_of,
    factors_in,
    flattened,
    nodes_in,
    programs_of,
    with_numbers,
)

RNG = np.random.default_rng(0)
X = np.exp(RNG.normal(0, 0.6, (150, 3)))
Y = np.minimum(X[:, 0] * X[:, 1], 2) + np.log(X[:, 2]) * X[:, 0] + 0.1 * RNG.normal(size=150)
OBJECTIVE = Objective(Columns(X), Y)


def values(formula):
    return Columns(X).evaluate(programs_of([formula]))[0]


def taken_apart(formula):
    state = OBJECTIVE.linearise(programs_of([formula])[0])
    return places(formula, state), state


@pytest.fixture(scope="module")
def formulas():
    """Grown by random edits, and fitted."""
    rng = np.random.default_rng(1)
    editor, found = Editor(Problem(X, Y), rng), []
    with np.errstate(all="ignore"):
        for _ in range(40):
            formula = (Term(1.0),)
            for _ in range(6):
                edits = editor.grown(*taken_apart(formula))
                child = edits[rng.integers(len(edits))].apply()
                programs = programs_of([child])
                if OBJECTIVE.fit(programs, 3, 1e-3)[0] < 1:
                    formula = with_numbers(child, iter(fitted_values(programs[0])))
                    assert values(formula) == pytest.approx(Columns(X).evaluate(programs)[0])
                    found.append(formula)
    return found


def test_a_formula_is_the_same_when_flattened_and_when_written_out(formulas):
    for formula in formulas:
        expr = expr_of(flattened(formula))
        assert evaluate(expr, X) == pytest.approx(values(formula), rel=1e-5, abs=1e-6)
        assert expr.complexity <= nodes_in(flattened(formula)) + len(list(factors_in(formula)))


def test_edits_make_brackets_and_indices_but_never_nest_brackets(formulas):
    holders = [factor for formula in formulas for factor in factors_in(formula) if factor.terms]
    assert {factor.is_bracket for factor in holders} == {True, False}
    assert not any(inner.is_bracket for factor in holders for inner in factors_in(factor.terms))


def test_every_removal_shortens_a_formula(formulas):
    for formula in map(flattened, formulas[::5]):
        for removal in removals(taken_apart(formula)[0]):
            assert nodes_in(removal.apply()) < nodes_in(formula)


@pytest.mark.parametrize("curve", [*SCALINGS, POWER])
def test_a_curve_takes_up_the_scale_of_its_argument(curve):
    index = (Term(2.5, (Factor("x", 0),)), Term(0.7, (Factor("x", 1),)))
    formula = (Term(1.0, (Factor(curve, index, (1.3, 2.1)[: 1 + ("b" in curve)]),)),)
    flat = flattened(formula)
    assert flat[0].factors[0].terms[0].coefficient == 1
    assert values(flat) == pytest.approx(values(formula))


@pytest.mark.parametrize(
    "text",
    [
        "2.0*a**1.5/(b**0.4*c) - 3.0",
        "(1.0 + 0.5*a - log(b))*exp(-2.0/c)/(1 + (c - 1.2)**2)**3.0",
        "-sin(2.0*a + 0.3)**2*b/(b + 1.5) + pi*c",
    ],
)
def test_a_formula_of_another_stage_is_adopted_unchanged(text):
    expr = parse(text, list("abc"))
    assert values(adopted(expr)) == pytest.approx(evaluate(expr, X))
    assert evaluate(expr_of(adopted(expr)), X) == pytest.approx(evaluate(expr, X))


def test_a_function_of_a_tangle_of_columns_is_not_adopted():
    assert adopted(parse("exp(a*sin(b))", list("abc"))) is None
