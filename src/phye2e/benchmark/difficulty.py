"""Grade each law by its similarity to the training formulas."""

import pandas as pd

from phye2e.benchmark.suites import synthetic_laws
from phye2e.corpus.records import Formula, read_formulas
from phye2e.corpus.seeds import load_laws
from phye2e.corpus.similarity import Similarity
from phye2e.corpus.split import difficulty


def grade_laws(train_split: str, test_split: str, seed: int) -> pd.DataFrame:
    feynman = load_laws("feynman")
    formulas = [Formula(law.expr, law.x_units, law.y_unit, "seed") for law in feynman]
    formulas += read_formulas(train_split)
    indices = list(range(len(formulas)))
    nearest = Similarity(formulas, seed).nearest(indices[: len(feynman)], indices[len(feynman) :])
    grades = [*map(difficulty, nearest), *(f.difficulty for f in read_formulas(test_split))]
    laws = feynman + synthetic_laws(test_split)
    return pd.DataFrame(
        [(law.suite, law.name, grade) for law, grade in zip(laws, grades, strict=True)],
        columns=["suite", "law", "difficulty"],
    )
