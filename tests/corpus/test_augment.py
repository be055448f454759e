import random
from collections import Counter

import pytest

from phye2e.corpus.augment import SHARES, augment, sample_formula
from phye2e.corpus.monomials import Monomials
from phye2e.corpus.records import renumber
from phye2e.corpus.screening import screen
from phye2e.corpus.variation import Recombiner, as_surrogate
from phye2e.errors import InputError
from phye2e.formula.constant_units import constant_units
from phye2e.formula.units import unit_of
from phye2e.units.dimensions import DIMENSIONLESS


def test_the_corpus_has_its_size_and_every_origin(corpus):
    assert len({formula.key for formula in corpus}) == len(corpus) == 500
    assert {formula.origin for formula in corpus} == {"llm1", *SHARES}


def test_every_formula_is_consistent_and_numbered_in_order(corpus):
    for formula in corpus:
        assert constant_units(formula.expr, formula.x_units, formula.y_unit) is not None
        assert renumber(formula.expr, formula.x_units) == (formula.expr, formula.x_units)


def test_curves_are_short_and_some_constants_carry_units(corpus):
    curves = [formula for formula in corpus if formula.origin == "curve"]
    assert {len(formula.x_units) for formula in curves} == {1, 2}
    units = {u for f in curves for u in constant_units(f.expr, f.x_units, f.y_unit)}
    assert units - {DIMENSIONLESS}


def test_no_skeleton_floods_the_corpus(corpus):
    assert max(Counter(f.skeleton for f in corpus if f.origin != "llm1").values()) <= 2


def test_the_seed_decides_the_corpus(released):
    first, again, other = (augment(released[:10], 40, seed) for seed in (1, 1, 2))
    assert first == again != other


def test_the_grammar_and_recombination_never_break_units(released):
    rng = random.Random(0)
    monomials, recombiner = Monomials(rng), Recombiner(released[:200], rng)
    for _ in range(1000):
        for formula in (sample_formula(monomials), recombiner.draw()):
            assert unit_of(formula.expr, formula.x_units) == formula.y_unit


def test_a_surrogate_keeps_one_side(formula):
    law, rng = formula("m*v+F*t"), random.Random(0)
    kept = {as_surrogate(law, rng).x_units for _ in range(20)}
    assert kept == {law.x_units[:2], law.x_units[2:]}


@pytest.mark.parametrize("text", ["m*v/v", "x-x", "sqrt(-x*x)", "exp(exp(9+n))", "m/0", "m"])
def test_screening_drops_degenerate_formulas(formula, text):
    good = formula("m/sqrt(1-v**2/c**2)")
    assert screen([formula(text), good]) == [good]


def test_nothing_to_grow_from_is_explained(formula):
    with pytest.raises(InputError, match="none of the language model's formulas is usable"):
        augment([formula("x-x")], 50, 0)
