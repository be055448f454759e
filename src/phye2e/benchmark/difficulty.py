"""Grade each law of the benchmark against a training split."""

from pathlib import Path

import pandas as pd

from phye2e.benchmark.suites import synthetic_laws
from phye2e.corpus.difficulty import difficulty, nearest_shapes
from phye2e.corpus.forms import skeleton
from phye2e.corpus.records import read_formulas
from phye2e.corpus.seeds import load_laws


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
