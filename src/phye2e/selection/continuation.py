"""Beyond its data, an effect is expected to level off or to go on much as it did."""

import numpy as np

from phye2e.formula.program import Columns, encode
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.calibration import FIXED
from phye2e.selection.poles import beyond

_PROBES = 12  # rows at each end of an input


class Continuation:
    """The rows near each end of each input are moved to that end, and a step to either side."""

    def __init__(self, problem: Problem) -> None:
        X, probes, further = problem.X, [], []
        places = np.linspace(0, FIXED.edge * (len(X) - 1), _PROBES).astype(int)
        for column, x in enumerate(X.T):
            if column in problem.cyclic or len(np.unique(x)) < 3:
                continue
            order, ends = np.argsort(x, kind="stable"), (x.min(), x.max())
            outside = beyond(*ends, FIXED.reaches[-1])
            nearer_zero = 1 - outside[0] / ends[0] if ends[0] > 0 else 0.0
            further.append([FIXED.towards_zero * nearer_zero, 0.0])
            for near, end, out in zip((order, order[::-1]), ends, outside, strict=True):
                for value in (2 * end - out, end, out):
                    probes.append(np.where(np.arange(X.shape[1]) == column, value, X[near[places]]))
        self._columns = Columns(np.concatenate(probes)) if probes else None
        self._steepening = FIXED.steepening + np.reshape(further, (-1, 2, 1))
        self._spread = float(problem.y.std()) or 1.0

    @np.errstate(all="ignore")
    def surprise(self, expr: Expr, unexplained: float) -> float:
        """In nats, for the inputs along which a formula speeds up or turns round at an end."""
        if not self._columns:
            return 0.0
        values = self._columns.evaluate(encode([expr])).reshape(-1, 2, 3, _PROBES) / self._spread
        inside, outside = np.moveaxis(np.diff(values, axis=2), 2, 0)
        most = self._steepening * inside
        excess = outside - np.clip(outside, np.minimum(most, 0), np.maximum(most, 0))
        squares = np.nan_to_num((excess**2).mean(axis=2).sum(axis=1), nan=1e6, posinf=1e6)
        tolerated = FIXED.tolerated_bend * (unexplained + FIXED.last_share)
        return FIXED.bend * float(np.log1p(squares / tolerated).sum())
