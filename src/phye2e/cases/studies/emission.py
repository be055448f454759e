"""Contribution functions of two Fe X lines: one form, fitted when cool and tested when hot."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from phye2e.cases.law import Law, Quantity
from phye2e.cases.rows import part, read_numbers, split
from phye2e.cases.sources import EMBEDDED, only
from phye2e.cases.study import Reference, Study
from phye2e.errors import InputError

HOT_FROM = 2.8e6
LINES = {"Fe X 174": "G_174p531", "Fe X 175": "G_175p263"}


def prepare(files: Sequence[Path]) -> pd.DataFrame:
    if files and files[0].name.startswith("Fe X"):
        lines = [_read_authors_line(files, line) for line in LINES]
        source = "CHIANTI contribution functions, from the authors' files"
    else:
        path = only(files) if files else EMBEDDED / "fe10_contribution.csv"
        lines = [read_numbers(path, ["T_K", "ne_cm3", column]) for column in LINES.values()]
        source = f"Fe X table calculated from CHIANTI 7 ({path.name if files else 'embedded'})"
    named = [
        table.set_axis(["T", "n", "G"], axis=1).assign(group=line, data_source=source)
        for line, table in zip(LINES, lines, strict=True)
    ]
    rows = pd.concat(named).query("G > 0").reset_index(drop=True)
    return split(rows, train=rows["T"] < HOT_FROM, test=rows["T"] >= HOT_FROM)


def _read_authors_line(files: Sequence[Path], line: str) -> pd.DataFrame:
    matching = [path for path in files if " ".join(path.name.split()).startswith(line)]
    if not matching:
        raise InputError(f"{files[0].parent} has no file for the line {line}")
    return read_numbers(only(matching), ["temperature", "eDensity", "gofnt"])


def ratios(law: Law, rows: pd.DataFrame) -> pd.DataFrame:
    """The 175 line over the 174 line, in the table (`G`) and from the formula (`predicted`)."""
    table = rows.assign(predicted=law.predict(rows)).set_index(["group", "T", "n"])
    weak, strong = (table.loc[line, ["G", "predicted"]] for line in ("Fe X 175", "Fe X 174"))
    return (weak / strong).dropna(subset="G").reset_index()


def rms_dex(law: Law, rows: pd.DataFrame) -> float:
    """NaN unless the formula is positive on every row."""
    with np.errstate(all="ignore"):
        return float(np.sqrt(np.mean(np.log10(law.predict(rows) / rows["G"].to_numpy()) ** 2)))


def _ratio_mse(law: Law, rows: pd.DataFrame) -> float:
    ratio = ratios(law, rows)
    return float(((ratio["predicted"] - ratio["G"]) ** 2).mean(skipna=False))


def score(law: Law, rows: pd.DataFrame) -> dict[str, float]:
    train, test = part(rows, "train"), part(rows, "test")
    return {
        "train_rms_dex": rms_dex(law, train),
        "test_rms_dex": rms_dex(law, test),
        "train_ratio_mse": _ratio_mse(law, train),
        "ratio_mse": _ratio_mse(law, test),
    }


def coupling_dex(rows: pd.DataFrame, values: np.ndarray) -> float:
    """The RMS distance of a function on the grid from a product f(T) g(n). It is 0 for one."""
    with np.errstate(all="ignore"):
        logs = pd.Series(np.log10(values), index=rows.index)
    for variable in ("T", "n"):
        logs -= logs.groupby([rows["group"], rows[variable]]).transform("mean")
    return float(np.sqrt(np.mean(logs.to_numpy() ** 2)))


def analyse(law: Law, rows: pd.DataFrame, _: pd.DataFrame) -> dict[str, Any]:
    train = part(rows, "train")
    coupling = coupling_dex(train, law.predict(train))
    return {
        "uses_density": STUDY.names.index("n") in law.form.variables,
        "separates": coupling < 1e-9,
        "coupling_dex": coupling,
        "data_coupling_dex": coupling_dex(train, train["G"].to_numpy()),
    }


# Density is in units of 1e9 and temperature of 1e6, written as integers so that they stay fixed.
_PAPER_FORM = [
    f"1e-21*(n/10**9 + {offset})/(n/10**9 + 2.0)*exp(-8.0/(T/10**6 + 0.01)**2.0)"
    "/(T/10**6 - 0.01)**12.0"
    for offset in (0.3, 4.0)
]

STUDY = Study(
    name="emission",
    target=Quantity("G", "erg*cm^3/s/sr", "contribution function"),
    variables=(
        Quantity("T", "K", "electron temperature"),
        Quantity("n", "cm^-3", "electron density"),
    ),
    references=(Reference("Paper's form", _PAPER_FORM, noise="relative"),),
    prepare=prepare,
    score=score,
    analyse=analyse,
    assumptions=("G > 0",),
)
