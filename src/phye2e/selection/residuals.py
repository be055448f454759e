"""What the leading formula's residuals say of a table: its kind, and the rows that count."""

from functools import cached_property

import numpy as np

from phye2e.fitting.memory import correlation_time, has_memory
from phye2e.problem import Problem
from phye2e.selection.calibration import CALIBRATED, FIXED, Calibration
from phye2e.selection.candidate import Candidate
from phye2e.selection.evidence.marginal import allowed_noise
from phye2e.selection.evidence.noise_fit import WHITE


class Residuals:
    def __init__(self, leader: Candidate, problem: Problem) -> None:
        self.leader, self.problem, self._fit = leader, problem, leader.noise_fit
        self._predicted = problem.y - self._fit.residuals

    @cached_property
    def fit_the_noise_model(self) -> bool:
        """Whether enough rows show them to be independent, and without a heavy tail."""
        rows = len(self.problem.y)
        has_tail = len(self._fit.outliers) > FIXED.most_outliers * rows
        is_white = self._fit.kind == WHITE and not self.have_memory
        return rows >= FIXED.rows_to_tell and is_white and not has_tail

    @cached_property
    def have_memory(self) -> bool:
        """In time or in the rows' order. Along a table's only input it is red noise or a misfit."""
        errors, problem = self._fit.residuals / self._spreads, self.problem
        return not problem.is_along_its_input and has_memory(errors, problem.positions)

    @cached_property
    def have_long_tails(self) -> bool:
        squares = np.delete(self._fit.residuals / self._spreads, self._fit.outliers) ** 2
        squares /= squares.mean() or 1.0
        return len(squares) >= 100 and bool(np.mean(squares**2) > FIXED.most_kurtosis)

    @cached_property
    def are_observational(self) -> bool:
        """Whether much is left that is not noise, and many rows share in it."""
        rows, columns = self.problem.X.shape
        if rows < FIXED.least_rows or (columns == 1 and not self.have_memory):
            return False
        if self._match_their_bars:
            return False
        squares = self._plain_errors[~self.outliers] ** 2
        return bool(
            self._unexplained > FIXED.least_unexplained
            and squares.sum() ** 2 > FIXED.least_sharing * (squares @ squares)
            and (not self.fit_the_noise_model or self.have_long_tails)
        )

    @property
    def are_of_a_patchwork(self) -> bool:
        """Enough pieces bring any approximation near the rows, though not down to their noise."""
        is_long = self.leader.expr.complexity > FIXED.readable_nodes
        return is_long and self._unexplained > FIXED.patched and not self.fit_the_noise_model

    @cached_property
    def _unexplained(self) -> float:
        kept, noise = ~self.outliers, allowed_noise(self.problem)[0]
        spread = noise.variation(self.problem.y[kept], self._predicted[kept], self._ones[kept])
        return float(np.sum(self._plain_errors[kept] ** 2) / spread)

    @property
    def _match_their_bars(self) -> bool:
        """Whole numbers may scatter as counts do by chance, but the noise of counts is white."""
        bars = self._fit.noise.size
        is_coincidence = self.problem.weights is None and self.have_memory
        is_alike = bool(bars) and 1 / FIXED.agreeing < self._fit.deviation / bars < FIXED.agreeing
        return is_alike and not is_coincidence

    @cached_property
    def outliers(self) -> np.ndarray:
        """A mask of the few rows that a gap parts from the tail. Large events lie in the tail."""
        sizes = np.abs(self._plain_errors)
        largest = np.sort(sizes)[::-1][: 2 + len(sizes) // 10]
        gaps = np.flatnonzero(largest[:-1] > FIXED.tail_gap * largest[1:])
        if self.problem.keep_outliers or not len(gaps):
            return np.zeros(len(sizes), bool)
        return np.asarray(sizes >= largest[gaps[-1]])

    @cached_property
    def rows_as_one(self) -> float:
        """By how much memory and uneven errors widen the variance of the formula's amplitude."""
        errors = self._plain_errors * ~self.outliers
        signal = (self._predicted - self._predicted.mean()) * self._ones
        signal = signal if self.leader.expr.variables else self._ones
        scores = errors * signal
        unevenness = np.mean(scores**2) / (np.mean(errors**2) * np.mean(signal**2) + 1e-300)
        memory = correlation_time(scores, self.problem.positions) if self.have_memory else 1.0
        return max(float(unevenness), 1.0) * memory

    def tempering(self, is_observational: bool, numbers: Calibration = CALIBRATED) -> float:
        """The power of the likelihood: the effective number of rows over their number.

        Given all the rows, an approximation could pay for ever smaller patches. So a term must
        lower the error as much as `patch_rows` rows would ask, or gain a real share of variance.
        """
        if self.fit_the_noise_model and not is_observational:
            return 1.0
        problem, by_share = self.problem, 2 * FIXED.share_worth * self._fit.unexplained
        worth = numbers.patch_rows / problem.rows_a_curve + by_share / len(problem.y)
        if is_observational:
            return min(FIXED.held_out_row * min(worth, 1 / self.rows_as_one), 1.0)
        return min(worth, numbers.doubted_row)

    @cached_property
    def _spreads(self) -> np.ndarray:
        return np.asarray(self._fit.noise.spread(self._predicted) * self.problem.row_weights**-0.5)

    @cached_property
    def _ones(self) -> np.ndarray:
        """The root of each row's weight, by what the user said of the errors, and nothing else."""
        spreads = allowed_noise(self.problem)[0].spread(self._predicted)
        ones = np.sqrt(self.problem.row_weights) / spreads
        return np.asarray(ones / (np.abs(ones * self.problem.y).max() or 1.0))

    @cached_property
    def _plain_errors(self) -> np.ndarray:
        return np.asarray(self._fit.residuals * self._ones)
