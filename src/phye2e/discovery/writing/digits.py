"""How many digits each constant needs, for the printed formula to reproduce the fit."""

import math
from dataclasses import replace

import numpy as np

from phye2e.discovery.dataset import Dataset, rows_by_group
from phye2e.discovery.result import Equation, Result
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr

FEWEST, ALL = 2, 17
# Rounding may move the curve by this share of the scatter, or of its own variation if it is exact.
SHARE_OF_SCATTER, SHARE_OF_VARIATION = 0.03, 1e-5
PROBED_ROWS, PROBED_GROUPS = 300, 8


def with_digits(result: Result, data: Dataset) -> Result:
    groups = rows_by_group(data.groups, len(data.group_labels))
    probes = {}
    for group in range(0, len(groups), len(groups) // PROBED_GROUPS + 1):
        rows = np.arange(len(data.y))[groups[group]]
        rows = rows[~np.isin(rows, result.outliers)]
        rows = rows[:: len(rows) // PROBED_ROWS + 1]
        probes[group] = data.X[rows], data.y[rows]

    def measured(equation: Equation) -> Equation:
        each = [_needed(equation.exprs[group], *probe) for group, probe in probes.items()]
        return replace(equation, digits=tuple(map(max, zip(*each, strict=False))))

    return replace(
        result,
        front=tuple(map(measured, result.front)),
        shortlist=tuple(map(measured, result.shortlist)),
    )


def _rms(values: np.ndarray) -> float:
    return math.hypot(*values) / math.sqrt(len(values))


@np.errstate(all="ignore")
def _needed(expr: Expr, X: np.ndarray, y: np.ndarray) -> list[int]:
    fitted = to_numpy(expr)(X)
    defined = np.isfinite(fitted)
    if not defined.any():
        return [FEWEST] * len(expr.constants)
    X, y, fitted = X[defined], y[defined], fitted[defined]
    variation = np.ptp(fitted) or abs(fitted[0])
    allowed = max(SHARE_OF_SCATTER * _rms(y - fitted), SHARE_OF_VARIATION * variation)

    def is_enough(position: int, digits: int) -> bool:
        values = list(expr.constants)
        if not 0 < abs(values[position]) < math.inf:
            return True
        values[position] += 0.5 * 10.0 ** (
            math.floor(math.log10(abs(values[position]))) + 1 - digits
        )
        return bool(_rms(to_numpy(expr.with_constants(values))(X) - fitted) <= allowed)

    return [
        next((digits for digits in range(FEWEST, ALL) if is_enough(position, digits)), ALL)
        for position in range(len(expr.constants))
    ]
