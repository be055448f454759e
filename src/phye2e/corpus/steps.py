"""The corpus stages that need no language model, each from files to files."""

import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from phye2e.corpus.augment import augment
from phye2e.corpus.distributions import compare
from phye2e.corpus.leakage import find_leaks, leakage_report
from phye2e.corpus.llm.unit_filter import Rejection, filter_lines, funnel
from phye2e.corpus.records import read_formulas, read_source, write_formulas
from phye2e.corpus.seeds import load_laws
from phye2e.corpus.split import split_corpus
from phye2e.corpus.weights import match_weights, resample
from phye2e.files import write_text
from phye2e.formula.tree import Expr

File = str | os.PathLike[str]


def filter_samples(
    shards: Sequence[File], stage: int, model: str, *, formulas: File, rejected: File, counts: File
) -> None:
    lines = [line for shard in shards for line in Path(shard).read_text("utf-8").splitlines()]
    kept, rejections = filter_lines(lines, f"llm{stage}")
    write_formulas(formulas, kept, f"{model}, fine-tuning stage {stage}")
    _write_table(rejected, pd.DataFrame(rejections, columns=Rejection._fields))
    steps = [(stage, step, count) for step, count in funnel(kept, rejections).items()]
    _write_table(counts, pd.DataFrame(steps, columns=["stage", "step", "count"]))


def reweight(
    formulas: File,
    *,
    weights: File,
    training: File,
    regularization: float,
    max_ratio: float,
    examples: int,
    seed: int,
) -> None:
    """Write each formula's weight, and stage two's training text drawn by those weights."""
    pool = read_formulas(formulas)
    found = match_weights([f.expr for f in pool], _seed_exprs(), regularization, max_ratio)
    _write_table(weights, pd.DataFrame({"formula": [f.text for f in pool], "weight": found}))
    write_text(training, "".join(f"{pool[i].text}\n" for i in resample(found, examples, seed)))


def grow(stages: Sequence[File], corpus: File, size: int, seed: int) -> None:
    formulas = [formula for stage in stages for formula in read_formulas(stage)]
    source = "; ".join([*map(read_source, stages), f"augmented with seed {seed}"])
    write_formulas(corpus, augment(formulas, size, seed), source)


def split(corpus: File, outputs: Mapping[str, File], test_size: int, seed: int) -> None:
    """`outputs` names the files for train, validation, test, leakage and composition."""
    formulas, laws, source = read_formulas(corpus), load_laws(), read_source(corpus)
    leaks = find_leaks(formulas, laws)
    removed = set().union(*leaks.values())
    parts = split_corpus([f for i, f in enumerate(formulas) if i not in removed], test_size, seed)
    for name, part in parts.items():
        write_formulas(outputs[name], part, source)
    report = {"source": source, **leakage_report(leaks, parts["train"], laws)}
    write_text(outputs["leakage"], json.dumps(report, indent=1) + "\n")
    counts = Counter((name, f.origin, f.difficulty) for name, part in parts.items() for f in part)
    rows = [(*key, count) for key, count in sorted(counts.items())]
    columns = ["split", "origin", "difficulty", "count"]
    _write_table(outputs["composition"], pd.DataFrame(rows, columns=columns))


def describe(
    *,
    stages: Sequence[File],
    weights: File,
    train: File,
    counts: Iterable[File],
    outputs: Mapping[str, File],
) -> None:
    """`outputs` names the files for distributions, divergences and funnel."""
    first, second, training = ([f.expr for f in read_formulas(p)] for p in [*stages, train])
    populations = {
        "stage1": (first, None),
        "stage1_weighted": (first, pd.read_csv(weights)["weight"].to_numpy()),
        "stage2": (second, None),
        "train": (training, None),
    }
    distributions, divergences = compare(_seed_exprs(), populations)
    _write_table(outputs["distributions"], distributions)
    _write_table(outputs["divergences"], divergences)
    _write_table(outputs["funnel"], pd.concat(map(pd.read_csv, counts)))


def _seed_exprs() -> list[Expr]:
    return [law.expr for law in load_laws("feynman")]


def _write_table(path: File, table: pd.DataFrame) -> None:
    write_text(path, table.to_csv(index=False))
