"""New formulas from old ones, by changes that keep the units consistent."""

import random
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from phye2e.corpus.grammar import pick
from phye2e.corpus.records import Formula, renumber
from phye2e.formula.tree import Expr, const, num, var
from phye2e.formula.units import node_units
from phye2e.units.dimensions import DIMENSIONLESS, Unit

Site = tuple[int, Expr, Unit]  # position in prefix order, sub-tree and its unit

_LARGEST_GRAFT = 15
_SMALLEST_CONSTANT, _LARGEST_CONSTANT = 0.3, 3.0


class Recombiner:
    """Replaces a sub-tree of one formula by a sub-tree of the same unit from another."""

    def __init__(self, parents: Sequence[Formula], rng: random.Random) -> None:
        self.rng = rng
        self.hosts = [(parent, _sites(parent)) for parent in parents]
        self.grafts: dict[Unit, list[tuple[Expr, Formula]]] = defaultdict(list)
        for parent, sites in self.hosts:
            for _, part, unit in sites:
                if 1 < part.complexity <= _LARGEST_GRAFT:
                    self.grafts[unit].append((part, parent))

    def draw(self) -> Formula:
        host, sites = self.rng.choice(self.hosts)
        # The root, which comes first, has a graft only to be added to it.
        position, old, unit = self.rng.choice(sites)
        graft, donor = self.rng.choice(self.grafts.get(unit) or [(old, host)])
        units = list(host.x_units)
        graft = graft.substitute({i: self._adopt(donor.x_units[i], units) for i in graft.variables})
        if position == 0 or self.rng.random() < 0.3:
            graft = old + graft if self.rng.random() < 0.5 else old - graft
        return Formula(*renumber(host.expr.replace(position, graft), units), host.y_unit, "")

    def _adopt(self, unit: Unit, units: list[Unit]) -> Expr:
        """A variable of the host with this unit, or a new one, which is appended to `units`."""
        alike = [index for index, other in enumerate(units) if other == unit]
        if alike and self.rng.random() < 0.5:
            return var(self.rng.choice(alike))
        units.append(unit)
        return var(len(units) - 1)


def _sites(formula: Formula) -> list[Site]:
    nodes = zip(formula.expr.walk(), node_units(formula.expr, formula.x_units), strict=True)
    return [(position, part, unit) for position, (part, unit) in enumerate(nodes) if part.variables]


def some_constant(rng: random.Random) -> Expr:
    ratio = _LARGEST_CONSTANT / _SMALLEST_CONSTANT
    return const(round(_SMALLEST_CONSTANT * ratio ** rng.random(), 3))


def hold_fixed(formula: Formula, kept: Sequence[int], rng: random.Random) -> Formula:
    """Every variable outside `kept` becomes a fitted constant, which inherits its unit."""
    fixed = {i: some_constant(rng) for i in range(len(formula.x_units)) if i not in kept}
    expr, x_units = renumber(formula.expr.substitute(fixed), formula.x_units)
    return Formula(expr, x_units, formula.y_unit, formula.origin)


def with_constants(formula: Formula, rng: random.Random) -> Formula:
    """The law as a table shows it, with no column for constants of nature or of the material."""
    count = len(formula.x_units)
    hidden = min(count - 1, pick(rng, {0: 0.7, 1: 5.0, 2: 3.0, 3: 1.0}))
    formula = hold_fixed(formula, rng.sample(range(count), count - hidden), rng)
    if hidden == 0 or rng.random() < 0.15:
        formula = replace(formula, expr=some_constant(rng) * formula.expr)
    return _with_free_exponents(formula, rng) if rng.random() < 0.06 else formula


def as_curve(formula: Formula, rng: random.Random) -> Formula:
    """An experiment that varies one or two quantities, with the terms that fitting adds."""
    uses = [int(node.value) for node in formula.expr.walk() if node.op == "var"]
    inner = [i for n in formula.expr.walk() if n.op not in ("mul", "div") for i in n.variables]
    varied = rng.choices(uses + inner, k=pick(rng, {1: 1.0, 2: 1.0}))
    curve = hold_fixed(formula, varied, rng)
    expr, x = curve.expr, var(rng.randrange(len(curve.x_units)))
    if rng.random() < 0.15:  # the origin of an axis is arbitrary
        expr = expr.substitute({int(x.value): x - some_constant(rng)})
    if rng.random() < 0.6:
        expr = some_constant(rng) * expr
    extra = pick(rng, {"none": 6.0, "background": 2.5, "trend": 0.8, "second component": 0.7})
    if extra == "second component":
        expr += some_constant(rng) * hold_fixed(formula, varied, rng).expr
    if extra == "trend":
        expr += some_constant(rng) * x ** num(pick(rng, {1: 3.0, 2: 1.0}))
    if extra == "background" or (extra != "none" and rng.random() < 0.5):
        expr += some_constant(rng)
    curve = replace(curve, expr=expr)
    return _with_free_exponents(curve, rng) if rng.random() < 0.12 else curve


def _with_free_exponents(formula: Formula, rng: random.Random) -> Formula:
    """An empirical law: its powers are fitted, so it holds between pure numbers."""
    count = len(formula.x_units)
    chosen = rng.choices(range(count), k=pick(rng, {1: 3.0, 2: 1.0, 4: 0.5}))
    expr = formula.expr.substitute({i: var(i) ** some_constant(rng) for i in chosen})
    return replace(formula, expr=expr, x_units=(DIMENSIONLESS,) * count, y_unit=DIMENSIONLESS)


def as_surrogate(formula: Formula, rng: random.Random) -> Formula:
    """What divide and conquer asks about: one side of a sum or product, the rest held fixed."""
    part = formula.expr
    while part.args and len(part.variables) == len(formula.x_units):
        part = max(rng.choices(part.args, k=2), key=lambda arg: len(arg.variables))
    return hold_fixed(formula, part.variables, rng)
