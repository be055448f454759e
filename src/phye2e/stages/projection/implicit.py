"""Laws that solve a linear or quadratic equation whose coefficients are sums of simple terms.

That covers a ratio of two sums, the root of one, and a sum beside a root. A term is a monomial
times sines and cosines of the angles, or of their sums and differences.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from phye2e.formula.algebra import exact
from phye2e.formula.evaluate import evaluate_many
from phye2e.formula.identities import undisguised
from phye2e.formula.kernels import layout as at
from phye2e.formula.simplify import simplify
from phye2e.formula.tree import PI, Expr, call, const, num
from phye2e.search.frames.frame import power_expr
from phye2e.search.programs.grammar import monomials
from phye2e.search.programs.view import View
from phye2e.stages.projection.whitening import relations

_MOST_ROWS = 200
_TARGETS, _DEPTH = 12, 20
SMALL, MEDIUM, LARGE = 250, 600, 3000  # terms to choose from

# Powers of the sine and the cosine, and their cost in nats. No sum of them is constant.
_WAVES = {(0, 0): 0.0, (1, 0): 1.7, (0, 1): 1.7, (2, 0): 3.0, (1, 1): 3.0}
_WAVE_RATIOS = {(1, -1): 2.7, (-1, 1): 3.2, (0, -1): 3.2, (-1, 0): 3.2}


class Equation(NamedTuple):
    """A guess: `link` of the target solves an equation of `degree`, among `size` terms."""

    link: str
    degree: int
    angles: tuple[int, ...]
    size: int


_LINKS: dict[str, tuple[Callable[[np.ndarray], np.ndarray], Callable[[Expr], Expr]]] = {
    "plain": (np.positive, lambda v: v),
    "sqrt": (np.square, lambda v: call("sqrt", v)),
    "arccos": (np.cos, lambda v: call("arccos", v)),
    "arcsin": (np.sin, lambda v: call("arcsin", v)),
    "arctan": (np.tan, lambda v: call("arctan", v)),
    "log": (np.exp, lambda v: call("log", v)),
    "exp": (lambda y: np.log(np.abs(y)), lambda v: call("exp", v)),
}


class _Slot(NamedTuple):
    """The choices for one factor of a term."""

    values: np.ndarray
    costs: np.ndarray
    factor: Callable[[int], Expr]


def _monomial_slot(view: View, equation: Equation) -> _Slot:
    leaves, costs = monomials(view, 2 * LARGE)
    powers = leaves[:, 0, at.POWERS :]
    is_whole = ~(powers @ view.frame.basis % 1).any(axis=1)
    keep = np.flatnonzero(is_whole & ~powers[:, equation.angles].any(axis=1))[: equation.size]
    leaves, powers = leaves[keep], powers[keep]
    leaves[:, 0, at.VALUE] = view.frame.natural(powers)

    def factor(choice: int) -> Expr:
        pairs = zip(view.frame.features, powers[choice].tolist(), strict=True)
        return reduce(Expr.__mul__, (f ** power_expr(p) for f, p in pairs if p), num(1))

    return _Slot(view.columns.evaluate(leaves)[:, :_MOST_ROWS], 0.7 * costs[keep], factor)


def _wave_slot(view: View, equation: Equation) -> _Slot:
    """Each angle has a wave of its own, or takes part in the one wave of several angles."""
    angles = [view.frame.features[j] for j in equation.angles]
    own = _WAVES | (_WAVE_RATIOS if equation.size == LARGE and len(angles) < 4 else {})
    shared: list[tuple[Expr, tuple[int, ...], float]] = [(num(1), (), 0.0)]
    for count in (2, 3):
        for first, *rest in combinations(range(len(angles)), count):
            for ops in product(("sub", "add"), repeat=count - 1):
                total = angles[first]
                for op, j in zip(ops, rest, strict=True):
                    total = call(op, total, angles[j])
                cost = 1.5 * count - 0.8 + 1.5 * ("sub" not in ops)
                shared += [(call(wave, total), (first, *rest), cost) for wave in ("sin", "cos")]
                shared.append((call("sin", total) ** num(2), (first, *rest), cost + 1.3))
    options = [
        [call("sin", a) ** num(s) * call("cos", a) ** num(c) for s, c in own] for a in angles
    ]
    options.append([wave for wave, _, _ in shared])
    costs = [np.array(list(own.values()))] * len(angles) + [np.array([c for _, _, c in shared])]
    choices, totals = _cheapest(costs, 4 * equation.size)
    is_shared = np.array([[j in used for j in range(len(angles))] for _, used, _ in shared], bool)
    keep = ~(is_shared[choices[:, -1]] & (choices[:, :-1] > 0)).any(axis=1)
    choices, totals = choices[keep][: equation.size], totals[keep][: equation.size]
    X = view.problem.X[view.problem.group_rows[0]][:_MOST_ROWS]
    values = (evaluate_many(o, X)[c] for o, c in zip(options, choices.T, strict=True))

    def factor(choice: int) -> Expr:
        return reduce(Expr.__mul__, (o[c] for o, c in zip(options, choices[choice], strict=True)))

    return _Slot(reduce(np.multiply, values), totals, factor)


def _cheapest(costs: list[np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The cheapest ways to take one entry from each list, and their total costs."""
    choices, totals = np.zeros((1, 0), int), np.zeros(1)
    for options in costs:
        order = np.argsort(options, kind="stable")
        # The product of two ranks bounds how many pairs are at least as cheap.
        reach = np.minimum(count // np.arange(1, len(totals) + 1), len(options))
        old = np.repeat(np.arange(len(totals)), reach)
        new = order[np.arange(len(old)) - np.repeat(np.cumsum(reach) - reach, reach)]
        sums = totals[old] + options[new]
        keep = np.argsort(sums, kind="stable")[:count]
        choices, totals = np.column_stack([choices[old[keep]], new[keep]]), sums[keep]
    return choices, totals


def solve_equation(view: View, equation: Equation) -> Expr | None:
    """The law, if the guess is right."""
    linked = _LINKS[equation.link][0](view.target[:_MOST_ROWS] * view.frame.scales[-1])
    slots = _monomial_slot(view, equation), _wave_slot(view, equation)
    degrees = np.arange(equation.degree + 1)
    choices, costs = _cheapest([slots[0].costs, slots[1].costs, 0.0 * degrees], equation.size)
    columns = slots[0].values[choices[:, 0]] * slots[1].values[choices[:, 1]]
    columns *= (linked ** degrees[:, None])[choices[:, 2]]
    sizes = np.abs(columns).max(axis=1)
    usable = np.flatnonzero((sizes > 1e-140) & (sizes < 1e140))
    if len(usable) < len(columns):
        choices, costs, columns = choices[usable], costs[usable], columns[usable]
    if len(columns) < 3 * _TARGETS:
        return None
    found = relations(columns, costs, np.arange(_TARGETS), min(_DEPTH, len(linked) // 4))
    # A relation times any factor holds as well, so the shortest comes first.
    found.sort(key=lambda relation: (costs[[relation[0], *relation[1].entries]] + 3).sum())
    for target, solution in found[:3]:
        sums: list[Expr | None] = [None] * 3
        weights = _made_whole(np.array([-1.0, *solution.coefficients])).tolist()
        for entry, weight in zip([target, *solution.entries], weights, strict=True):
            monomial, wave, degree = choices[entry]
            term = _number(weight) * slots[0].factor(monomial) * slots[1].factor(wave)
            sums[degree] = term + so_far if (so_far := sums[degree]) else term
        if law := _solved(view, equation.link, *sums):
            return law
    return None


def _made_whole(weights: np.ndarray) -> np.ndarray:
    """Times the least small number that makes them all whole, if there is one."""
    multiples = np.arange(1, 13)[:, None] * weights
    is_whole = (np.abs(multiples - multiples.round()) < 1e-8 * np.abs(multiples)).all(axis=1)
    return np.asarray(multiples[is_whole.argmax()])


def _number(value: float) -> Expr:
    """Exact where it plainly is, so that the algebra that follows can cancel it."""
    for unit, size in ((num(1), 1.0), (PI, PI.value), (num(1) / PI, 1 / PI.value)):
        fraction = Fraction(value / size).limit_denominator(32)
        if abs(fraction) < 100 and abs(fraction * size - value) < 1e-8 * abs(value):
            return exact(fraction) * unit
    return const(value)


def _signed(node: Expr) -> Expr:
    """Without its moduli: a law may pass from one root to the other where a factor changes sign."""
    args = tuple(map(_signed, node.args))
    return args[0] if node.op == "abs" else node.with_args(args)


def _solved(view: View, link: str, c: Expr | None, b: Expr | None, a: Expr | None) -> Expr | None:
    """The root of a v**2 + b v + c that is the target on every row."""
    positive = view.problem.positive

    def plain(expr: Expr) -> Expr:
        return undisguised(simplify(expr, positive), positive)

    if a and b and c:
        root = plain(call("sqrt", plain(b * b / num(4) - a * c)))
        sides = [side for r in dict.fromkeys([root, _signed(root)]) for side in (r, -r)]
        roots = [(side - plain(b / num(2))) / plain(a) for side in sides]
    elif a and c:
        roots = [side * call("sqrt", plain(-c) / plain(a)) for side in (num(1), num(-1))]
    elif b and (a or c):
        roots = [plain(-c) / plain(b)] if c else [plain(-b) / plain(a)] if a else []
    else:
        return None
    laws = [s * view.frame.gain * _LINKS[link][1](v) for v in roots for s in (num(1), num(-1))]
    rows = view.problem.take(view.problem.group_rows[0])
    errors = np.abs(evaluate_many(laws, rows.X) - rows.y).max(axis=1) / np.abs(rows.y).max()
    return next((plain(law) for law, e in zip(laws, errors, strict=True) if e < 1e-6), None)
