"""Frames in which small pieces, such as x - y or cos(x), count as variables of their own."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from phye2e.formula.evaluate import evaluate_many
from phye2e.formula.tree import Expr, call, const, num
from phye2e.problem import Problem, typical_size
from phye2e.search.frames.frame import Frame, reduced_frame

_MOST_SYMBOLS = 11
_SEEN_BONUS = 4.0
_ASSUMED_ODDS = 10.0  # of counting an input from a point at which the user knows something


def _pieces(problem: Problem, frame: Frame) -> list[tuple[list[Expr], int | None, float]]:
    """Each choice's new symbols, the symbol whose dimension they share if any, and its odds."""
    symbols, dimensions = frame.symbols, frame.dimensions[0]
    values = evaluate_many(symbols, problem.X).T
    sizes, largest = np.log10(typical_size(values)), np.abs(values).max(axis=0)
    units = (
        problem.dimensions[0][[s.variables[0] for s in symbols]]
        if problem.dimensions
        else dimensions
    )
    exponents = np.hstack([units, dimensions])
    pieces: list[tuple[list[Expr], int | None, float]] = []
    for i, j in combinations(range(len(symbols)), 2):
        if (exponents[i] == exponents[j]).all() and abs(sizes[i] - sizes[j]) < 2:
            prior = 1.0 if units[i].any() else 0.25
            pieces += [
                ([symbols[i] - symbols[j]], i, 2 * prior),
                ([symbols[i] + symbols[j]], i, prior),
            ]
    for j in np.flatnonzero(~exponents.any(axis=1) & (largest > 0.1) & (largest < 400)).tolist():
        if problem.allows("sin") and problem.allows("cos"):
            pieces.append(([call("sin", symbols[j]), call("cos", symbols[j])], None, 1.5))
        below = num(1) - symbols[j] if largest[j] <= 1 else symbols[j] - num(1)
        pieces += [([below], None, 0.7), ([num(1) + symbols[j]], None, 0.2)]
    for j in np.flatnonzero(np.abs(values.mean(axis=0)) > 4 * values.std(axis=0)).tolist():
        column = values[:, j]  # far from zero, as years and wavelengths are
        for origin in (
            column.min() - 0.02 * np.ptp(column),
            column[np.abs(problem.y).argmax()] + 1e-3 * column.std(),
        ):
            pieces += [([symbols[j] - const(origin)], None, 0.3)] * (not dimensions[j].any())
    for j, symbol in enumerate(symbols):
        if problem.assumptions and symbol.op == "var":
            origins = problem.assumptions.origins(int(symbol.value))
            pieces += [([symbol - num(origin)], j, _ASSUMED_ODDS) for origin in origins]
    return pieces


def enriched_frame(
    problem: Problem, frame: Frame, known: list[Expr], rng: np.random.Generator
) -> Frame | None:
    """The frame with a few random pieces added, above all those that `known` formulas hint at."""
    pieces = _pieces(problem, frame)
    hints = {
        (node.op in ("sin", "cos"), node.variables)
        for expr in known
        for node in expr.walk()
        if node.op in ("sin", "cos", "add", "sub")
    }
    odds = np.array(
        [
            p * (1 + _SEEN_BONUS * ((len(new) == 2, new[0].variables) in hints))
            for new, _, p in pieces
        ]
    )
    symbols, (x, y) = list(frame.symbols), frame.dimensions
    chosen = np.argsort(rng.exponential(size=len(odds)) / odds)[: rng.integers(1, 4)]
    for choice in sorted(chosen):
        new, like, _ = pieces[choice]
        if len(symbols) + len(new) <= _MOST_SYMBOLS:
            symbols += new
            x = np.vstack([x, *[x[0] * 0 if like is None else x[like]] * len(new)])
    richer = reduced_frame(problem, symbols, x, y) if len(symbols) > len(frame.symbols) else None
    return richer and replace(richer, is_redundant=True)
