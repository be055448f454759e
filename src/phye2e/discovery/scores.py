"""Validation: which rows are kept from the search, and how well formulas predict them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.discovery.goodness import r_squared
from phye2e.discovery.result import predict_by_group
from phye2e.fitting.memory import has_memory
from phye2e.fitting.programs import fit_constants
from phye2e.formula.evaluate import BLOCK_ROWS, evaluate_many
from phye2e.problem import Problem
from phye2e.selection import yardstick
from phye2e.selection.candidate import Candidate
from phye2e.selection.conclusion import OBSERVED_ROWS, Conclusion
from phye2e.selection.evidence.blocks import blocks_in_time
from phye2e.selection.evidence.noise_fit import RED
from phye2e.selection.scorer import Scorer

ROWS_TO_HOLD_OUT = 100
FOLDS = BLOCKS = 5
CROSS_VALIDATED_ROWS = 2000
_MOST_REORDERED = 100_000
_LEAST_EFFECTIVE = 50  # held-out rows with memory; the score of fewer is mostly chance


def split_rows(table: Problem, fraction: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows for the search, and rows kept from it: the same share of each group.

    The former come in an order that does not depend on the user's, and so neither does the search.
    """
    rows, rng = np.arange(len(table.y)), np.random.default_rng(seed)
    if len(rows) <= _MOST_REORDERED:
        by_value = np.lexsort((np.sort(table.X, axis=1).sum(axis=1), table.y))
        rows = by_value[np.random.default_rng(0).permutation(len(rows))]
    held = np.zeros(len(rows), dtype=bool)
    if len(rows) >= ROWS_TO_HOLD_OUT and fraction:
        is_series = comes_in_series(table)
        for members in table.group_rows:
            if is_series:
                members = members[np.argsort(table.positions[members])]
                phases = np.arange(len(members)) * BLOCKS / len(members) + rng.random()
                held[members[phases % 1 < fraction]] = True
            else:
                members = rows if table.groups is None else rows[np.isin(rows, members)]
                held[rng.choice(members, int(fraction * len(members)), replace=False)] = True
    return rows[~held[rows]], np.flatnonzero(held)


def comes_in_series(table: Problem) -> bool:
    """Whether neighbouring rows are alike, and not only because they follow the one input."""
    first = table.take(np.arange(min(len(table.y), _MOST_REORDERED)))
    return not first.is_along_its_input and has_memory(first.y, first.positions)


class Validation:
    """Constants are fitted without the outliers, but the rows that are predicted include them."""

    def __init__(self, table: Problem, held_out: np.ndarray, conclusion: Conclusion) -> None:
        self._table, self._conclusion = table, conclusion
        is_red = conclusion.residuals.leader.noise_fit.kind == RED
        self._in_blocks = is_red or conclusion.residuals.have_memory
        were_blocks = bool(len(held_out)) and comes_in_series(table)
        # Scattered rows have neighbours among those searched, which red noise gives away.
        are_telling = were_blocks or not self._in_blocks
        if conclusion.residuals.have_memory:
            are_telling &= len(held_out) >= _LEAST_EFFECTIVE * conclusion.residuals.rows_as_one
        self._held_out = held_out if are_telling else held_out[:0]
        self.method = "cross-validation of the constants" + " on blocks" * self._in_blocks
        self.method += "; the search saw " + ("every row" if not len(held_out) else "most rows")
        if len(self._held_out):
            self.method = f"{len(held_out):,} rows that the search did not see"
            self.method += f", in {BLOCKS} blocks" * were_blocks

    def scores(self, candidates: Sequence[Candidate]) -> list[float | None]:
        """Each formula's R² on rows that its constants were not fitted to."""
        if not len(self._held_out):
            return self._cross_validated(candidates)
        scorer, held = Scorer(self._training(BLOCK_ROWS), np.inf), self._table.take(self._held_out)
        formulas = [scorer.refit(candidate).exprs for candidate in candidates]
        return [self._score(predict_by_group(f, held.X, held.groups), held) for f in formulas]

    def flexible_score(self) -> float | None:
        """That of the yardstick."""
        if len(self._held_out):
            held, training = self._table.take(self._held_out), self._training(OBSERVED_ROWS)
            return self._score(yardstick.trained(training)(held), held)
        rows = self._table.sample(CROSS_VALIDATED_ROWS, np.random.default_rng(0))
        return self._score(yardstick.cross_validated(rows, self._in_blocks), rows)

    def _training(self, most: int) -> Problem:
        rows = np.flatnonzero(~np.isin(self._conclusion.kept, self._held_out))
        return self._conclusion.problem.take(rows).sample(most, np.random.default_rng(0))

    @staticmethod
    def _score(predicted: np.ndarray, rows: Problem) -> float | None:
        return r_squared(rows.y, predicted, rows.weights)

    def _cross_validated(self, candidates: Sequence[Candidate]) -> list[float | None]:
        table, conclusion, rng = self._table, self._conclusion, np.random.default_rng(0)
        weights = np.zeros(len(table.y))
        weights[conclusion.kept] = conclusion.problem.row_weights
        tested, predictions = [], []
        for group, members in enumerate(table.group_rows):
            members = members[np.argsort(table.y[members], kind="stable")]
            rows = rng.permutation(members)[
                : max(CROSS_VALIDATED_ROWS // len(table.group_rows), 50)
            ]
            folds = np.arange(len(rows)) % FOLDS
            if self._in_blocks:
                folds = blocks_in_time(replace(table.take(rows), groups=None), FOLDS)
            exprs = [candidate.exprs[group] for candidate in candidates]
            for fold in np.unique(folds):
                held, rest = rows[folds == fold], rows[(folds != fold) & (weights[rows] > 0)]
                fits = fit_constants(exprs, table.X[rest], table.y[rest], weights[rest])
                predictions.append(evaluate_many([fit.expr for fit in fits], table.X[held]))
                tested.append(held)
        predicted = table.take(np.concatenate(tested))
        return [self._score(values, predicted) for values in np.hstack(predictions)]
