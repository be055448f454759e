"""What the workflow needs to know about a study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from phye2e.cases.law import Law, Signature


@dataclass(frozen=True)
class Reference:
    """A published form, for comparison only: the search never sees it.

    Its decimals are fitted to the training rows from each of `starts`, and the best fit is kept.
    """

    name: str
    starts: Sequence[str]
    noise: str = "additive"


@dataclass(frozen=True)
class Study(Signature):
    name: str
    # The first reference is the paper's form.
    references: tuple[Reference, ...]
    # Data files (none: the embedded data) to prepared rows.
    prepare: Callable[[Sequence[Path]], pd.DataFrame]
    score: Callable[[Law, pd.DataFrame], dict[str, float]]
    # A formula, the rows and the independent data (empty if there are none) to findings.
    analyse: Callable[[Law, pd.DataFrame, pd.DataFrame], Mapping[str, Any]]
    # The rows and a value from the config's `variations` to the rows with another training set.
    vary: Callable[[pd.DataFrame, float], pd.DataFrame] | None = None
    read_independent: Callable[[Path], pd.DataFrame] | None = None
    # What any physicist would assume before seeing a fit. The formula's file says so.
    assumptions: tuple[str, ...] = ()
    splits: tuple[str, ...] = ("train", "test")
