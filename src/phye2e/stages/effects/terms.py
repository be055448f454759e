"""An empirical formula as people write one: a sum of terms, each a product of curves.

A curve is of one column, or of an index that mixes a few as a product of powers or a weighted sum.
A factor may also be a bracket, which is a sum of such terms. Brackets do not nest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.formula.parser import parse
from phye2e.formula.program import encode
from phye2e.formula.tree import Expr, const, var

PLAIN, POWER, LOG, EXPONENTIAL = "x", "x**a", "log(x)", "exp(a*x)"


class Scaling(NamedTuple):
    """If x is multiplied by c, the curve keeps its form with these powers of c."""

    numbers: tuple[int, ...]
    value: int
    shift: int | None  # what the first number gains when x gains 1; None if it cannot follow


# The curves that may be of an index.
SCALINGS: dict[str | Expr, Scaling] = {
    "1/(x + a)": Scaling((1,), -1, -1),
    "tanh(x/a)": Scaling((1,), 0, None),
    "log(x/a)": Scaling((1,), 0, None),
    "log(x/a)**2": Scaling((1,), 0, None),
    "log(x/a + 1)": Scaling((1,), 0, None),
    "log(min(x/a, 1))": Scaling((1,), 0, None),
    "exp(-(log(x/a)/b)**2)": Scaling((1, 0), 0, None),
    EXPONENTIAL: Scaling((-1,), 0, 0),
    "min(x, a)": Scaling((1,), 1, 1),
    "max(x, a)": Scaling((1,), 1, 1),
    "max(x - a, 0)": Scaling((1,), 1, 1),
    "max(a - x, 0)": Scaling((1,), 1, 1),
    "(x - a)**2": Scaling((1,), 2, 1),
    "exp(-((x - a)/b)**2)": Scaling((1, 1), 0, 1),
}


class Factor(NamedTuple):
    # Text in x, which stands once, and the numbers a and b. Or a formula whose first variable is x,
    # and whose others are the numbers. Either way the numbers stand in order, and once each.
    curve: str | Expr
    argument: int | Sum
    numbers: tuple[float, ...] = ()

    @property
    def terms(self) -> Sum:
        return () if isinstance(self.argument, int) else self.argument

    @property
    def is_bracket(self) -> bool:
        return bool(self.terms) and self.curve in (PLAIN, POWER)


class Term(NamedTuple):
    coefficient: float
    factors: tuple[Factor, ...] = ()

    def times(self, number: float, *factors: Factor) -> Term:
        return Term(self.coefficient * number, (*self.factors, *factors))


Sum = tuple[Term, ...]


class Template(NamedTuple):
    expr: Expr
    rows: list[list[float]]  # its program
    place: int  # of x among the rows
    numbers_before: int


@lru_cache(1024)
def template(curve: str | Expr) -> Template:
    expr = parse(curve, ["x", "a", "b"]) if isinstance(curve, str) else curve
    nodes = list(expr.walk())
    place = nodes.index(var(0))
    rows = encode([expr.substitute(dict.fromkeys(expr.variables[1:], const(0)))])[0].tolist()
    return Template(expr, rows, place, sum(node.op == "var" for node in nodes[:place]))


def programs_of(formulas: Sequence[Sum]) -> np.ndarray:
    """A sum of n terms begins with n - 1 additions, and a term with a product for each factor."""
    cells: list[list[float]] = [[] for _ in formulas]
    for formula, own in zip(formulas, cells, strict=True):
        _write(formula, own, is_scaled=True)
    programs = np.zeros((len(formulas), max(map(len, cells))))
    for program, own in zip(programs, cells, strict=True):
        program[: len(own)] = own
    return programs.reshape(len(formulas), -1, at.POWERS)


def _write(terms: Sum, cells: list[float], is_scaled: bool) -> None:
    """The numbers of a curve set the scale of its argument, whose first coefficient is held."""
    cells += (at.ADD, 0, 0, 0) * (len(terms) - 1)
    for i, (coefficient, factors) in enumerate(terms):
        cells += (at.MUL, 0, 0, 0) * len(factors)
        cells += (at.TERM, coefficient, is_scaled or i > 0, 0)
        for curve, argument, numbers in factors:
            remaining = iter(numbers)
            for op, value, free, _ in template(curve).rows:
                if op != at.VARIABLE:
                    cells += (op, next(remaining) if free else value, free, 0)
                elif isinstance(argument, int):
                    cells += (op, argument, 0, 0)
                else:
                    _write(argument, cells, curve == PLAIN)


def with_numbers(terms: Sum, values: Iterator[float], is_scaled: bool = True) -> Sum:
    """The fitted numbers come in the order of the program."""
    return tuple(
        Term(
            next(values) if is_scaled or i else coefficient,
            tuple([_factor_with_numbers(factor, values) for factor in factors]),
        )
        for i, (coefficient, factors) in enumerate(terms)
    )


def _factor_with_numbers(factor: Factor, values: Iterator[float]) -> Factor:
    curve, argument, old = factor
    numbers = [next(values) for _ in range(template(curve).numbers_before)]
    if not isinstance(argument, int):
        argument = with_numbers(argument, values, curve == PLAIN)
    numbers += [next(values) for _ in old[len(numbers) :]]
    return Factor(curve, argument, tuple(numbers))


def expr_of(terms: Sum) -> Expr:
    return reduce(Expr.__add__, map(_product, terms))


def _product(term: Term) -> Expr:
    factors = [
        template(curve).expr.substitute(
            dict(enumerate([_argument(argument), *map(const, numbers)]))
        )
        for curve, argument, numbers in term.factors
    ]
    if not factors or abs(term.coefficient) != 1:
        return reduce(Expr.__mul__, factors, const(term.coefficient))
    product = reduce(Expr.__mul__, factors)
    return product if term.coefficient > 0 else -product


def _argument(argument: int | Sum) -> Expr:
    return var(argument) if isinstance(argument, int) else expr_of(argument)


def factors_in(terms: Sum) -> Iterator[Factor]:
    for term in terms:
        for factor in term.factors:
            yield factor
            yield from factors_in(factor.terms)


def nodes_in(terms: Sum) -> int:
    """Once it is written out, with one coefficient fewer in each bracket and index."""
    count = 2 * len(terms) - 1
    for term in terms:
        for curve, argument, _ in term.factors:
            count += 1 + len(template(curve).rows)
            count += 0 if isinstance(argument, int) else nodes_in(argument) - 3
    return count


def nesting_in(terms: Sum, brackets: int = 0) -> int:
    """As `readability.nesting` counts it, without writing the formula out."""
    count = 0
    for term in terms:
        for factor in term.factors:
            if factor.terms:
                is_mixture = len(factor.terms) > 1 and not factor.is_bracket
                count += nesting_in(factor.terms, brackets + 1 + is_mixture)
            else:
                count += max(brackets - ("(" not in str(factor.curve)), 0)
    return count


def skeleton(terms: Sum) -> frozenset[object]:
    """Equal for formulas that differ only in their numbers and their order."""
    return frozenset(
        frozenset((f.curve, skeleton(f.terms) if f.terms else f.argument) for f in term.factors)
        for term in terms
    )


def flattened(terms: Sum) -> Sum:
    """Without needless brackets, and with one constant in each sum, which comes last."""
    flat: list[Term] = []
    for coefficient, factors in terms:
        term = Term(coefficient)
        for factor in factors:
            own = _normalised(factor) if factor.terms else Term(1.0, (factor,))
            term = term.times(own.coefficient, *own.factors)
        if len(term.factors) == 1 and term.factors[0].curve == PLAIN and term.factors[0].terms:
            flat += [own.times(term.coefficient) for own in term.factors[0].terms]
        else:
            flat.append(term)
    constants = [term.coefficient for term in flat if not term.factors]
    return (*(t for t in flat if t.factors), *[Term(sum(constants))][: len(constants)])


def _normalised(factor: Factor) -> Term:
    """The same function, with 1 or -1 as the first coefficient of its argument."""
    curve, _, numbers = factor
    first, *others = inner = flattened(factor.terms)
    if not first.factors or (curve == PLAIN and not others):
        return first
    size = (first.coefficient if curve == PLAIN else abs(first.coefficient)) or 1.0
    argument: int | Sum = tuple(Term(term.coefficient / size, term.factors) for term in inner)
    if not others and first.coefficient > 0 and [f.curve for f in first.factors] == [PLAIN]:
        argument = first.factors[0].argument
    if curve in SCALINGS:
        power: float = SCALINGS[curve].value
        numbers = tuple((numbers / np.power(size, SCALINGS[curve].numbers)).tolist())
    else:
        power = numbers[0] if curve == POWER else 1
    return Term(float(np.power(size, power)), (Factor(curve, argument, numbers),))
