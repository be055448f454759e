"""A study's formula, with its constants for each group, and the file `formula.txt`."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from phye2e.cases.rows import group_labels
from phye2e.errors import InputError
from phye2e.fitting.programs import fit_constants
from phye2e.formula.export import to_numpy, to_text
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr

HEADER = "# phye2e study formula, format 1"
MAX_ROUNDS = 100
_ASSIGNMENT = re.compile(r'\w+(?:\["(?P<group>[^"]*)"\])? = (?P<formula>.+)')


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str  # as pint reads it
    meaning: str
    period: float | None = None  # in that unit, if the quantity goes round


@dataclass(frozen=True)
class Signature:
    """What a formula gives, and from what."""

    target: Quantity
    variables: tuple[Quantity, ...]

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]


@dataclass(frozen=True)
class Law:
    study: Signature
    exprs: dict[str, Expr]  # by group label

    @property
    def form(self) -> Expr:
        """The first group's formula. The others differ from it only in their constants."""
        return next(iter(self.exprs.values()))

    def predict(self, rows: pd.DataFrame) -> np.ndarray:
        X, labels = rows[self.study.names].to_numpy(float), group_labels(rows)
        predicted = np.full(len(rows), np.nan)
        for label, expr in self.exprs.items():
            predicted[labels == label] = to_numpy(expr)(X[labels == label])
        return predicted

    def residuals(self, rows: pd.DataFrame) -> np.ndarray:
        return rows[self.study.target.name].to_numpy() - self.predict(rows)

    def mse(self, rows: pd.DataFrame) -> float:
        """NaN if the formula is undefined on any row: such rows are never left out."""
        with np.errstate(over="ignore"):
            return float(np.mean(self.residuals(rows) ** 2)) if len(rows) else math.nan

    def texts(self) -> dict[str, str]:
        return {label: to_text(expr, self.study.names) for label, expr in self.exprs.items()}

    @classmethod
    def from_texts(cls, study: Signature, texts: dict[str, str]) -> Law:
        return cls(study, {label: parse(text, study.names) for label, text in texts.items()})


def refit(
    study: Signature, starts: Sequence[Expr], rows: pd.DataFrame, noise: str = "additive"
) -> Law:
    """Fit the constants to each group of the rows, from whichever start does best."""
    exprs = {}
    for label, group in rows.groupby(group_labels(rows), sort=False):
        X, y = group[study.names].to_numpy(float), group[study.target.name].to_numpy(float)
        # A crossover below every value makes every residual relative.
        crossover = np.abs(y[y != 0]).min() / 100 if noise == "relative" else math.inf
        exprs[str(label)] = _converge(starts, X, y, crossover)
    return Law(study, exprs)


def _converge(starts: Sequence[Expr], X: np.ndarray, y: np.ndarray, crossover: float) -> Expr:
    """The fitter's iterations are capped for speed, and some forms have long, curved valleys."""
    best = min(fit_constants(starts, X, y, crossover=crossover), key=lambda fit: fit.loss)
    for _ in range(MAX_ROUNDS):
        (again,) = fit_constants([best.expr], X, y, crossover=crossover)
        if not again.loss < best.loss * (1 - 1e-5):
            break
        best = again
    return best.expr


def formula_file(law: Law, data_source: str, *remarks: str) -> str:
    """Python assignments at full precision, under comments that explain the names."""
    study, target = law.study, law.study.target
    lines = [HEADER, *(f"# {remark}" for remark in remarks), f"# Data: {data_source}"]
    for quantity in (target, *study.variables):
        unit = f" [{quantity.unit}]" if quantity.unit else ""
        period = f", declared to repeat every {quantity.period:.6g}" if quantity.period else ""
        lines.append(f"# {quantity.name}: {quantity.meaning}{unit}{period}")
    for label, text in law.texts().items():
        lines.append(f'{target.name}["{label}"] = {text}' if label else f"{target.name} = {text}")
    return "\n".join(lines) + "\n"


def parse_formula_file(study: Signature, text: str) -> Law:
    if not text.startswith(HEADER + "\n"):
        raise InputError(f"a formula file must start with {HEADER!r}")
    texts = {}
    for line in text.splitlines():
        if line and not line.startswith("#"):
            if not (match := _ASSIGNMENT.fullmatch(line)):
                raise InputError(f"expected 'name = formula', got {line[:60]!r}")
            texts[match["group"] or ""] = match["formula"]
    return Law.from_texts(study, texts)
