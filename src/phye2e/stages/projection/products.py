"""Laws that are a monomial times powers of a few factors: a sparse linear fit of log|y|."""

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.search import trees
from phye2e.search.programs.view import View
from phye2e.stages.projection.library import Library
from phye2e.stages.projection.pursuit import Solution, pursue
from phye2e.stages.projection.relations import exact_solutions

_MOST_FACTORS = 4


def _logarithms(view: View) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log|target|, its root weights, and the logarithms that make up a monomial."""
    usable = (view.target != 0) & view.columns.values.all(axis=0)
    target = np.log(np.abs(np.where(view.target == 0, 1.0, view.target)))
    weights = view.root_weights * np.abs(view.target) * usable
    return (
        target,
        weights / (weights.max() or 1.0),
        np.vstack([np.ones(len(target)), view.columns.logs * usable]),
    )


def with_leading_term(view: View, rest: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """A term times `rest`, with the signs and the size that suit the target best."""
    signed = np.flatnonzero(view.frame.signed)[:10]
    subsets = (np.arange(2 ** len(signed))[:, None] >> np.arange(len(signed))) & 1
    program = trees.node(at.MUL, trees.terms(1.0, powers, np.zeros(())), rest)
    ratios = np.nan_to_num(view.target / view.columns.evaluate(program[None])[0], nan=1.0)
    weights = _logarithms(view)[1] + 1e-300
    flips = 1 - 2 * (subsets @ (view.columns.values[signed] < 0) % 2)
    agreement = flips @ (np.sign(ratios) * weights)
    best = int(np.abs(agreement).argmax())
    size = np.exp(np.average(np.log(np.abs(ratios) + 1e-300), weights=weights**2 + 1e-300))
    program[1, [at.VALUE, at.ODD]] = (
        np.copysign(size, agreement[best]),
        subsets[best] @ (1 << signed),
    )
    return program


def power_law(view: View) -> np.ndarray:
    """The single term that fits best, with real powers."""
    target, weights, fixed = _logarithms(view)
    powers = np.linalg.lstsq((fixed * weights).T, target * weights)[0][1:]
    return with_leading_term(view, trees.number(1.0, view.frame.width), powers)[1:2]


def find_products(
    view: View, factors: Library, terms: Library, beam: int, anchors: int
) -> list[np.ndarray]:
    """A term of `terms` enters as the factor exp(term)."""
    target, weights, fixed = _logarithms(view)
    exponents = min(len(terms), len(factors) // 3) if view.allowed[at.EXP] else 0
    order = np.argsort(
        np.concatenate([factors.costs, terms.costs[:exponents] + 3.0]), kind="stable"
    )
    costs = np.concatenate([factors.costs, terms.costs[:exponents] + 3.0])[order]
    columns = np.vstack([factors.values, terms.values[:exponents]])[order]

    def assemble(solution: Solution) -> np.ndarray:
        parts, sums = [], []
        weights = solution.coefficients[len(fixed) :]
        for entry, weight in zip(order[list(solution.entries)], weights, strict=True):
            if entry < len(factors):
                parts.append(factors.factor(entry, weight))
            else:
                sums.append(terms.term(entry - len(factors), weight))
        parts += [trees.node(at.EXP, trees.chain(at.ADD, sums))] if sums else []
        rest = trees.chain(at.MUL, parts or [trees.number(1.0, view.frame.width)])
        return with_leading_term(view, rest, solution.coefficients[1 : len(fixed)])

    solutions = pursue(columns, costs, target, weights, fixed, _MOST_FACTORS, beam)
    solutions += exact_solutions(columns, target, weights, fixed, anchors)
    return [assemble(solution) for solution in solutions]
