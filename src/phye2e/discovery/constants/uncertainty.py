"""The errors of fitted constants, from the curvature of the misfit at its minimum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phye2e.discovery.dataset import Dataset, rows_by_group
from phye2e.discovery.forms.form import Form
from phye2e.discovery.forms.likelihood import Rows, unexplained
from phye2e.discovery.goodness import finite, r_squared, scored
from phye2e.discovery.result import Constant, Covariance, Equation

SMALLEST_SINGULAR_VALUE = 1e-11
# Counts keep their Poisson errors unless chi-squared is this many deviations too large.
OVERDISPERSED = 4


def split(data: Dataset, sigma: np.ndarray, noise: str) -> list[Rows]:
    """The rows of each group, with `sigma` as the error of y."""
    rows = Rows(data.X, data.y, sigma, data.X_sigma, noise == "counts")
    return [rows.take(group) for group in rows_by_group(data.groups, len(data.group_labels))]


class _Curvature(NamedTuple):
    """Of one group. `root @ root.T` is the covariance if the rows' errors are as given."""

    residuals: np.ndarray
    leverages: np.ndarray
    root: np.ndarray
    loose: np.ndarray  # whether each constant is undetermined


@dataclass(frozen=True, eq=False)
class Fit:
    """A form at its minimum. `has_bars` says that the errors of y are measured ones."""

    form: Form
    groups: Sequence[Rows]
    values: np.ndarray  # (groups, constants)
    shared: Sequence[int]
    has_bars: bool
    inflation: float = 1.0

    def constants(self, labels: Sequence[str]) -> tuple[list[Constant], tuple[Covariance, ...]]:
        form, constants, covariances = self.form, [], []
        groups: list[str | None] = [*labels] or [None]
        for label, values, part, scatter in zip(
            groups, self.values, self._curvatures, self._scatters, strict=True
        ):
            for i, name in enumerate(form.names):
                bars = math.nan if part.loose[i] else math.hypot(*part.root[i])
                error = finite(bars * scatter * self.inflation) if bars else 0.0
                from_bars = finite(bars) if self.has_bars or self._is_counted else None
                constants.append(
                    Constant(name, label, float(values[i]), error, error_from_bars=from_bars)
                )
            root = part.root * scatter * self.inflation
            if np.isfinite(root).all():
                covariances.append(
                    Covariance(form.names, form.slots, tuple(map(tuple, root.tolist())))
                )
        return constants, tuple(covariances) if len(covariances) == len(self.groups) else ()

    def equation(self, data: Dataset, stage: str) -> Equation:
        """The formula with its scores. The held-out one comes from each row's leverage."""
        exprs = [self.form.at(values) for values in self.values]
        left_out = np.empty(len(data.y))
        members = rows_by_group(data.groups, len(exprs))
        for i, (rows, part) in enumerate(zip(self.groups, self._curvatures, strict=True)):
            gaps = self.form.predict(rows.X, self.values[i]) - rows.y
            room = np.where(part.leverages < 1 - 1e-9, 1 - part.leverages, np.nan)
            left_out[members[i]] = rows.y + gaps / room
        weights = None if data.sigma is None else (data.sigma.min() / data.sigma) ** 2
        equation = scored(exprs, stage, r_squared(data.y, left_out, weights), data)
        chi2 = _reduced_chi2(self._curvatures) if self.has_bars or self._is_counted else math.nan
        return replace(equation, reduced_chi2=finite(chi2))

    def is_degenerate(self) -> bool:
        return any(part.loose.any() for part in self._curvatures)

    def notes(self) -> list[str]:
        notes = []
        if self.groups[0].X_sigma is not None:
            rest = (
                "" if self.has_bars or self._is_counted else ", and the rest of the scatter as y's"
            )
            notes.append(f"the errors of the inputs were fitted by orthogonal distance{rest}")
        if self._is_counted and max(self._scatters) > 1:
            notes.append(
                f"the counts scatter up to {max(self._scatters):.3g} times as much as Poisson "
                "counts do, and the standard errors are widened to match"
            )
        return notes

    @property
    def _is_counted(self) -> bool:
        return self.groups[0].counts

    @cached_property
    def _scatters(self) -> list[float]:
        """Each group's scatter in units of its errors. Groups that share constants share it."""
        indices = list(range(len(self.groups)))
        scatters = []
        for pool in [indices] if self.shared else [[i] for i in indices]:
            chi2 = _reduced_chi2([self._curvatures[i] for i in pool])
            if self._is_counted:
                means = np.concatenate([self.groups[i].sigma ** 2 for i in pool])
                deviation = math.sqrt(np.sum(2 + 1 / means)) / len(means)
                chi2 = chi2 if chi2 > 1 + OVERDISPERSED * deviation else 1.0
            scatters += [math.sqrt(chi2)] * len(pool)
        return scatters

    @cached_property
    @np.errstate(all="ignore")
    def _curvatures(self) -> list[_Curvature]:
        """Each group's own constants are eliminated first, so that many groups cost little."""
        form, shared = self.form, list(self.shared)
        own = [i for i in form.free if i not in shared]
        pieces = []
        for rows, values in zip(self.groups, self.values, strict=True):
            residuals, slopes = replace(rows, counts=False).residuals(form, values, own + shared)
            by_own, by_shared = np.hsplit(np.nan_to_num(slopes), [len(own)])
            pieces.append((residuals, by_own, by_shared, *unexplained(by_own, by_shared)))
        sizes = np.abs(np.vstack([piece[2] for piece in pieces])).max(axis=0)
        common, common_loose = _inverse_root(np.vstack([piece[3] for piece in pieces]), sizes)
        curvatures = []
        for residuals, by_own, _, remaining, mimicry in pieces:
            alone, own_loose = _inverse_root(by_own, np.abs(by_own).max(axis=0))
            root = np.zeros((len(form.names), alone.shape[1] + common.shape[1]))
            root[own] = np.hstack([alone, -mimicry @ common])
            root[shared, alone.shape[1] :] = common
            loose = np.zeros(len(form.names), bool)
            follows = np.abs(mimicry) * np.abs(by_own).max(axis=0)[:, None] > 1e-4 * sizes
            loose[own], loose[shared] = (
                own_loose | follows[:, common_loose].any(axis=1),
                common_loose,
            )
            leverages = (np.hstack([by_own @ alone, remaining @ common]) ** 2).sum(axis=1)
            curvatures.append(_Curvature(residuals, leverages, root, loose))
        return curvatures


def _inverse_root(slopes: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R with R @ R.T = inv(slopes.T @ slopes) where the data are firm, and the loose constants."""
    count, sizes = slopes.shape[1], np.where(sizes > 0, sizes, 1.0)
    if not count:
        return np.zeros((0, 0)), np.zeros(0, bool)
    _, singular, axes = np.linalg.svd(np.linalg.qr(slopes / sizes, mode="r"))
    singular = np.pad(singular, (0, count - len(singular)))
    firm = singular > SMALLEST_SINGULAR_VALUE * max(singular[0], 1.0)
    return axes[firm].T / singular[firm] / sizes[:, None], (np.abs(axes[~firm]) > 1e-4).any(axis=0)


def _reduced_chi2(parts: Sequence[_Curvature]) -> float:
    """The leverages add up to the number of constants that the data determine."""
    freedom = np.rint(sum(np.sum(1 - part.leverages) for part in parts))
    squares = sum(float(part.residuals @ part.residuals) for part in parts)
    return float(squares / freedom) if freedom > 0 else math.nan
