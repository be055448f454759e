from dataclasses import replace

import numpy as np
import pytest

from phye2e.errors import InputError
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import var
from phye2e.model import tokens
from phye2e.model.features import TABLE_FEATURES
from phye2e.model.settings import Sampling
from phye2e.model.training.batches import draw_batches
from phye2e.model.training.curve_laws import formula_curve, vary_few
from phye2e.model.training.examples import ExampleSource


def test_batches_hold_about_the_same_number_of_tokens(formulas, tiny):
    batches = draw_batches(ExampleSource(formulas, tiny, Sampling()), 4, 400, [0])
    assert len(batches) == 4
    assert all(320 < batch["has_symbols"].sum() < 480 for batch in batches)
    assert np.mean([batch["has_symbols"].float().mean() for batch in batches]) > 0.8


def test_each_prior_is_sometimes_given_and_sometimes_not(formulas, tiny, rng):
    examples = ExampleSource(formulas, tiny, Sampling()).draw(300, rng)
    for is_given in (
        lambda e: e["units"][0, 0] != tokens.UNKNOWN_UNIT,
        lambda e: e["table"][TABLE_FEATURES] != 0,
        lambda e: e["table"][-1] != 0,
        lambda e: len(e["columns"]) >= (e["points"][0, :, 0] != tokens.PAD).sum(),
    ):
        assert {bool(is_given(example)) for example in examples} == {False, True}


def test_the_ablation_sees_no_prior(formulas, tiny, rng):
    shape = replace(tiny, unit_decoding=False, priors=False)
    for example in ExampleSource(formulas, shape, Sampling()).draw(100, rng):
        assert (example["units"] == tokens.UNKNOWN_UNIT).all()
        assert not example["table"][TABLE_FEATURES:].any()
        assert tokens.Role.UNIT_CONSTANT not in example["symbols"]


def test_the_answer_points_at_the_slots_of_the_question(formulas, tiny, rng):
    for example in ExampleSource(formulas[:1], tiny, Sampling("gaussian")).draw(30, rng):
        for symbol in example["symbols"][:-1]:
            slot, exponent = tokens.power_of(symbol)
            is_constant = slot + 1 >= (example["points"][0, :, 0] != tokens.PAD).sum()
            assert example["columns"][slot, 0] == pytest.approx(exponent * ~is_constant, abs=1e-3)


@pytest.mark.parametrize("kind", ["shape_curves", "formula_curves"])
def test_curves_have_one_or_two_inputs_and_few_or_many_rows(formulas, tiny, rng, kind):
    examples = ExampleSource(formulas, tiny, Sampling(**{kind: 1.0})).draw(120, rng)
    assert {len(example["columns"]) for example in examples} == {1, 2}
    rows = {round(float(np.exp(example["table"][0] + 4))) for example in examples}
    assert min(rows) <= 12 < 200 == max(rows)


def test_a_formula_curve_follows_its_law(formulas, rng):
    errors = []
    for _ in range(60):
        if curve := formula_curve(vary_few(formulas[2], [1, 2], rng), rng):
            errors.append(np.median(np.abs(to_numpy(curve.law)(curve.X) - curve.y)) / curve.y.std())
    assert min(errors) < 1e-9
    assert 0.01 < max(errors) < 0.3


def test_a_useless_corpus_is_an_error(formulas, tiny, rng):
    with pytest.raises(InputError, match="no formula to train on"):
        ExampleSource(formulas, tiny, Sampling(origin_weights={"sampled": 0}))
    constant = replace(formulas[0], expr=var(0) / var(0))
    with pytest.raises(InputError, match="usable training example"):
        ExampleSource([constant], tiny, Sampling(power_law_weight=0)).draw(500, rng)
