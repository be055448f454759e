"""Undo disguises that the simplifier cannot see through, as it never makes a formula longer.

Each sum is multiplied out, its waves are combined or split by the addition theorems for as long
as that shortens it, and what is left is divided by any binomial that goes into it.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import combinations_with_replacement, permutations

from phye2e.formula.algebra import (
    HALF,
    ONE,
    Base,
    Exact,
    Number,
    Term,
    atom,
    collect,
    product,
    raised,
    render,
)
from phye2e.formula.factoring import compact
from phye2e.formula.simplify import length, simplify
from phye2e.formula.tree import PI, Expr
from phye2e.formula.units import exponent_value

Sum = list[Term]

_CANCELLED = 1e-8
_MOST_TERMS = 32
_WAVES = ("sin", "cos")


def undisguised(expr: Expr, positive: Collection[int] = ()) -> Expr:
    """An equal formula that is shorter, or else the formula itself.

    Fitted coefficients that agree to eight digits cancel. `positive` is as for `simplify`.
    """
    with suppress(OverflowError, ZeroDivisionError):
        return min(expr, simplify(_Expander(positive).shortest(expr), positive), key=length)
    return expr


def _total(terms: Iterable[Term]) -> Sum:
    terms = list(terms)
    sizes = {term.powers: term.size for term in terms}
    return [term for term in collect(terms) if term.size > _CANCELLED * sizes[term.powers]]


def _times(left: Sum, right: Sum) -> Sum:
    return _total(product(a, b) for a in left for b in right)


def _scaled(terms: Sum, factor: Number) -> Sum:
    return [term.scaled(factor) for term in terms]


def _over(term: Term, *bases: Base) -> Term:
    return product(term, *(Term(ONE, ((base, -ONE),)) for base in bases))


class _Expander:
    def __init__(self, positive: Collection[int]) -> None:
        self.positive = positive
        self._angles: dict[Base, Sum] = {}  # the argument of each sine and cosine

    def shortest(self, expr: Expr) -> Expr:
        terms = self._expanded(expr)
        while (shorter := min(self._rewritings(terms), key=_size, default=None)) is not None:
            if _size(shorter) >= _size(terms):
                break
            terms = shorter
        terms = collect(map(self._with_tangents, terms))
        factorised = simplify(_factorised(terms), self.positive) if terms[2:] else render(terms)
        return min(expr, render(compact(terms, True)), factorised, key=length)

    def _with_tangents(self, term: Term) -> Term:
        powers = {base.expr: power for base, power in term.powers}
        for base, power in term.powers:
            if base.expr.op == "sin" and powers.get(Expr("cos", base.expr.args)) == -power:
                tangent, cosine = (atom(Expr(op, base.expr.args)) for op in ("tan", "cos"))
                term = product(term, raised(_over(product(tangent, cosine), base), power))
        return term

    def _expanded(self, node: Expr) -> Sum:
        if node.op == "var" or node == PI:
            return [atom(node, node == PI or int(node.value) in self.positive)]
        if not node.args:
            return _total([Term(node.value if node.op == "const" else Fraction(str(node.value)))])
        first, last = node.args[0], node.args[-1]
        if node.op == "neg":
            return _scaled(self._expanded(first), -ONE)
        if node.op in ("add", "sub"):
            sign = ONE if node.op == "add" else -ONE
            return _total(self._expanded(first) + _scaled(self._expanded(last), sign))
        if node.op in ("mul", "div"):
            left = self._expanded(first)
            right = self._expanded(last) if node.op == "mul" else self._power(last, -ONE)
            if len(left) * len(right) <= _MOST_TERMS:
                return _times(left, right)
        if node.op in _WAVES:
            return self._wave(node.op, self._expanded(first))
        if node.op == "sqrt":
            return self._power(first, HALF)
        if node.op == "pow" and not last.constants:
            power = Fraction(exponent_value(last) or 0)
            if power and power.denominator <= 4:
                return self._power(first, power)
        return [atom(Expr(node.op, tuple(map(self.shortest, node.args))))]

    def _power(self, base: Expr, power: Exact) -> Sum:
        terms = self._expanded(base)
        if len(terms) == 1:
            return [raised(terms[0], power)]
        if power in (1, 2, 3) and len(terms) ** power <= _MOST_TERMS:
            return terms if power == 1 else _times(terms, self._power(base, power - 1))
        return [raised(atom(self.shortest(base)), power)]

    def _wave(self, op: str, angle: Sum) -> Sum:
        angle = _total(angle)
        if not angle:
            return [Term(ONE)] * (op == "cos")
        if angle[0].coefficient < 0:
            return _scaled(self._wave(op, _scaled(angle, -ONE)), ONE if op == "cos" else -ONE)
        wave = atom(Expr(op, (render(angle),)))
        self._angles[wave.powers[0][0]] = angle
        return [wave]

    def _waves_of(self, term: Term) -> list[Base]:
        """Its sines and cosines above the line, each as often as it is a factor."""
        return [b for b, p in term.powers if b in self._angles for _ in range(min(int(p), 2))]

    def _rewritings(self, terms: Sum) -> Iterator[Sum]:
        angles = dict.fromkeys(w.expr.args[0] for term in terms for w in self._waves_of(term))
        for u, v in combinations_with_replacement(angles if len(terms) <= _MOST_TERMS else (), 2):
            yield _total(part for term in terms for part in self._combined(term, u, v))
        for u in angles:
            yield _total(part for term in terms for part in self._split(term, u))
            for op in _WAVES:
                yield _total(part for term in terms for part in self._without_square(term, op, u))

    def _combined(self, term: Term, u: Expr, v: Expr) -> Sum:
        """A product of waves of u and v, as waves of u - v and u + v."""
        for a, b in permutations(self._waves_of(term), 2):
            if (a.expr.args[0], b.expr.args[0]) in ((u, v), (v, u)) and a.expr.op >= b.expr.op:
                op = "cos" if a.expr.op == b.expr.op else "sin"
                minus = self._wave(op, self._angles[a] + _scaled(self._angles[b], -ONE))
                plus = self._wave(op, self._angles[a] + self._angles[b])
                both = _scaled(minus, HALF) + _scaled(plus, -HALF if b.expr.op == "sin" else HALF)
                return _times([_over(term, a, b)], both)
        return [term]

    def _split(self, term: Term, u: Expr) -> Sum:
        """A wave of u, as products of waves of its first term and the rest, or of its halves."""
        for wave in self._waves_of(term):
            if wave.expr.args[0] == u:
                angle = self._angles[wave]
                a, b = (angle[:1], angle[1:]) if angle[1:] else (_scaled(angle, HALF),) * 2
                is_sine = wave.expr.op == "sin"
                first = _times(self._wave(wave.expr.op, a), self._wave("cos", b))
                second = _times(self._wave("cos" if is_sine else "sin", a), self._wave("sin", b))
                return _times(
                    [_over(term, wave)], first + _scaled(second, ONE if is_sine else -ONE)
                )
        return [term]

    def _without_square(self, term: Term, op: str, u: Expr) -> Sum:
        """The square of one wave of u, as 1 less the square of the other."""
        for wave, count in Counter(self._waves_of(term)).items():
            if count == 2 and wave.expr == Expr(op, (u,)):
                other = self._wave("cos" if op == "sin" else "sin", self._angles[wave])
                rest = [Term(ONE), *_scaled(_times(other, other), -ONE)]
                return _times([_over(term, wave, wave)], rest)
        return [term]


def _size(terms: Sum) -> int:
    return length(render(terms))


def _factorised(terms: Sum) -> Expr:
    """With the binomials taken out that divide the sum, or all its terms that share a base."""
    bases = dict.fromkeys(base for term in terms for base, _ in term.powers)
    groups = [[term for term in terms if base in dict(term.powers)] for base in bases]
    for group in sorted([terms, *groups], key=len, reverse=True):
        if 2 < len(group) <= _MOST_TERMS and (division := _binomial_factor(group)):
            rest = [term for term in terms if term not in group]
            factored = render(division[0]) * _factorised(division[1])
            return factored + _factorised(rest) if rest else factored
    return render(compact(terms, True))


def _binomial_factor(terms: Sum) -> tuple[Sum, Sum] | None:
    """A binomial that divides the sum, and the quotient."""
    inverses = {term: raised(term, -ONE) for term in terms}
    ratios = [product(a, inverses[b]) for a, b in permutations(terms, 2)]
    counts = Counter(ratio.powers for ratio in ratios)
    for ratio in dict.fromkeys(ratios):
        # Every term of a multiple has a neighbour that differs by the binomial's ratio.
        if 2 * counts[ratio.powers] >= len(terms) and ratio.powers[0][1] > 0:
            sign = ONE if ratio.coefficient > 0 else -ONE
            for step in (Term(sign, ratio.powers), ratio):
                if quotient := _quotient(terms, step):
                    below = Term(ONE, tuple((base, -p) for base, p in step.powers if p < 0))
                    binomial = _times([Term(ONE), step], [below])
                    return binomial, _times(quotient, [raised(below, -ONE)])
    return None


def _quotient(terms: Sum, step: Term) -> Sum | None:
    """The sum over 1 + `step`, if that leaves no remainder."""
    base, quotient = step.powers[0][0], []
    for _ in range(len(terms) - 1):
        quotient.append(min(terms, key=lambda term: dict(term.powers).get(base, 0)))
        terms = _total(terms + _times(quotient[-1:], _scaled([Term(ONE), step], -ONE)))
        if not terms:
            return quotient
    return None
