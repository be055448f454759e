"""Laws that are a sum after some function of y, or a ratio of two sums."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.formula.tree import num
from phye2e.search import trees
from phye2e.search.library import Library
from phye2e.search.pursuit import Solution, pursue
from phye2e.search.view import View

_MOST_TERMS = 10


class Link(NamedTuple):
    """y = outer(sum): the values that the sum must take, their slope by y, and `outer`."""

    values: np.ndarray
    slopes: np.ndarray
    outer: Callable[[np.ndarray], np.ndarray]
    is_ratio: bool = False


def links(view: View, monomial: np.ndarray) -> list[Link]:
    """The functions of y worth trying. `monomial` is a term that y is roughly proportional to."""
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

    factors = [one, monomial] if monomial[0, at.POWERS :].any() else [one]
    found = [power_link(power, factor) for power in (1, -1, 2, -2) for factor in factors]
    found += [power_link(1, one, is_ratio=True), power_link(2, one, is_ratio=True)]
    found += [power_link(0.5, factors[-1]), power_link(-2 / 3, factors[-1])]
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


def find_sums(view: View, terms: Library, link: Link, beam: int) -> list[np.ndarray]:
    """For a ratio, v = P + v Q is linear in the terms of P and Q, and gives v = P / (1 - Q)."""
    weights = np.nan_to_num(view.root_weights / np.abs(link.slopes), posinf=0.0)
    # Near a zero of the slope the linearised weight grows without bound.
    weights = np.minimum(
        weights, 30 / (np.abs(link.values) + 1e-300) * np.median(weights * np.abs(link.values))
    )
    weights /= weights.max() or 1.0
    columns, costs, count, scarce = terms.values, terms.costs, len(terms), 0
    if link.is_ratio:
        count, scarce = len(terms) // 2 + 1, len(terms) // 8
        columns = np.vstack([columns[:count], columns[1 : 1 + scarce] * link.values])
        costs = np.concatenate([costs[:count], costs[1 : 1 + scarce]])

    def assemble(solution: Solution) -> np.ndarray:
        pairs = list(zip(*solution, strict=True))
        above = [terms.term(entry, weight) for entry, weight in pairs if entry < count]
        below = [
            terms.term(entry - count + 1, -weight) for entry, weight in pairs if entry >= count
        ]
        one = trees.number(1.0, view.frame.width)
        total = trees.chain(at.ADD, above or [one])
        return link.outer(
            trees.node(at.DIV, total, trees.chain(at.ADD, [one, *below])) if below else total
        )

    depth = _MOST_TERMS // 2 + 1 if link.is_ratio else _MOST_TERMS
    levels = pursue(columns, costs, link.values, weights, columns[:0], depth, beam, scarce)
    return [assemble(solution) for level in levels for solution in level]
