"""Grade each law of the benchmark against a training split."""

from pathlib import Path

import pandas as pd

from phye2e.benchmark.size import RELEASED_COUNT
from phye2e.benchmark.suites import spread_order, synthetic_laws
from phye2e.corpus.difficulty import difficulty, nearest_shapes
from phye2e.corpus.forms import skeleton
from phye2e.corpus.records import read_formulas, read_source, write_formulas
from phye2e.corpus.seeds import load_laws
from phye2e.files import write_text


def grade_laws(train_split: str | Path, test_split: str | Path, seed: int) -> pd.DataFrame:
    laws = load_laws("feynman") + synthetic_laws(test_split)
    known = [formula.expr for formula in read_formulas(train_split)]
    nearest = nearest_shapes([law.expr for law in laws], known, seed)
    seen = set(map(skeleton, known))
    return pd.DataFrame(
        [
            (law.suite, law.name, difficulty(n), "seen" if skeleton(law.expr) in seen else "unseen")
            for law, n in zip(laws, nearest, strict=True)
        ],
        columns=["suite", "law", "difficulty", "skeleton"],
    )


def draw_released_laws(
    train_split: str | Path, test_split: str | Path, laws: Path, grades: Path, seed: int
) -> None:
    """Write the sample of a test split that the package ships, and the grades of both suites."""
    formulas = read_formulas(test_split)
    drawn = [formulas[index] for index in spread_order(formulas, seed)[:RELEASED_COUNT]]
    write_formulas(laws, drawn, f"{read_source(test_split)}; a sample of the test split")
    write_text(grades, grade_laws(train_split, laws, seed).to_csv(index=False))
