"""How well each strategy divides known laws, and one division worked through."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from phye2e.benchmark.fits import read_lines
from phye2e.benchmark.metrics import r_squared
from phye2e.benchmark.suites import column_names
from phye2e.divide.conquer import divide_and_conquer
from phye2e.divide.division import Division, Group, split_groups
from phye2e.divide.oracle import train_oracle
from phye2e.divide.ranking import rank_divisions
from phye2e.divide.separability import exact_pairs
from phye2e.divide.sigma import SIGMAS
from phye2e.divide.strategy import Strategy
from phye2e.formula.export import to_latex, to_numpy
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.stages import run as stages

EXAMPLE, EXAMPLE_NAMES = "m*sqrt(B1**2 + B2**2 + B3**2)", ("m", "B1", "B2", "B3")
_ORACLE_ERROR = 1e-3  # of the spread of a part: a closer formula fits the oracle's own errors


def rate(division: Division | None, law: Expr, X: np.ndarray) -> str:
    """A division is partly correct if some pair that it separates is truly separable."""
    if division is None:
        y = to_numpy(law)(X)
        divisible = any(exact_pairs(law, X, s) for s in SIGMAS.values() if s.covers(y))
        return "wrong" if divisible else "correct"
    separable = exact_pairs(law, X, division.sigma)
    if division.groups == split_groups(X.shape[1], separable):
        return "correct"
    together = {pair for group in division.groups for pair in combinations(group, 2)}
    return "partial" if separable - together else "wrong"


def rate_strategies(problems: str, variants: Mapping[str, Any]) -> pd.DataFrame:
    """Rate each strategy's likeliest division of each law that has several variables."""
    rows = []
    for problem in read_lines(problems):
        X, y = np.array(problem["X"]), np.array(problem["y"])
        names = column_names(X.shape[1])
        if len(names) == 1:
            continue
        oracle = train_oracle(X, y, Strategy().widths, problem["seed"])
        for variant, settings in variants.items():
            strategy = Strategy(**settings["strategy"])
            found = rank_divisions(oracle, X, y, strategy) if oracle else []
            rating = rate(found[0] if found else None, parse(problem["truth"], names), X)
            text = found[0].describe(names) if found else ""
            rows.append((variant, problem["law"], problem["truth"], text, rating))
    return pd.DataFrame(rows, columns=["variant", "law", "truth", "division", "rating"])


def worked_example(seed: int, checkpoint: str) -> dict[str, Any]:
    """What each step gives for the paper's example, in LaTeX. The transformer solves the parts."""
    law = parse(EXAMPLE, EXAMPLE_NAMES)
    X = np.random.default_rng(seed).uniform(1, 5, (200, len(EXAMPLE_NAMES)))
    parts = {}

    def solve(X_part: np.ndarray, y_part: np.ndarray, columns: Group) -> Expr:
        outcome = stages.search(
            Problem(X_part, y_part), stages=["transformer"], effort=1, checkpoint=checkpoint
        )
        shortest_first = (candidate.expr for candidate in outcome.front.pareto())
        close = (e for e in shortest_first if r_squared(e, X_part, y_part) > 1 - _ORACLE_ERROR**2)
        expr = next(close, outcome.front.best().expr)
        parts[columns] = to_latex(expr, [EXAMPLE_NAMES[column] for column in columns], 3)
        return expr

    steps: dict[str, Any] = {"law": to_latex(law, EXAMPLE_NAMES)}
    found = divide_and_conquer(X, to_numpy(law)(X), solve, seed=seed, should_stop=lambda: False)
    if first := next(found, None):
        division, formula = first
        steps["division"] = division.describe(EXAMPLE_NAMES)
        steps["parts"] = [parts.get(group, r"\mathrm{constant}") for group in division.groups]
        steps["formula"] = to_latex(formula, EXAMPLE_NAMES, 3)
    return steps
