import numpy as np
import pandas as pd
import pytest

from phye2e.corpus.distributions import compare, js_divergence
from phye2e.corpus.seeds import load_laws
from phye2e.corpus.weights import MATCHED, match_weights, resample
from phye2e.errors import InputError
from phye2e.formula.parser import parse

PRODUCT, SUM, WAVE = (parse(text, "ab") for text in ("a*b", "a+b", "sin(a)"))


def test_weights_match_the_seeds_exactly_when_they_can():
    weights = match_weights([PRODUCT, SUM, WAVE], [PRODUCT] * 3 + [WAVE], 0.01, max_ratio=3)
    assert weights == pytest.approx([0.75, 0, 0.25])


def test_the_regulariser_and_the_cap_hold_weights_near_uniform():
    assert match_weights([PRODUCT, WAVE], [WAVE], 100, 2) == pytest.approx([0.5, 0.5])
    assert match_weights([PRODUCT, WAVE], [WAVE], 0, 1.5) == pytest.approx([0.25, 0.75])


def test_divergences_of_the_released_formulas_fall(released):
    seeds = [law.expr for law in load_laws("feynman")]
    exprs = [formula.expr for formula in released if formula.origin == "llm1"]
    populations = {"before": (exprs, None), "after": (exprs, match_weights(exprs, seeds, 0.1, 4))}
    table = compare(seeds, populations)[1].set_index(["statistic", "population"])["js_divergence"]
    for statistic in MATCHED:
        assert table[statistic, "after"] < table[statistic, "before"] / 2


def test_js_divergence_spans_zero_to_one():
    first, second = pd.Series({1: 0.5, 2: 0.5}), pd.Series({3: 1.0})
    assert js_divergence(first, first) == 0
    assert js_divergence(first, second) == pytest.approx(1)


def test_resampling_follows_the_weights():
    assert np.bincount(resample(np.array([0.5, 0, 0.3, 0.2]), 10, seed=1)).tolist() == [5, 0, 3, 2]


def test_an_empty_pool_is_explained():
    with pytest.raises(InputError, match="no formula passed the unit filter"):
        match_weights([], [WAVE], 0.1, 4)
