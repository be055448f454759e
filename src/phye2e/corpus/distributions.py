"""How a set of formulas is distributed in size and operators, and how far from the seeds."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.spatial.distance import jensenshannon

from phye2e.formula.tree import Expr

STATISTICS: dict[str, Callable[[Expr], Mapping]] = {
    "variables": lambda expr: {len(expr.variables): 1},
    "complexity": lambda expr: {expr.complexity: 1},
    "depth": lambda expr: {expr.depth: 1},
    "operators": lambda expr: Counter(node.op for node in expr.walk() if node.args),
}

Population = tuple[Sequence[Expr], np.ndarray | None]  # formulas, and their weights if unequal


def tally(exprs: Sequence[Expr], statistic: str) -> pd.DataFrame:
    """One row for each formula and one column for each value of the statistic."""
    counts = pd.DataFrame([STATISTICS[statistic](expr) for expr in exprs], dtype=float)
    return counts.fillna(0.0).sort_index(axis="columns")


def shares(exprs: Sequence[Expr], statistic: str, weights: np.ndarray | None = None) -> pd.Series:
    counts = tally(exprs, statistic)
    totals = counts.sum() if weights is None else counts.T @ weights
    return totals / totals.sum()


def js_divergence(first: pd.Series, second: pd.Series) -> float:
    """The Jensen-Shannon divergence in bits: 0 for equal shares, 1 for disjoint ones."""
    return float(jensenshannon(*first.align(second, fill_value=0.0), base=2) ** 2)


def compare(
    seeds: Sequence[Expr], populations: Mapping[str, Population]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table of each population's distributions, and one of their divergences from the seeds."""
    distributions, divergences = [], []
    for statistic in STATISTICS:
        target = shares(seeds, statistic)
        distributions += [(statistic, value, "seeds", share) for value, share in target.items()]
        for name, (exprs, weights) in populations.items():
            found = shares(exprs, statistic, weights)
            distributions += [(statistic, value, name, share) for value, share in found.items()]
            divergences.append((statistic, name, js_divergence(found, target)))
    return (
        pd.DataFrame(distributions, columns=["statistic", "value", "population", "share"]),
        pd.DataFrame(divergences, columns=["statistic", "population", "js_divergence"]),
    )
