"""Fit the free numbers of the posterior, for src/phye2e/selection/calibration.py.

    python perf/calibrate_selection.py CACHE_FOLDER [MEASURED_SUITE]

It searches tables whose law is known, once, and then moves the numbers so that the laws are likely.
"""

import pickle
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import judge_tables as judge
import numpy as np
from phye2e.selection.evidence.weigher import Evidence
from scipy.optimize import differential_evolution, least_squares
from simulated_tables import pure_noise, shaped

from phye2e.benchmark.lab_curves import LAB_CURVES
from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.preparation import prepare
from phye2e.discovery.settings import Settings
from phye2e.formula.export import to_numpy, to_sympy
from phye2e.formula.tree import Expr
from phye2e.selection.calibration import CALIBRATED, Calibration
from phye2e.selection.conclusion import final_ranking
from phye2e.selection.prior.formulas import Prior
from phye2e.stages.run import search

SEED, FORMULAS, SHARPNESS = 7, 70, 3
# Where the fit starts, and how far each number may plausibly move from there.
START = Calibration(1, 3, 0, 1.2, 0.5, 4, 1, 0.5, 2, 2, 1, 1.5, 0, 2, 30, 150, 0.85)
REACH = np.array([1.5, 2, 1, 0.3, 2, 2, 0.2, 0.7, 1.4, 2, 2, 2, 3, 3, 40, 60, 0.07])


class Row(NamedTuple):
    prior: Prior
    evidence: Evidence
    may_not_be_clean: bool
    verdict: str


def verdict(table: judge.Table, expr: Expr, best: np.ndarray) -> str:
    """The judge's, which is slow and so is asked only if the formula may be the law."""
    if not table.law.free_symbols & {*judge.sp.symbols(f"x:{table.X.shape[1]}")}:
        return "MISS" if expr.variables else "law"
    errors = np.array([to_numpy(expr)(table.X), table.curve(table.X, best)]) - table.y
    squares = np.array([np.mean((errors / scale) ** 2, axis=1) for scale in (1, table.scale())])
    rough = "POOR" if (squares[:, 0] > 4 * squares[:, 1]).all() else "MISS"
    X = table.X[:: 1 + len(table.X) // 100]
    values = to_numpy(expr)(X)
    if len(expr.constants) > len(best) + table.is_measured or not 0 < values.std() < np.inf:
        return rough

    def gaps(factors: np.ndarray) -> np.ndarray:
        law = table.curve(X, best * factors[1:]) + table.is_measured * factors[0] * values.std()
        return np.nan_to_num((law - values) / values.std(), nan=1e3, posinf=1e3, neginf=1e3)

    nearest = least_squares(gaps, np.append(0, np.ones(len(best))), max_nfev=20)
    names = [f"x{i}" for i in range(X.shape[1])]
    is_worth_asking = nearest.cost < 1e-9 and not (table.is_measured and rough == "POOR")
    try:
        return judge.verdict(table, to_sympy(expr, names)) if is_worth_asking else rough
    except ValueError:  # weights from a prediction near zero overflow
        return rough


def gather(table: judge.Table, effort: float) -> tuple[float, list[Row]]:
    inputs = tuple(Variable(f"x{i}", unit) for i, unit in enumerate(table.x_units))
    data = Dataset(table.X, table.y, inputs, Variable("y", table.y_unit), table.sigma)
    plan = prepare(data, Settings())
    front = search(plan.problem.take(plan.searched), effort=effort).front
    ranking, _ = final_ranking(front, plan.problem)
    rows, best = len(ranking.problem.y), table.fitted(table.X, table.y, table.scale(), table.start)
    return ranking.problem.rows_a_curve, [
        Row(
            ranked.hypothesis.prior,
            ranked.hypothesis.evidence,
            ranked.may_not_be_clean(rows),
            verdict(table, plan.conversion.to_user(ranked.expr), best),
        )
        for ranked in ranking.order()[:FORMULAS]
    ]


def softest(costs: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Minus the log of the sum of exp(-costs), over each run of one owner."""
    return -np.logaddexp.reduceat(-costs, np.flatnonzero(np.diff(owners, prepend=-1)))


class Suite:
    """The formulas of many tables as flat arrays, to be ranked again under other numbers."""

    def __init__(self, cache: Path, tables: Iterable[judge.Table], effort: float) -> None:
        if not cache.exists():
            cache.write_bytes(pickle.dumps([gather(table, effort) for table in tables]))
        sizes, found = zip(*pickle.loads(cache.read_bytes()), strict=True)
        rows = [row for own in found for row in own]
        self.name, self.sizes = cache.stem, np.array(sizes)
        self.tables = np.repeat(np.arange(len(found)), [*map(len, found)])
        self.formulas = np.repeat(np.arange(len(rows)), [len(row.evidence.data) for row in rows])
        self.prior = Prior(*np.array([row.prior for row in rows], float).T)
        self.evidence = Evidence.joined(row.evidence for row in rows)
        self.doubts = np.array([row.may_not_be_clean for row in rows])
        self.verdicts = np.array([row.verdict for row in rows])

    def leaders(self, lengths: np.ndarray) -> np.ndarray:
        return np.lexsort((lengths, self.tables))[np.diff(self.tables, prepend=-1) > 0]

    def lengths(self, numbers: Calibration) -> np.ndarray:
        prior = self.prior.cost(numbers)
        full = prior + softest(self.evidence.costs(numbers), self.formulas)
        weights = np.where(self.doubts[self.leaders(full)], numbers.row_weight(self.sizes), 1)
        weights = weights[self.tables]
        return prior + softest(self.evidence.costs(numbers, weights[self.formulas]), self.formulas)

    def regret(self, numbers: Calibration) -> float:
        """A bounded log loss, as the search misses some laws and some hold only roughly."""
        lengths = self.lengths(numbers)
        # Sharpened, the probabilities are a smooth count of the tables where each is chosen.
        choices = self.share(SHARPNESS * lengths, "POOR") - self.share(SHARPNESS * lengths, "law")
        return float((4 * choices - np.log(self.share(lengths, "law") + 0.03)).sum())

    def share(self, lengths: np.ndarray, verdict: str) -> np.ndarray:
        """Each table's probability of a formula with this verdict."""
        odds = np.exp(softest(lengths, self.tables)[self.tables] - lengths)
        return np.bincount(self.tables, odds * (self.verdicts == verdict))

    def summary(self, numbers: Calibration) -> str:
        chosen = self.verdicts[self.leaders(self.lengths(numbers))]
        return (
            f"{self.name}: law {sum(chosen == 'law')}/{len(chosen)}, poor {sum(chosen == 'POOR')}"
        )


def main(cache: Path, measured: Path | None = None) -> None:
    cache.mkdir(parents=True, exist_ok=True)
    others = Path(__file__).parent / "suites" / "tuning_curves.txt"
    shapes = (shaped(SEED, i, misfit=i % 3 == 0, wild=i % 7 == 0) for i in range(80))
    weights = {Suite(cache / "measured", judge.load(measured, 0), 2): 1.0} if measured else {}
    weights |= {
        Suite(cache / "lab curves", judge.load(LAB_CURVES, SEED), 3): 0.5,
        Suite(cache / "other curves", judge.load(others, SEED), 3): 0.5,
        Suite(cache / "shapes", shapes, 0.7): 0.2,
        Suite(cache / "noise", (pure_noise(SEED, i) for i in range(80)), 0.7): 1.0,
    }

    def numbers(moves: np.ndarray) -> Calibration:
        return Calibration(*(START + REACH * moves).tolist())

    def regret(moves: np.ndarray) -> float:
        each = [weight * suite.regret(numbers(moves)) for suite, weight in weights.items()]
        return sum(each) + 0.5 * float(moves @ moves)

    found = differential_evolution(regret, [(-2, 2)] * len(START), maxiter=70, popsize=5, rng=0)
    fitted = Calibration(*np.round(numbers(found.x), 2).tolist())
    for title, values in (("in the package", CALIBRATED), ("fitted", fitted)):
        print(f"{title}: {values}", *(suite.summary(values) for suite in weights), sep="\n  ")


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main(*map(Path, sys.argv[1:]))
