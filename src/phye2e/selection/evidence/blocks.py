"""The blocks of rows that are held out in turn: stretches of time, and the ends of each input."""

import numpy as np

from phye2e.problem import Problem
from phye2e.selection.calibration import FIXED


def blocks_in_time(problem: Problem, count: int) -> np.ndarray:
    """Each row's block. A block is one stretch of time in every group."""
    blocks = np.zeros(len(problem.y), int)
    for rows in problem.group_rows:
        blocks[rows[np.argsort(problem.positions[rows])]] = (
            np.arange(len(rows)) * count // len(rows)
        )
    return blocks


def stretches_of(problem: Problem) -> int:
    """How many are dealt to the blocks. A record in time has one each, so that drifts count.

    An experiment holds inputs fixed from row to row, and long stretches would hide whole settings.
    """
    is_in_runs = (problem.X[1:] == problem.X[:-1]).mean() > FIXED.held_fixed
    return FIXED.blocks * (FIXED.stretches if is_in_runs and problem.time is None else 1)


def orthonormal(slopes: np.ndarray) -> np.ndarray:
    """A basis of the directions in which the constants move a formula. The rows come last."""
    slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
    slopes = slopes / (np.abs(slopes).max(axis=1, keepdims=True) + 1e-300)
    strengths, turns = np.linalg.eigh(slopes @ slopes.T)
    is_firm = strengths > 1e-13 * strengths.max(initial=0.0)
    return np.asarray((turns[:, is_firm] / np.sqrt(strengths[is_firm])).T @ slopes)


class Blocks:
    def __init__(self, problem: Problem, has_memory: bool) -> None:
        count, rows = FIXED.blocks, np.arange(len(problem.y))
        blocks = (blocks_in_time(problem, stretches_of(problem)) if has_memory else rows) % count
        ends = np.quantile(problem.X, [FIXED.edge, 1 - FIXED.edge], axis=0)
        edges = [*(ends[0] > problem.X).T, *(ends[1] < problem.X).T]
        masks = [*(blocks == block for block in range(count)), *edges]
        # The ends of the inputs together count as much as two blocks in time.
        self._shares = np.repeat([1.0, 2 / (count * FIXED.edge * len(edges))], [count, len(edges)])
        self._rows = [[np.flatnonzero(mask[rows]) for mask in masks] for rows in problem.group_rows]

    def optimism(
        self, errors: np.ndarray, basis: np.ndarray, signal: np.ndarray, group: int = 0
    ) -> float:
        """How much the squared error grows when each block is predicted without its own rows.

        This is to first order. A ridge settles what the other rows do not determine. It draws a
        feature that only one block shows to nothing, and leaves one at the end of an input alone.
        """
        table = np.vstack([basis, errors]).T.copy()
        moments = np.array([(own := table[rows]).T @ own for rows in self._rows[group]])
        grams, pulls = moments[:, :-1, :-1], moments[:, :-1, -1:]
        drawn = pulls.copy()
        drawn[: FIXED.blocks, :, 0] += FIXED.ridge * (basis @ signal)
        moves = np.linalg.solve((1 + FIXED.ridge) * np.eye(len(basis)) - grams, drawn)
        return float(self._shares @ (moves * (grams @ moves + 2 * pulls)).sum(axis=(1, 2)))
