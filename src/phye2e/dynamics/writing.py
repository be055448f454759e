"""A system as a person writes it: positive constants with names, and tied terms in one bracket."""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from phye2e.dynamics.system import Slot, System
from phye2e.formula.tree import Expr, const, num, summands, var

_LETTERS = {"gain": "k", "exponent": "n", "origin": "c", "frequency": "omega", "phase": "phi"}
_ONE = num(1)


class Written(NamedTuple):
    """The variables of `forms` are the columns, then a constant for each entry of `slots`."""

    forms: tuple[Expr, ...]
    slots: list[int]
    signs: np.ndarray  # by which the fitted values were multiplied
    values: np.ndarray
    leaves: list[Expr]  # what stands in each of the system's slots
    columns: int

    @property
    def rates(self) -> list[Expr]:
        return list(map(self.filled, self.forms))

    def filled(self, form: Expr) -> Expr:
        return form.substitute(dict(enumerate(map(const, self.values), self.columns)))


def written(system: System) -> Written:
    first, values = system.template.columns, system.all_values
    slots = sorted({*range(len(system.named)), *system.kept})
    signs = np.array(
        [-1.0 if values[i] < 0 and system.slots[i].role != "named" else 1.0 for i in slots]
    )
    own = {
        i: var(k) if s > 0 else -var(k)
        for k, (i, s) in enumerate(zip(slots, signs, strict=True), first)
    }
    for follower, leader, number in system.ties:
        own[follower] = _exact(number) if leader is None else num(number) * own[leader]
    leaves = [own[i] for i in range(len(values))]
    typed = {i for i, rate in enumerate(system.template.rates) if rate.op != "var"}
    has_parts = any(part.state is None for part in system.template.parts)
    forms = tuple(
        form if i in typed and not has_parts else tidy(form, first + len(system.named))
        for i, form in enumerate(system.rates(leaves))
    )
    return Written(forms, slots, signs, signs * values[slots], leaves, first)


def _exact(number: float) -> Expr:
    """A third has no decimal."""
    is_third = (3 * number) % 1 == 0 and number % 1 != 0
    return num(3 * number) / num(3) if is_third else num(number)


def tidy(expr: Expr, first_gain: int) -> Expr:
    sign, bare = _signed(expr, first_gain)
    return bare if sign > 0 else _negated(bare)


def _negated(expr: Expr) -> Expr:
    if expr.op in ("mul", "div"):
        return expr.with_args([_negated(expr.args[0]), expr.args[1]])
    if expr.op in ("add", "sub"):
        left = _negated(expr.args[0])
        return left - expr.args[1] if expr.op == "add" else left + expr.args[1]
    return num(-expr.value) if expr.op == "num" else -expr


def _signed(node: Expr, first_gain: int) -> tuple[int, Expr]:
    """The sign, and the rest with no factor of 1."""
    if node.op == "num" and node.value < 0:
        return -1, num(-node.value)
    if node.op in ("add", "sub", "neg"):
        terms = [(sign, _signed(term, first_gain)) for sign, term in summands(node)]
        return _sum(_bracketed([(outer * inner, t) for outer, (inner, t) in terms], first_gain))
    if node.op not in ("mul", "div"):
        tidied = node.with_args([tidy(arg, first_gain) for arg in node.args])
        return 1, tidied.args[0] if node.op == "pow" and tidied.args[1] == _ONE else tidied
    (first, left), (second, right) = (_signed(arg, first_gain) for arg in node.args)
    if right == _ONE or (left == _ONE and node.op == "mul"):
        return first * second, left if right == _ONE else right
    return first * second, _product(left, right) if node.op == "mul" else left / right


def _product(left: Expr, right: Expr) -> Expr:
    """Without brackets, and with one fraction bar."""
    if left.op == "div" and right.op == "div":
        return _product(left.args[0], right.args[0]) / (left.args[1] * right.args[1])
    if left.op == "div":
        return _product(left.args[0], right) / left.args[1]
    if right.op in ("mul", "div"):
        return right.with_args([_product(left, right.args[0]), right.args[1]])
    return right if left == _ONE else left if right == _ONE else left * right


def _gain(term: Expr, first_gain: int) -> tuple[Expr | None, Expr]:
    """The constant that a product starts with, and the rest."""
    if term.op in ("mul", "div"):
        gain, rest = _gain(term.args[0], first_gain)
        is_bare = rest == _ONE and term.op == "mul"
        return gain, term.args[1] if is_bare else term.with_args([rest, term.args[1]])
    return (term, _ONE) if term.op == "var" and term.value >= first_gain else (None, term)


def _bracketed(terms: Sequence[tuple[int, Expr]], first_gain: int) -> list[tuple[int, Expr]]:
    groups: dict[object, list[tuple[int, Expr, Expr]]] = {}
    for position, (sign, term) in enumerate(terms):
        gain, rest = _gain(term, first_gain)
        groups.setdefault(gain or position, []).append((sign, term, rest))
    found = []
    for shared, members in groups.items():
        if len(members) > 1 and isinstance(shared, Expr):
            sign, bracket = _sum([(sign, rest) for sign, _, rest in members])
            found.append((sign, shared * bracket))
        else:
            found.append(members[0][:2])
    return found


def _sum(terms: Sequence[tuple[int, Expr]]) -> tuple[int, Expr]:
    gains, losses = ([term for sign, term in terms if sign == wanted] for wanted in (1, -1))
    if not gains:
        return -1, reduce(add, losses)
    return 1, reduce(Expr.__sub__, losses, reduce(add, gains))


def constant_names(system: System, own: Written) -> list[str]:
    """The user's names, and for the others a letter by their role, numbered in reading order."""
    template = system.template
    names = dict(enumerate(template.parameters.names))
    taken = {*template.names.symbols, *names.values(), *(part.name for part in template.parts)}
    read = [int(n.value) - own.columns for f in own.forms for n in f.walk() if n.op == "var"]
    order = [i for i in dict.fromkeys([*read, *range(len(own.slots))]) if i >= len(names)]
    letters = [_letter(system.slots[own.slots[i]]) for i in order]
    seen = Counter[str]()
    for i, letter in zip(order, letters, strict=True):
        seen[letter] += 1
        names[i] = letter + str(seen[letter]) * (letters.count(letter) > 1)
        while names[i] in taken:
            names[i] += "_"
    return [names[i] for i in range(len(own.slots))]


def _letter(slot: Slot) -> str:
    family = slot.term.factor.family if slot.term and slot.term.factor else ""
    return _LETTERS.get(slot.role, "K" if "/(a + " in family or "**b" in family else "a")
