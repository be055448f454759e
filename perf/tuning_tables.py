"""Search tables whose law is known, once, and keep their formulas with the judge's verdicts."""

import pickle
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import judge_tables as judge
import numpy as np
from scipy.optimize import least_squares

from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.preparation import prepare
from phye2e.discovery.settings import Settings
from phye2e.formula.export import to_numpy, to_sympy
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.candidate import Candidate
from phye2e.selection.conclusion import final_ranking
from phye2e.selection.ranking import Ranking
from phye2e.stages.run import search

FORMULAS = 50


class Searched(NamedTuple):
    name: str
    problem: Problem
    formulas: list[Candidate]  # each has its verdict in place of its stage

    def ranking(self) -> Ranking:
        """By the package's selection as it is now."""
        ranking = Ranking(self.problem)
        ranking.add(self.formulas)
        ranking.judge_the_table()
        return ranking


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

    nearest = least_squares(gaps, np.append(0, np.ones(len(best))), x_scale="jac", max_nfev=30)
    names = [f"x{i}" for i in range(X.shape[1])]
    is_worth_asking = nearest.cost < 1e-3 and not (table.is_measured and rough == "POOR")
    try:
        return judge.verdict(table, to_sympy(expr, names)) if is_worth_asking else rough
    except ValueError:  # weights from a prediction near zero overflow
        return rough


def searched(table: judge.Table, effort: float) -> Searched:
    inputs = tuple(Variable(f"x{i}", unit) for i, unit in enumerate(table.x_units))
    data = Dataset(table.X, table.y, inputs, Variable("y", table.y_unit), table.sigma)
    plan = prepare(data, Settings())
    front = search(plan.problem.take(plan.searched), effort=effort).front
    ranking = final_ranking(front, plan.problem)
    best, order = table.fitted(table.X, table.y, table.scale(), table.start), ranking.order()
    formulas = [
        replace(c, stage=verdict(table, plan.conversion.to_user(c.expr), best), noise_fits=())
        for place, c in enumerate(order)
        if place < FORMULAS or not c.expr.variables or c.expr.complexity < 12
    ]
    return Searched(table.id, replace(ranking.problem), formulas)


def cached(folder: Path, tables: Iterable[judge.Table], effort: float) -> list[Searched]:
    folder.mkdir(parents=True, exist_ok=True)
    found = []
    for table in tables:
        if not (path := folder / f"{table.id}.pickle").exists():
            path.write_bytes(pickle.dumps(searched(table, effort)))
        found.append(pickle.loads(path.read_bytes()))
    return found
