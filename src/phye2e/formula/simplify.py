"""Rewrite a formula in a shorter form that has the same values wherever it was defined."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction

import numpy as np

from phye2e.formula.algebra import (
    HALF,
    ONE,
    Number,
    Term,
    atom,
    bracket,
    collect,
    denominator,
    product,
    raised,
    ratio,
    render,
    whole,
)
from phye2e.formula.factoring import as_factor, compact, over_one_line, rebalance
from phye2e.formula.operators import OPERATORS
from phye2e.formula.tree import PI, Expr, const

_MOST_EXPANDED = 24
_LARGEST_POWER = 24
_HINGES = {"max": any, "min": all}  # it is never negative if so many of its arguments are not


class _Mode(Enum):
    """How brackets are treated. A value is the largest formula for which the next is tried too."""

    KEEP = 80
    EXPAND = 40
    COMBINE = 0


def simplify(expr: Expr, positive: Collection[int] = ()) -> Expr:
    """The shortest form found. `positive` lists the columns that are never negative."""
    return min([*normal_forms(expr, positive), expr], key=length)


def length(expr: Expr) -> int:
    return expr.complexity + 2 * len(expr.constants)


def normal_forms(expr: Expr, positive: Collection[int] = (), ties: bool = False) -> list[Expr]:
    """The shortest form with brackets like 1 + c*x, and the shortest with ones like c + x.

    With `ties`, also the forms that are as short, such as b + a*x beside a*(x - b).
    """
    forms = []
    for unit_number in (True, False):
        results = []
        for mode in _Mode:
            rewriter = _Rewriter(frozenset(positive), unit_number, mode)
            with suppress(OverflowError, ZeroDivisionError):  # folding left the range of a float
                results.append(rewriter.formula(expr))
            if not rewriter.could_expand or expr.complexity > mode.value:
                break
        forms.append(min(reversed(results), key=length, default=expr))
        forms += [form for form in results if ties and length(form) == length(forms[-1])]
        if not rewriter.has_sum:
            break
    return list(dict.fromkeys(forms))


@dataclass
class _Rewriter:
    positive: frozenset[int]
    unit_number: bool
    mode: _Mode
    has_sum: bool = False
    could_expand: bool = False

    def formula(self, expr: Expr) -> Expr:
        terms = self.terms(expr)
        return self.finish(collect([self.factor(terms)]) if self.mode is _Mode.COMBINE else terms)

    def finish(self, terms: list[Term]) -> Expr:
        terms = [
            self.drop_even_abs(t) if any(b.kind == "abs" for b, _ in t.powers) else t for t in terms
        ]
        terms = [self.merge_exponents(self.merge_exponentials(term)) for term in terms]
        terms = compact(collect(terms), self.unit_number)
        return render([rebalance(term, self.unit_number) for term in terms])

    def terms(self, node: Expr) -> list[Term]:
        args = [self.terms(arg) for arg in node.args]
        match node.op:
            case "var":
                return [atom(node, int(node.value) in self.positive)]
            case "pi":
                return [atom(PI, True)]
            case "const" | "num":
                if not math.isfinite(node.value):
                    raise OverflowError
                return collect(
                    [Term(node.value if node.op == "const" else whole(Fraction(str(node.value))))]
                )
            case "add" | "sub":
                self.has_sum = True
                return collect(args[0] + (args[1] if node.op == "add" else _negated(args[1])))
            case "neg":
                return _negated(args[0])
            case "mul":
                return self.multiply(args[0], args[1])
            case "div":
                return self.multiply(args[0], self.power(args[1], [Term(-ONE)]))
            case "sqrt":
                return self.power(args[0], [Term(HALF)])
            case "pow":
                return self.power(args[0], args[1])
        if node.op in _HINGES:
            return self.hinge(node.op, args)
        if len(args) > 1:
            return [self.homogeneous(node.op, args)]
        return collect([self.function(node.op, args[0])])

    def factor(self, terms: list[Term], may_negate: bool = True) -> Term:
        if self.mode is _Mode.COMBINE and may_negate and len(terms) > 1:
            return over_one_line(terms, self.unit_number)
        return as_factor(terms, self.unit_number, may_negate)

    def multiply(self, left: list[Term], right: list[Term]) -> list[Term]:
        for one, other in ((left, right), (right, left)):
            if one == [Term(ONE)] and not one[0].is_fitted:  # it would leave a needless bracket
                return other
        count = len(left) * len(right)
        self.could_expand |= count > 1
        if count <= (_MOST_EXPANDED if self.mode is _Mode.EXPAND else 1):
            return collect(product(a, b) for a in left for b in right)
        return [product(self.factor(left), self.factor(right))]

    def power(self, base: list[Term], exponent: list[Term]) -> list[Term]:
        if not exponent:
            return [Term(ONE)]
        value, powers = bracket(exponent)
        if not powers and _is_modest(value):
            if value == 1:
                return base
            self.could_expand |= len(base) > 1
            return collect([raised(self.factor(base, may_negate=denominator(value) == 1), value)])
        scale = Term(ONE)
        if not powers:
            factor = as_factor(base, self.unit_number, may_negate=False)
            if factor.is_fitted and factor.coefficient > 0:
                scale, base = Term(factor.coefficient ** float(value)), [Term(ONE, factor.powers)]
            if common := _common_power(base, value):
                inside = raised(base[0], ratio(1, common))
                return [product(scale, *self.power([inside], [Term(value * common)]))]
            if inner := _power_of_power(base):
                outer = product(bracket(self.terms(inner.args[1])), Term(value))
                return [product(scale, *self.power(self.terms(inner.args[0]), [outer]))]
        if base == [Term(ONE)]:
            return [scale]
        expr = self.finish(base) ** self.finish(exponent)
        return [product(scale, atom(expr, bracket(base).is_positive))]

    def hinge(self, op: str, args: list[list[Term]]) -> list[Term]:
        """A maximum or a minimum, with the number last and no constant to spare."""
        if not args[0] or (args[1] and all(term.is_number for term in args[0])):
            args = args[::-1]
        left, right = args
        sign = ONE if op == "max" else -ONE
        lead = collect(term.scaled(sign) for term in left + _negated(right))
        if all(term.is_positive for term in lead):
            return left
        if all(term.scaled(-ONE).is_positive for term in lead):
            return right
        if not right:
            scale, powers = as_factor(left, unit_number=False, may_negate=False)
            inside = Term(ONE if scale > 0 else -ONE, tuple(f for f in powers if not f[0].positive))
            outside = Term(scale * inside.coefficient, tuple(f for f in powers if f[0].positive))
            return [product(outside, self.applied(op, [self.opened(inside), []]))]
        if left[1:] and all(not arg[0].powers and arg[0].is_fitted for arg in args):
            rest = [left[1:], collect([*right, left[0].scaled(-ONE)])]
            return collect([left[0], *self.hinge(op, rest)])
        return [self.homogeneous(op, args)]

    def opened(self, term: Term) -> list[Term]:
        """The terms of a bracket that stands alone, with its sign multiplied in."""
        is_alone = [(base.kind, power) for base, power in term.powers] == [("sum", 1)]
        return [t.scaled(term.coefficient) for t in term.powers[0][0].terms] if is_alone else [term]

    def homogeneous(self, op: str, args: list[list[Term]]) -> Term:
        """A factor that all the arguments share comes out, if it only costs a constant."""
        degree, terms = OPERATORS[op].degree, [term for arg in args for term in arg]
        lead = next((term for term in terms if not term.is_number), None)
        if degree is None or lead is None or not all(term.is_fitted for term in terms):
            return self.applied(op, args)
        unit, size = Term(ONE if lead.coefficient > 0 else -ONE, lead.powers), float(lead.size)
        args = [[unit if t is lead else Term(t[0] / size, t.powers) for t in arg] for arg in args]
        return self.applied(op, args).scaled(size**degree if degree else ONE)

    def applied(self, op: str, args: list[list[Term]]) -> Term:
        signs = [all(term.is_positive for term in arg) for arg in args]
        is_positive = _HINGES[op](signs) if op in _HINGES else OPERATORS[op].is_never_negative
        return atom(Expr(op, tuple(map(self.finish, args))), is_positive)

    def function(self, op: str, terms: list[Term]) -> Term:
        argument, row = bracket(terms), OPERATORS[op]
        if not argument.powers:
            with np.errstate(all="ignore"):
                value = float(row.numpy(float(argument.coefficient)))
            if math.isfinite(value) and (argument.is_fitted or value in (0, 1)):
                return Term(value if argument.is_fitted else int(value))
        if len(terms) == 1 and argument.coefficient == 1 and [p for _, p in argument.powers] == [1]:
            inner = argument.powers[0][0].expr
            if inner.op == row.undoes:
                return bracket(self.terms(inner.args[0]))
        if op == "exp":
            return self.exponential(terms)
        leading = next((term for term in terms if not term.is_number), None)
        if row.parity and leading and leading.coefficient < 0:
            return product(Term(row.parity * ONE), self.function(op, _negated(terms)))
        if op == "abs" and argument.is_positive:
            return argument
        if op == "abs" and len(terms) == 1 and argument.coefficient != 1 and argument.powers:
            return product(Term(argument.size), self.function(op, [Term(ONE, argument.powers)]))
        if op in ("sin", "cos") and leading:
            return self.wave(op, terms)
        return self.applied(op, [terms]) if row.is_proposed else self.homogeneous(op, [terms])

    def exponential(self, terms: list[Term]) -> Term:
        factors, rest = [], []
        for term in terms:
            logs = [base for base, power in term.powers if base.kind == "log" and power == 1]
            if not term.powers and term.is_fitted and term.size < 100:
                factors.append(Term(math.exp(term.coefficient)))
            elif logs and len(term.powers) == 1:
                base = self.terms(logs[0].expr.args[0])
                factors.append(bracket(self.power(base, [Term(term.coefficient)])))
            else:
                rest.append(term)
        return product(*factors, *([atom(Expr("exp", (self.finish(rest),)), True)] if rest else []))

    def wave(self, op: str, terms: list[Term]) -> Term:
        """Bring a fitted phase within an eighth of a turn of zero."""
        phase, rest = terms[0], terms[1:]
        if phase.powers or not phase.is_fitted:
            return atom(Expr(op, (self.finish(terms),)))
        quarters = round(phase.coefficient / (math.pi / 2))
        terms = collect([Term(phase.coefficient - quarters * math.pi / 2), *rest])
        quarters += op == "cos"
        wave = atom(Expr("cos" if quarters % 2 else "sin", (self.finish(terms),)))
        return product(Term(-ONE if quarters % 4 > 1 else ONE), wave)

    def drop_even_abs(self, term: Term) -> Term:
        factors = [
            raised(as_factor(self.terms(base.expr.args[0]), self.unit_number), power)
            if base.kind == "abs" and power % 2 == 0
            else Term(ONE, ((base, power),))
            for base, power in term.powers
        ]
        return product(Term(term.coefficient), *factors)

    def merge_exponents(self, term: Term) -> Term:
        """(x**a)**2 * x as x**b, where a and b are fitted."""
        for base, power in term.powers:
            if base.kind == "pow" and base.expr.args[1].op == "const":
                root, exponent = base.expr.args[0], base.expr.args[1].value * power
                rest = [item for item in term.powers if item[0] != base]
                total = exponent + sum(p for b, p in rest if b.expr == root)
                if power != 1 or total != exponent:
                    others = Term(
                        term.coefficient, tuple(item for item in rest if item[0].expr != root)
                    )
                    return self.merge_exponents(
                        product(others, atom(root ** const(total), base.positive))
                    )
        return term

    def merge_exponentials(self, term: Term) -> Term:
        found = [(base, power) for base, power in term.powers if base.kind == "exp"]
        if [power for _, power in found] in ([], [1]):
            return term
        parts = [product(t, Term(p)) for base, p in found for t in self.terms(base.expr.args[0])]
        rest = Term(term.coefficient, tuple(item for item in term.powers if item not in found))
        return product(rest, self.exponential(collect(parts)))


def _is_modest(power: Number) -> bool:
    """Whether it is exact, and of a size that a law might have."""
    return -_LARGEST_POWER <= power <= _LARGEST_POWER and 0 < denominator(power) <= _LARGEST_POWER


def _common_power(terms: list[Term], exponent: Number) -> Number | None:
    """The power to move into a fitted exponent, as in (1/x**2)**c or (x/y)**-c."""
    if len(terms) != 1 or terms[0].coefficient != 1 or not isinstance(exponent, float):
        return None
    powers = [power for _, power in terms[0].powers]
    if not powers or not all(base.positive for base, _ in terms[0].powers):
        return None
    inverts = max(powers) < 0 or (min(powers) < 0 and exponent < 0)
    common = min(max(power, -power) for power in powers) * (-1 if inverts else 1)
    return common if common != 1 and all(power % common == 0 for power in powers) else None


def _power_of_power(terms: list[Term]) -> Expr | None:
    """The terms as a formula, if that is a single power with a fitted exponent."""
    expr = render(terms)
    return expr if expr.op == "pow" and expr.args[1].op == "const" else None


def _negated(terms: list[Term]) -> list[Term]:
    return [term.scaled(-ONE) for term in terms]
