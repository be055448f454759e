"""The paper's numerical similarity of formulas, computed by matrix products."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from phye2e.corpus.records import MAX_VARIABLES, Formula
from phye2e.formula.evaluate import evaluate_many

POINTS = 40
_FEWEST_DEFINED = 3
_LARGEST = 1e100  # the square of a larger value may overflow, so it counts as undefined
_BLOCK = 4_000_000  # similarities held at once


class Similarity:
    """Each formula's values on shared Gaussian points.

    Formulas are comparable only if they have as many variables and are defined at the same
    points. `family` numbers those classes, and is -1 where too few values vary to compare.
    """

    def __init__(self, formulas: Sequence[Formula], seed: int) -> None:
        points = np.random.default_rng(seed).standard_normal((POINTS, MAX_VARIABLES))
        values = evaluate_many([formula.expr for formula in formulas], points)
        defined = np.abs(values) < _LARGEST
        self.values = np.where(defined, values, 0.0)
        counts = defined.sum(axis=1)
        means = self.values.sum(axis=1) / np.maximum(counts, 1)
        self.spreads = (((self.values - means[:, None]) * defined) ** 2).sum(axis=1)
        self.norms = (self.values**2).sum(axis=1)
        varies = self.spreads > np.maximum(1e-12 * self.norms, 1 / _LARGEST)
        numbers: dict[Hashable, int] = {}
        families = [
            numbers.setdefault((len(formula.x_units), mask.tobytes()), len(numbers))
            for formula, mask in zip(formulas, defined, strict=True)
        ]
        self.family = np.where(varies & (counts >= _FEWEST_DEFINED), families, -1)

    def between(self, rows: Sequence[int], columns: Sequence[int]) -> np.ndarray:
        """The matrix of similarities between formulas of one family."""
        distances = self.values[rows] @ (-2 * self.values[columns].T)
        distances += self.norms[rows, None]
        distances += self.norms[columns]
        distances *= 0.5 / self.spreads[rows, None] + 0.5 / self.spreads[columns]
        return 1 - distances

    def nearest(self, queries: Sequence[int], references: Sequence[int]) -> np.ndarray:
        """Each query's greatest similarity to a reference, and at least 0."""
        best = np.zeros(len(self.family))
        candidates = self._by_family(references)
        for family, members in self._by_family(queries).items():
            if others := candidates.get(family):
                step = max(1, _BLOCK // len(others))
                for start in range(0, len(members), step):
                    block = members[start : start + step]
                    best[block] = self.between(block, others).max(axis=1, initial=0.0)
        return best[queries]

    def dissimilar(self, candidates: Sequence[int], count: int, limit: float) -> list[int]:
        """The first `count` candidates whose pairwise similarities are all under `limit`."""
        chosen: list[int] = []
        kin: dict[int, list[int]] = defaultdict(list)
        for index in candidates:
            family = self.family[index]
            if len(chosen) == count:
                break
            if family >= 0 and (self.between([index], kin[family]) < limit).all():
                chosen.append(index)
                kin[family].append(index)
        return chosen

    def _by_family(self, indices: Sequence[int]) -> dict[int, list[int]]:
        members = defaultdict(list)
        for index in indices:
            if self.family[index] >= 0:
                members[self.family[index]].append(index)
        return members
