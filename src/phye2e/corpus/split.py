"""Split the corpus into training, validation and a graded test set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.corpus.records import Formula, distinct
from phye2e.corpus.similarity import Similarity
from phye2e.errors import InputError

_HELD_OUT = 10  # one formula in ten for validation, and one for the test pool
_TEST_SIMILARITY = 0.99


def split_corpus(
    formulas: Sequence[Formula], test_size: int, seed: int
) -> dict[str, list[Formula]]:
    """80/10/10. The test set is up to `test_size` mutually dissimilar formulas of its tenth."""
    formulas = distinct(formulas)
    tenth = len(formulas) // _HELD_OUT
    if tenth == 0:
        raise InputError(f"a split needs {_HELD_OUT} distinct formulas, not {len(formulas)}")
    order = np.random.default_rng(seed).permutation(len(formulas)).tolist()
    pool, validation, train = order[:tenth], order[tenth : 2 * tenth], order[2 * tenth :]
    similarity = Similarity(formulas, seed)
    test = similarity.dissimilar(pool, test_size, _TEST_SIMILARITY)
    grades = map(difficulty, similarity.nearest(test, train))
    return {
        "train": [formulas[i] for i in train],
        "validation": [formulas[i] for i in validation],
        "test": [replace(formulas[i], difficulty=g) for i, g in zip(test, grades, strict=True)],
    }


def difficulty(nearest: float) -> str:
    """The grade of a test formula, from its greatest similarity to a training formula."""
    return "easy" if nearest > 0.95 else "medium" if nearest >= 0.8 else "hard"
