"""Best-subset regression by beam search, on terms of one to three columns each."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from phye2e.dynamics.kernels.subsets import extend
from phye2e.search.budget import Budget

Subset = tuple[int, ...]
_COLUMN_COST = 3.0  # a typical Occam factor, until the true one is worked out
_MOST_COLUMNS = 14
_CHILDREN = 6


class Subsets:
    """`columns` is (rows, columns). Terms with the same entry in `families` are near copies.

    A subset's score is `weight` times the log of its sum of squares, plus its terms' `costs`.
    """

    def __init__(
        self,
        columns: np.ndarray,
        target: np.ndarray,
        widths: np.ndarray,
        costs: np.ndarray,
        families: np.ndarray,
        weight: float,
        floor: float,
        budget: Budget,
        unexplained: float = 0.0,
    ) -> None:
        self.norms = np.sqrt(np.einsum("ij,ij->j", columns, columns)) + 1e-150
        columns /= self.norms
        self._columns, self._budget = columns, budget
        self._correlations, self._total = target @ columns, float(target @ target) + unexplained
        self.widths, self.firsts = widths, np.cumsum(widths) - widths
        self._costs, self._families = costs + _COLUMN_COST * widths, families.tolist()
        self._weight, self._floor = weight, max(floor, 1e-13 * self._total)
        near = np.append(np.einsum("ij,ij->j", columns[:, :-1], columns[:, 1:]), [0.0, 0.0])
        far = np.append(np.einsum("ij,ij->j", columns[:, :-2], columns[:, 2:]), [0.0, 0.0])
        self._blocks = np.column_stack([near[self.firsts], far[self.firsts], near[self.firsts + 1]])
        self._gram, self._gram_rows = np.empty((256, len(self.norms))), dict[int, int]()
        self._work = np.empty((_MOST_COLUMNS + 6, len(self.norms)))
        self._spans = [
            range(a, a + w) for a, w in zip(self.firsts.tolist(), widths.tolist(), strict=True)
        ]
        self._expanded: set[tuple[Subset, int]] = set()
        # By the number of columns, then by the terms' families: the score and the subset.
        self._levels: list[dict[Subset, tuple[float, Subset]]] = [
            {} for _ in range(_MOST_COLUMNS + 4)
        ]

    def columns_of(self, subset: Subset) -> list[int]:
        return [column for term in subset for column in self._spans[term]]

    def misfit(self, squares: np.ndarray) -> np.ndarray:
        return np.asarray(self._weight * np.log(np.maximum(squares, self._floor)))

    def search(self, terms: int, beam: int, seeds: Sequence[Subset] = ()) -> None:
        """Among the first `terms`: grow the best subsets of each size, then prune and regrow."""
        self._expand([(), *self._pruned(seeds, 2), *seeds], terms)
        for sweep in range(2):
            for size in range(1, _MOST_COLUMNS):
                if size > self._best_size() + 3:
                    break
                self._expand(self._top(size, beam), terms)
            if not sweep:
                sizes = range(self._best_size() + 3, 1, -1)
                leaders = [
                    subset for size in sizes for subset in self._top(size, max(beam // 4, 1))
                ]
                self._expand(self._pruned(leaders, 1), terms)

    def leaders(self, count: int) -> list[Subset]:
        """The best of all, and the best few of each size."""
        ranked = sorted(entry for level in self._levels for entry in level.values())
        few = [subset for size in range(self._best_size() + 4) for subset in self._top(size, 4)]
        return list(dict.fromkeys([*(subset for _, subset in ranked[:count]), *few]))

    def solve(self, subset: Subset) -> tuple[np.ndarray, np.ndarray, float]:
        """The coefficients of its columns, their normal matrix, and the sum of squares."""
        columns = self.columns_of(subset)
        own = self._columns[:, columns]
        gram, norms = own.T @ own + 1e-14 * np.eye(len(columns)), self.norms[columns]
        solution = np.linalg.solve(gram, self._correlations[columns])
        squares = self._total - solution @ self._correlations[columns]
        return solution / norms, gram * norms * norms[:, None], max(squares, self._floor)

    def _best_size(self) -> int:
        return int(
            np.argmin([min(level.values(), default=(math.inf,))[0] for level in self._levels])
        )

    def _top(self, size: int, count: int) -> list[Subset]:
        return (
            [s for _, s in sorted(self._levels[size].values())[:count]]
            if size < len(self._levels)
            else []
        )

    def _pruned(self, subsets: Iterable[Subset], most: int) -> list[Subset]:
        return [
            kept
            for subset in subsets
            for dropped in range(1, min(most, len(subset)) + 1)
            for kept in combinations(subset, len(subset) - dropped)
        ]

    def _note(self, subset: Subset, size: int, score: float) -> None:
        key = tuple(sorted([self._families[term] for term in subset]))
        if score < self._levels[size].get(key, (math.inf,))[0]:
            self._levels[size][key] = score, subset

    def _expand(self, subsets: Iterable[Subset], terms: int) -> None:
        fresh = {s: self.columns_of(s) for s in subsets if (s, terms) not in self._expanded}
        fresh = {s: columns for s, columns in fresh.items() if len(columns) <= _MOST_COLUMNS}
        self._need([column for columns in fresh.values() for column in columns])
        out, costs, widths = np.empty(terms), self._costs[:terms], self.widths[:terms]
        classes = [alike for w in (1, 2, 3) if len(alike := np.flatnonzero(widths == w))]
        for subset, columns in fresh.items():
            self._expanded.add((subset, terms))
            squares = extend(
                self._gram,
                np.array([self._gram_rows[column] for column in columns], np.int64),
                np.array(columns, np.int64),
                self._correlations,
                self._total,
                self.firsts,
                self.widths,
                self._blocks,
                self.norms,
                self._work,
                out,
            )
            self._budget.spend(1e-4)
            if squares == math.inf:
                continue
            own = float(self._costs[list(subset)].sum())
            self._note(subset, len(columns), own + float(self.misfit(np.array(squares))))
            scores = self.misfit(out) + costs
            for members in classes:
                if len(members) > _CHILDREN:
                    members = members[scores[members].argpartition(_CHILDREN)[:_CHILDREN]]
                size = len(columns) + int(widths[members[0]])
                for term, score in zip(members.tolist(), scores[members].tolist(), strict=True):
                    self._note(tuple(sorted((*subset, term))), size, own + score)

    def _need(self, columns: Sequence[int]) -> None:
        new, held = sorted(set(columns) - self._gram_rows.keys()), len(self._gram_rows)
        if held + len(new) > len(self._gram):
            self._gram = np.vstack([self._gram, np.empty((held + len(new), len(self.norms)))])
        np.matmul(self._columns[:, new].T, self._columns, out=self._gram[held : held + len(new)])
        self._gram_rows |= {column: held + i for i, column in enumerate(new)}
        self._budget.spend(flops=2.0 * len(new) * self._columns.size)
