"""What a fit found, in the user's names and units. Nothing here needs the search or numba."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from phye2e.discovery.dataset import (
    NO_RECIPE,
    Recipe,
    Variable,
    encode_groups,
    rows_by_group,
    symbols,
)
from phye2e.errors import InputError
from phye2e.fitting.errors import band
from phye2e.fitting.forward import Form
from phye2e.formula.export import Digits, to_latex, to_numpy, to_text, with_signs_folded
from phye2e.formula.tree import Expr

# Test rows drawn like the fitted ones fall a little beyond them; that is no extrapolation.
RANGE_MARGIN = 0.02
Labels = Sequence[object] | np.ndarray | None


@dataclass(frozen=True)
class Constant:
    """A fitted constant. A unit or a standard error that cannot be known is None."""

    name: str
    group: str | None
    value: float
    standard_error: float | None
    unit: str | None = None
    si_value: float | None = None
    si_unit: str | None = None
    note: str | None = None
    error_from_bars: float | None = None  # if the error bars, not the scatter, tell the noise


@dataclass(frozen=True)
class Covariance:
    """Of one group's constants, as `root @ root.T`: the matrix itself would lose half the digits.

    `slots` says which of the constants each fitted number of the formula is.
    """

    names: tuple[str, ...]
    slots: tuple[int, ...]
    root: tuple[tuple[float, ...], ...]

    def band(self, expr: Expr, X: np.ndarray) -> np.ndarray:
        """The standard deviation of the formula's value on each row."""
        form = Form.of(expr, X.shape[1], self.names, self.slots)
        return band(form, form.values_in(expr), np.array(self.root, ndmin=2), X)


@dataclass(frozen=True)
class Equation:
    """A fitted formula, of the front or the shortlist: one `Expr` for each group, or just one."""

    exprs: tuple[Expr, ...]
    stage: str
    loss: float | None
    r2: float | None
    held_out_r2: float | None
    reduced_chi2: float | None
    digits: tuple[int, ...] = ()  # what each constant needs, for the formula to hold as printed
    name: str | None = None  # that of its shape, if it has one
    probability: float | None = None  # that it is the law, if it is on the shortlist

    @property
    def expr(self) -> Expr:
        return self.exprs[0]

    @property
    def equation(self) -> "Equation":
        """Itself, for programs that read an entry of the shortlist as a `Contender`."""
        return self

    @property
    def group_constants(self) -> tuple[tuple[float, ...], ...]:
        return tuple(expr.constants for expr in self.exprs)

    def for_group(self, index: int) -> Expr:
        return self.exprs[index]

    def needed_digits(self, least: int, group: int = 0) -> dict[float, int]:
        """The significant digits with which to print each value, whatever its sign."""
        values = [abs(value) for value in self.exprs[group].constants]
        digits = dict.fromkeys(values, least)
        for value, needed in zip(values, self.digits, strict=False):
            digits[value] = max(digits[value], needed)
        return digits | {-value: count for value, count in digits.items()}

    def for_reader(self, least: int = 4, group: int = 0) -> tuple[Expr, dict[float, int]]:
        """The formula as it is best printed, and its digits."""
        return with_signs_folded(self.exprs[group]), self.needed_digits(least, group)


@dataclass(frozen=True)
class Contender:
    """An entry of the shortlist in older pickles. `Result` turns it into an `Equation`."""

    equation: Equation
    name: str | None
    probability: float


@dataclass(frozen=True)
class Part:
    """An unknown function of a form, as found. Variable i of its formula is argument i."""

    name: str
    arguments: tuple[str, ...]  # as typed, such as "v*d", in the names of `Result.variables`
    exprs: tuple[Expr, ...]  # one for each group, or just one
    unit: str | None = None

    @property
    def symbols(self) -> tuple[str, ...]:
        """A name for each argument: its own, or else u, u1, u2 for those that are formulas."""
        words = {word for text in self.arguments for word in re.findall(r"\w+", text)}
        count = sum(not text.isidentifier() for text in self.arguments)
        spare = (name for name in ("u", "w")[: 2 * (count == 1)] if name not in words)
        numbered = (f"u{i}" for i in range(1, len(words) + count + 1) if f"u{i}" not in words)
        names = chain(spare, numbered)
        return tuple(text if text.isidentifier() else next(names) for text in self.arguments)

    def text(self, group: int = 0, digits: Digits = None) -> str:
        """The formula, in `symbols`."""
        return to_text(with_signs_folded(self.exprs[group]), self.symbols, digits)


@dataclass(frozen=True)
class Derived:
    """A function of the constants. A value, an error or a unit that cannot be known is None."""

    name: str
    group: str | None
    value: float | None
    standard_error: float | None
    unit: str | None
    formula: str


@dataclass(frozen=True)
class Scores:
    """How well the chosen formula predicts rows that took no part in the fit."""

    rows: int
    r2: float | None
    rms_error: float | None
    reduced_chi2: float | None = None
    undefined: int = 0  # the rows on which the formula has no value


@dataclass(frozen=True)
class Yardstick:
    """A flexible model, scored on the same held-out rows as the formulas."""

    name: str
    held_out_r2: float


@dataclass(frozen=True)
class Result:
    """The front in order of complexity, the chosen formula's constants, and what to tell."""

    inputs: tuple[Variable, ...]
    target: Variable
    front: tuple[Equation, ...]
    chosen: int
    constants: tuple[Constant, ...]
    rows: int
    validation: str  # how held_out_r2 was measured
    groups: tuple[str, ...] = ()
    group_column: str | None = None
    divisions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    interrupted: bool = False
    shortlist: tuple[Equation, ...] = ()  # best first; the first is the chosen formula
    outliers: tuple[int, ...] = ()  # as rows; `fit_dataset` makes them the caller's
    outlier_lines: tuple[int, ...] = ()  # the same rows, as lines of their file
    ranges: tuple[tuple[float, float], ...] = ()  # each input's least and greatest fitted value
    covariances: tuple[Covariance, ...] = ()  # of the chosen formula, for each group
    parts: tuple[Part, ...] = ()
    derived: tuple[Derived, ...] = ()
    assumptions: tuple[str, ...] = ()  # as typed
    test: Scores | None = None
    yardstick: Yardstick | None = None
    effective_rows: float | None = None  # n_eff, if the residuals are correlated
    is_empirical: bool = False  # no law is exact, so the answer is an approximation
    none_of_these: float | None = None  # the probability that the law is not on the shortlist
    timed_out: bool = False
    time_column: Variable | None = None
    recipe: Recipe = NO_RECIPE

    def __setstate__(self, state: dict[str, Any]) -> None:
        shortlist = tuple(
            replace(entry.equation, name=entry.name, probability=entry.probability)
            for entry in state.get("shortlist", ())
        )
        vars(self).update(state, shortlist=shortlist)

    @property
    def best(self) -> Equation:
        return self.front[self.chosen]

    @property
    def contenders(self) -> tuple[Equation, ...]:
        """The shortlist; for a fit that made none, the chosen formula alone."""
        return self.shortlist or (replace(self.best, probability=1.0),)

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.inputs]

    @property
    def variables(self) -> tuple[str, ...]:
        """The Python name of each column, as it appears in `text`."""
        return symbols(self.inputs)

    def equation(self, index: int | None = None) -> Equation:
        """A formula of the front; by default the chosen one."""
        if index is not None and not -len(self.front) <= index < len(self.front):
            raise InputError(f"no formula {index}; the front has 0 to {len(self.front) - 1}")
        return self.front[self.chosen if index is None else index]

    def expr(self, index: int | None = None, group: object = None) -> Expr:
        """A formula with the constants of one group; by default the first."""
        return self.equation(index).exprs[self._position(group)]

    def text(
        self, index: int | None = None, group: object = None, digits: int | None = None
    ) -> str:
        return to_text(with_signs_folded(self.expr(index, group)), self.variables, digits)

    def printed(self, equation: Equation, least: int = 4, group: int = 0) -> str:
        """A formula for a reader: short, but with every digit that it needs."""
        expr, digits = equation.for_reader(least, group)
        return to_text(expr, self.variables, digits, as_typed=True)

    def latex(
        self, index: int | None = None, group: object = None, digits: int | None = None
    ) -> str:
        """By default with four digits, or as many more as a number needs."""
        expr, needed = self.equation(index).for_reader(group=self._position(group))
        return to_latex(expr, self.names, needed if digits is None else digits)

    def predict(self, X: np.ndarray, index: int | None = None, groups: Labels = None) -> np.ndarray:
        return predict_by_group(self.equation(index).exprs, X, self.row_groups(X, groups))

    def band(
        self, X: np.ndarray, index: int | None = None, groups: Labels = None, rivals: bool = False
    ) -> np.ndarray:
        """The standard deviation of the chosen formula's values, from that of its constants.

        `rivals` adds how far the shortlist's formulas lie from it, each by its probability.
        """
        if self.equation(index) is not self.best:
            raise InputError("only the chosen formula has a band")
        if not self.covariances:
            raise InputError("this fit has no band: it had too few rows, or predates bands")
        widths = np.empty(len(X))
        members = rows_by_group(self.row_groups(X, groups), len(self.covariances))
        for covariance, expr, rows in zip(self.covariances, self.best.exprs, members, strict=True):
            widths[rows] = covariance.band(expr, X[rows])
        return np.hypot(widths, self._disagreement(X, groups)) if rivals else widths

    @np.errstate(all="ignore")
    def _disagreement(self, X: np.ndarray, groups: Labels) -> np.ndarray:
        """A formula has no say on a row where it is undefined."""
        indices = self.row_groups(X, groups)
        gaps = np.array([predict_by_group(each.exprs, X, indices) for each in self.contenders])
        gaps -= predict_by_group(self.best.exprs, X, indices)
        shares = np.array([[each.probability or 0.0] for each in self.contenders]) * np.isfinite(
            gaps
        )
        parts = np.sqrt(shares / shares.sum(axis=0)) * np.where(shares > 0, np.abs(gaps), 0)
        return np.asarray(np.hypot.reduce(parts, axis=0))

    def extrapolation(self, X: np.ndarray, index: int | None = None) -> str | None:
        """A warning, if rows lie outside the fitted range of an input that the formula uses."""
        parts = []
        for i in self.equation(index).expr.variables if self.ranges else ():
            low, high = self.ranges[i]
            margin = RANGE_MARGIN * (high - low)
            if count := int(((X[:, i] < low - margin) | (X[:, i] > high + margin)).sum()):
                rows = f"{count:,} of {len(X):,} rows"
                parts.append(f"{self.names[i]} ({low:.12g} to {high:.12g}) on {rows}")
        return f"extrapolating outside the fitted range of {'; '.join(parts)}" if parts else None

    def row_groups(self, X: np.ndarray, groups: Labels) -> np.ndarray | None:
        if groups is None and self.groups:
            raise InputError("the formula was fitted by groups, so each row needs its group")
        if groups is not None and len(groups) != len(X):
            raise InputError(f"there are {len(groups)} group labels for {len(X)} rows")
        return None if groups is None else self._group_indices(groups)

    def _position(self, group: object) -> int:
        return 0 if group is None else int(self._group_indices([group])[0])

    def _group_indices(self, groups: Sequence[object] | np.ndarray) -> np.ndarray:
        if not self.groups:
            raise InputError("the formula was fitted without groups")
        return encode_groups(groups, self.groups)[0]


def predict_by_group(exprs: Sequence[Expr], X: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
    """Each row's value under its own group's formula."""
    values = np.empty(len(X))
    for expr, rows in zip(exprs, rows_by_group(groups, len(exprs)), strict=True):
        values[rows] = to_numpy(expr)(X[rows])
    return values
