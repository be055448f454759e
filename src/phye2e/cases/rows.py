"""A study's prepared rows: its variables and target, with `split` and `data_source` columns.

`split` is `train`, `test` or `unused`. Studies of several data sets also have a `group` column.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from phye2e.cases.sources import STAND_IN
from phye2e.errors import InputError
from phye2e.files import write_text

# Splits and stand-ins have their own seed, so that every search seed sees the same rows.
DATA_SEED = 0


def read_numbers(path: Path, columns: Sequence[str | int], **options: Any) -> pd.DataFrame:
    """Some numeric columns of a data file, without the rows that a plot's colour scale clipped."""
    try:
        table = pd.read_csv(path, **options)
        if "clipped" in table:
            table = table[table["clipped"] == 0]
        return table[list(columns)].astype(float).dropna().reset_index(drop=True)
    except (KeyError, ValueError) as error:
        raise InputError(f"cannot read the columns {list(columns)} of {path}: {error}") from error


def split(rows: pd.DataFrame, train: Any, test: Any) -> pd.DataFrame:
    return rows.assign(split=np.select([train, test], ["train", "test"], "unused"))


def part(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    return rows[rows["split"] == name]


def group_labels(rows: pd.DataFrame) -> np.ndarray:
    """Each row's group. A study of one data set has one group, with an empty label."""
    return rows["group"].to_numpy() if "group" in rows else np.full(len(rows), "", dtype=object)


def data_source(rows: pd.DataFrame) -> str:
    return str(rows["data_source"].iloc[0])


def is_stand_in(rows: pd.DataFrame) -> bool:
    return data_source(rows).startswith(STAND_IN)


def write_rows(path: str | Path, rows: pd.DataFrame) -> None:
    write_text(path, rows.to_csv(index=False))


def read_rows(path: str | Path) -> pd.DataFrame:
    return pd.read_csv(path)


def read_independent(folder: Path) -> pd.DataFrame:
    """The data that a study is only checked against; no rows if it has none."""
    path = folder / "independent.csv"
    return read_rows(path) if path.exists() else pd.DataFrame()
