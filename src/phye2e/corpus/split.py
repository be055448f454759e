"""Split the corpus into training, validation and a graded test set."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

from phye2e.corpus.difficulty import difficulty, nearest_shapes
from phye2e.corpus.forms import form
from phye2e.corpus.records import Formula, distinct
from phye2e.corpus.similarity import Similarity
from phye2e.errors import InputError

_HELD_OUT = 10  # one formula in ten for validation, and one for the test pool
_TEST_SIMILARITY = 0.99


def split_corpus(
    formulas: Sequence[Formula], test_size: int, seed: int
) -> dict[str, list[Formula]]:
    """80/10/10, less the held-out formulas whose form an earlier part has.

    So a common form, such as `a*b/c`, is always trained on and never tested. The test set is up to
    `test_size` mutually dissimilar formulas, each of a form of its own.
    """
    formulas = distinct(formulas)
    if len(formulas) < _HELD_OUT:
        raise InputError(f"a split needs {_HELD_OUT} distinct formulas, not {len(formulas)}")
    tenth = len(formulas) // _HELD_OUT
    order = sorted(range(len(formulas)), key=lambda i: _lot(formulas[i], seed))
    pool, validation, train = order[:tenth], order[tenth : 2 * tenth], order[2 * tenth :]
    forms = [form(formula.expr) for formula in formulas]
    taken = {forms[i] for i in train}
    validation = [i for i in validation if forms[i] not in taken]
    taken.update(forms[i] for i in validation)
    pool = list({forms[i]: i for i in pool if forms[i] not in taken}.values())
    similarity = Similarity(formulas, seed)
    test = similarity.dissimilar(pool, test_size, _TEST_SIMILARITY)
    tested, known = ([formulas[i].expr for i in part] for part in (test, train))
    grades = map(difficulty, nearest_shapes(tested, known, seed))
    return {
        "train": [formulas[i] for i in train],
        "validation": [formulas[i] for i in validation],
        "test": [replace(formulas[i], difficulty=g) for i, g in zip(test, grades, strict=True)],
    }


def _lot(formula: Formula, seed: int) -> bytes:
    """Drawn from the formula itself, so that a corpus that differs a little splits alike."""
    units = [list(map(str, unit.exponents)) for unit in (*formula.x_units, formula.y_unit)]
    return hashlib.sha256(f"{seed} {formula.skeleton} {units}".encode()).digest()
