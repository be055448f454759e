"""Laws that are a sum after some function of y, or a ratio of two sums."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.formula.tree import num
from phye2e.problem import typical_size
from phye2e.search import trees
from phye2e.search.programs.view import View
from phye2e.stages.projection.library import Library
from phye2e.stages.projection.pursuit import Solution, pursue
from phye2e.stages.projection.relations import exact_solutions

_MOST_TERMS = 8
_GREEDY_COLUMNS = 8000


class Link(NamedTuple):
    """y = outer(sum): the values that the sum must take, their slope by y, and `outer`."""

    values: np.ndarray
    slopes: np.ndarray
    outer: Callable[[np.ndarray], np.ndarray]
    is_ratio: bool = False


def links(view: View, powers: np.ndarray) -> list[Link]:
    """The functions of y worth trying. `powers` are those of the power law that fits best."""
    width, y = view.frame.width, view.target
    one = trees.number(1.0, width)

    def power_link(power: float, factor: np.ndarray, is_ratio: bool = False) -> Link:
        divisor = view.columns.evaluate(factor[None])[0]
        if power != round(power) or power % 2 == 0:
            factor = factor * np.where(
                np.arange(width) == at.VALUE, np.sign(np.median(y / divisor)), 1
            )
        ratio, exponent = y / divisor, trees.number(1 / power, width, fitted=False)

        def outer(total: np.ndarray) -> np.ndarray:
            total = trees.node(at.SQRT, total) if abs(power) == 2 else total
            if abs(power) in (1, 2):
                return trees.node(at.MUL if power > 0 else at.DIV, factor, total)
            return trees.node(at.MUL, factor, trees.node(at.POW, total, exponent))

        ratio = ratio if power == round(power) else np.abs(ratio)
        return Link(ratio**power, power * ratio ** (power - 1) / divisor, outer, is_ratio)

    def inverse_link(values: np.ndarray, slopes: np.ndarray, op: int) -> Link:
        scale = trees.number(1 / view.frame.scales[-1], width)
        return Link(values, slopes, lambda total: trees.node(at.MUL, scale, trees.node(op, total)))

    # A column that is a mere factor has a whole power; one inside the sum seldom has.
    rounded = np.round(powers)
    guesses = {
        tuple(guess): None
        for guess in (0 * rounded, rounded * (np.abs(powers - rounded) < 0.1), rounded)
    }
    factors = [trees.terms(1.0, np.array(guess)) for guess in guesses]
    found = [power_link(power, factor) for power in (1, -1, 2, -2) for factor in factors]
    found += [power_link(1, one, is_ratio=True), power_link(2, one, is_ratio=True)]
    found += [power_link(0.5, factors[-1]), power_link(-2 / 3, factors[-1])]
    if (y > 0).all() or (y < 0).all():
        sign = trees.number(np.sign(y[0]), width)
        found.append(
            Link(
                np.log(np.abs(y)),
                1 / y,
                lambda total: trees.node(at.MUL, sign, trees.node(at.EXP, total)),
            )
        )
    raw = y * view.frame.scales[-1]
    if view.frame.gain == num(1) and 0.01 < np.abs(raw).max() < 50:
        if np.abs(raw).max() <= np.pi:
            found += [
                inverse_link(np.sin(raw), np.cos(raw), at.ARCSIN),
                inverse_link(np.cos(raw), np.sin(raw), at.ARCCOS),
            ]
            found += [inverse_link(np.tan(raw), np.cos(raw) ** -2, at.ARCTAN)]
            found += [found[-2]._replace(is_ratio=True)]
        found.append(inverse_link(np.exp(raw), np.exp(raw), at.LOG))
    return [
        link
        for link in found
        if np.abs(link.values).max() < 1e100 and view.allowed[trees.ops(link.outer(one))].all()
    ]


def find_sums(view: View, terms: Library, link: Link, beam: int, anchors: int) -> list[np.ndarray]:
    """For a ratio, v = P + v Q is linear in the terms of P and Q, and gives v = P / (1 - Q)."""
    weights = np.nan_to_num(view.root_weights / np.abs(link.slopes), posinf=0.0)
    # Near a zero of the slope the linearised weight grows without bound.
    weights = np.minimum(
        weights, 30 / (np.abs(link.values) + 1e-300) * np.median(weights * np.abs(link.values))
    )
    if not (weights.max() > 0 and np.isfinite(weights).all() and (weights * link.values).any()):
        return []
    weights /= weights.max()
    entries, below = np.arange(len(terms)), np.zeros(len(terms), bool)
    columns, costs = terms.values, terms.costs
    if link.is_ratio:  # every other column is v times a term
        half = entries[: len(terms) // 2]
        entries, below = (
            np.column_stack([half, half + 1]).ravel(),
            np.tile([False, True], len(half)),
        )
        columns, costs = columns[entries], costs[entries]
        columns[1::2] *= link.values / typical_size(link.values)

    def assemble(solution: Solution) -> np.ndarray:
        one = trees.number(1.0, view.frame.width)
        sides: list[list[np.ndarray]] = [[], []]
        for column, weight in zip(solution.entries, solution.coefficients, strict=True):
            weight *= -1 / typical_size(link.values) if below[column] else 1
            sides[int(below[column])].append(terms.term(entries[column], weight))
        total = trees.chain(at.ADD, sides[0] or [one])
        if sides[1]:
            total = trees.node(at.DIV, total, trees.chain(at.ADD, [one, *sides[1]]))
        return link.outer(total)

    depth, scarce = (_MOST_TERMS // 2 + 1, below) if link.is_ratio else (_MOST_TERMS, None)
    few = slice(_GREEDY_COLUMNS)
    solutions = pursue(
        columns[few],
        costs[few],
        link.values,
        weights,
        columns[:0],
        depth,
        beam,
        scarce if scarce is None else scarce[few],
    )
    solutions += exact_solutions(columns, link.values, weights, columns[:0], anchors)
    return [assemble(solution) for solution in solutions]
