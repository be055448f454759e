"""The user's data, in the user's names and units."""

import keyword
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from phye2e import limits
from phye2e.errors import InputError
from phye2e.formula.parser import FUNCTIONS
from phye2e.units.spelling import read_unit

EPOCH = date(1970, 1, 1)
_SECONDS_A_DAY = 86_400
RESERVED = {*keyword.kwlist, *FUNCTIONS, "pi", "__debug__", "__builtins__"}


@dataclass(frozen=True)
class Variable:
    """A column. `header` is its full title in the file; a date counts its unit from `origin`."""

    name: str
    unit: str | None = None
    header: str | None = None
    origin: str | None = None

    def title(self, suffix: str = "") -> str:
        """Such as "v [km/s]"."""
        unit = self.origin and f"{'days' if self.unit == 'day' else self.unit} since {self.origin}"
        unit = unit or self.unit
        return self.name + suffix + ("" if unit in (None, "", "1") else f" [{unit}]")

    def counted(self, values: np.ndarray) -> np.ndarray:
        """The values that the formula takes, where dates come as days since 1970."""
        if not self.origin:
            return values
        days = values - (date.fromisoformat(self.origin) - EPOCH).days
        if self.unit in (None, "day"):
            return days
        seconds = np.round(days * _SECONDS_A_DAY, 6)  # a float of days is good to a microsecond
        return seconds / read_unit(str(self.unit)).factor


@dataclass(frozen=True)
class Definition:
    """A derived column. `title` is its name as typed, with its unit if one was stated."""

    name: str
    title: str
    formula: str
    uses: tuple[str, ...]  # all the columns that go into it, the time and derived ones too


@dataclass(frozen=True)
class Recipe:
    """How a fit's columns are made from raw ones. It has no sources if they are the raw ones."""

    definitions: tuple[Definition, ...] = ()
    sources: tuple[Variable, ...] = ()
    functions: tuple[tuple[str, str], ...] = ()  # the user's own, as in `Settings.functions`
    observed: str | None = None  # the name of the estimator's y, if that came as an array
    width: int | None = None  # how many of the sources, from the first, were the estimator's X


NO_RECIPE = Recipe()


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows to predict, score or draw, in the units of a fit. A missing value is NaN."""

    X: np.ndarray
    y: np.ndarray
    labels: np.ndarray | None = None  # each row's group
    sigma: np.ndarray | None = None
    limits: np.ndarray | None = None
    time: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Observations":
        return replace(self, **{name: a[rows] for name, a in vars(self).items() if a is not None})


@dataclass(frozen=True, eq=False)
class Dataset:
    """Finite rows. `sigma` is the error of y, and `groups` indexes `group_labels`."""

    X: np.ndarray
    y: np.ndarray
    inputs: tuple[Variable, ...]
    target: Variable
    sigma: np.ndarray | None = None
    groups: np.ndarray | None = None
    group_labels: tuple[str, ...] = ()
    group_column: str | None = None
    X_sigma: np.ndarray | None = None  # the errors of the inputs, shaped as X
    lines: np.ndarray | None = None  # each row's line in its file, from 1
    positions: np.ndarray | None = None  # each row's place in the caller's arrays, from 0
    error_bars: tuple[int, ...] = ()  # columns of X that are errors, and so are not searched
    time: np.ndarray | None = None  # each row's time, in the unit of `time_column`; in any order
    time_column: Variable | None = None
    limits: np.ndarray | None = None  # -1 where y is an upper limit, +1 a lower one, 0 a detection
    covariance: np.ndarray | None = None  # of y, rows by rows; `sigma` is the root of its diagonal
    recipe: Recipe = NO_RECIPE
    test: Observations | None = None  # only to be scored: `fit_dataset` keeps them from the fit

    def take(self, rows: np.ndarray) -> "Dataset":
        arrays = {name: a[rows] for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        if self.covariance is not None:
            arrays["covariance"] = arrays["covariance"][:, rows]
        return replace(self, **arrays)

    def __post_init__(self) -> None:
        rows, columns = self.X.shape
        if rows < limits.MIN_ROWS:
            raise InputError(f"too few rows: {rows} sample(s), and a fit needs {limits.MIN_ROWS}")
        for count, most, what in (
            (rows, limits.MAX_ROWS, "rows"),
            (columns, limits.MAX_COLUMNS, "columns"),
            (rows * columns, limits.MAX_CELLS, "cells"),
            (len(self.group_labels), limits.MAX_GROUPS, "groups"),
        ):
            if count > most:
                raise InputError(f"{count:,} {what} are over the limit of {most:,}")
        if self.groups is not None:
            sizes = np.bincount(self.groups)
            if sizes.min() < limits.MIN_ROWS:
                raise InputError(
                    f"too few rows: group {self.group_labels[sizes.argmin()]!r} has "
                    f"{sizes.min()}, and each group needs {limits.MIN_ROWS}"
                )


def date_origin(days_since_1970: np.ndarray) -> str:
    """The earliest day. Time counts from it, so that its digits are not lost in an offset."""
    return (EPOCH + timedelta(days=int(np.floor(np.nanmin(days_since_1970))))).isoformat()


def symbols(inputs: Sequence[Variable]) -> tuple[str, ...]:
    """A distinct Python name for each column: its own wherever that is one."""
    names = [variable.name for variable in inputs]
    taken, chosen = {name for name in names if _identifier(name) == name}, {}
    for position, name in enumerate(names):
        symbol = _identifier(name)
        if symbol != name or names.index(name) != position:
            while symbol in taken:
                symbol += "_"
        taken.add(symbol)
        chosen[position] = symbol
    return tuple(chosen.values())


def _identifier(name: str) -> str:
    # Python normalises its names in this way, so that µ and μ are one name to it.
    text = unicodedata.normalize("NFKC", name).replace("%", " percent ")
    words = re.findall(r"\w+", "".join(c if f"_{c}".isidentifier() else " " for c in text))
    symbol = unicodedata.normalize("NFKC", "_".join(words)) or "x"
    symbol = symbol if symbol.isidentifier() else f"x_{symbol}"
    return f"{symbol}_" if symbol in RESERVED else symbol


def group_label(value: object) -> str:
    """One text for a label, whether it came as 2, 2.0 or "2"."""
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")
    return str(value).strip()


def encode_groups(
    values: Sequence[object] | np.ndarray, known: Sequence[str] | None = None
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's group as an index, and the labels: the known ones, or in order of appearance."""
    items = values.tolist() if isinstance(values, np.ndarray) else values
    texts = {item: group_label(item) for item in dict.fromkeys(items)}
    labels = tuple(dict.fromkeys(texts.values()) if known is None else known)
    positions = {label: i for i, label in enumerate(labels)}
    for text in texts.values():
        if text not in positions:
            listed = ", ".join(labels[:12]) + (", ..." if len(labels) > 12 else "")
            raise InputError(f"the fit has no group {text!r}; its groups are {listed}")
    return np.array([positions[texts[item]] for item in items], dtype=np.int64), labels


def rows_by_group(groups: np.ndarray | None, count: int) -> list[np.ndarray | slice]:
    """The rows of each group; without groups, all rows as one."""
    if groups is None:
        return [slice(None)]
    ends = np.cumsum(np.bincount(groups, minlength=count))
    return list(np.split(np.argsort(groups, kind="stable"), ends[:-1]))
