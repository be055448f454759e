"""The unit of a typed formula, which follows from those of its variables.

Kilometres are converted before they are added to metres, and degrees before their sine is taken.
A number such as 1.67e-6 or 180 may carry a unit of its own, and so leaves the result's unknown.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from phye2e.discovery.constants.temperatures import DIFFERENCES
from phye2e.discovery.constants.unit_labels import unit_label, unit_powers
from phye2e.discovery.dataset import Variable
from phye2e.errors import InputError
from phye2e.formula.operators import ANGLES, OPERATORS
from phye2e.formula.tree import Expr, num
from phye2e.formula.units import exponent_value
from phye2e.units.converting import convert
from phye2e.units.dimensions import DIMENSIONLESS, UnitError
from phye2e.units.spelling import is_known, read_unit

Powers = Mapping[str, float]
DEGREE_STEPS = {1.0: "K", 5 / 9: "degR"}
ICE_POINT = 273.15
# A part of a unit as `unit_label` writes it, such as [x]**2 or s**(1/2).
_PART = r"(\[[^\]]*\]|\([^()]*\)|[^\W\d]+|%)(?:\*\*(?:\((-?\d+/\d+)\)|(-?\d+(?:\.\d+)?)))?"
_PRODUCT = rf"{_PART}(?:\*{_PART})*"
_LABEL = re.compile(rf"(?P<above>1|{_PRODUCT})(?:/(?:\((?P<many>{_PRODUCT})\)|(?P<one>{_PART})))?")


class Measured(NamedTuple):
    """A formula with its conversions written in. `powers` is None where its unit is unknown."""

    expr: Expr
    powers: Powers | None

    @property
    def unit(self) -> str | None:
        if self.powers is None:
            return None
        if self.expr.op in ANGLES:
            return "rad"
        return unit_label(self.powers).text if self.powers else "1"

    @property
    def has_factor(self) -> bool:
        """Whether a number multiplies it, which the user may mean to carry a unit."""
        node = self.expr
        while node.op == "neg":
            node = node.args[0]
        return node.op in ("mul", "div") and any(
            not arg.variables or Measured(arg, None).has_factor for arg in node.args
        )


def is_small_fraction(number: float) -> bool:
    """Such as 2 or 0.5, but not 10 or 9.81."""
    fraction = Fraction(str(number))
    return abs(fraction.numerator) * fraction.denominator < 10


def follow_units(
    expr: Expr, units: Sequence[str | None], is_pure: Callable[[float], bool] = is_small_fraction
) -> Measured:
    """`is_pure` says which of the numbers that multiply something are taken to have no unit."""

    def visit(node: Expr) -> Measured:
        if node.op == "var":
            return Measured(node, _powers(units[int(node.value)]))
        if not node.variables:
            numbers = [leaf.value for leaf in node.walk() if leaf.op in ("num", "const")]
            return Measured(node, {} if all(map(is_pure, numbers)) else None)
        return _combine(node.op, [visit(arg) for arg in node.args])

    measured = visit(expr)
    return measured if any(units[i] for i in expr.variables) else Measured(measured.expr, None)


def in_unit(measured: Measured, wanted: str) -> Expr:
    """The formula converted to a unit. Where its own is not sure, it is taken to be that one."""
    given = measured.unit
    if given is None or not is_known(given) or (not measured.powers and given != "rad"):
        is_share = given == "1" and wanted in ("%", "percent") and not measured.has_factor
        return measured.expr * num(100) if is_share else measured.expr
    try:
        zero, one = convert(np.array([0.0, 1.0]), given, wanted).tolist()
    except UnitError:
        if measured.has_factor:
            return measured.expr
        raise InputError(
            f"it comes out in {given}, which cannot be converted to {wanted}"
        ) from None
    scaled = _times(measured.expr, one - zero)
    return scaled + num(zero) if zero else scaled


def step_unit(unit: str | None) -> str | None:
    """The unit of a difference, which for degC is K."""
    if not (unit and is_known(unit) and read_unit(unit).offset):
        return unit
    size = read_unit(unit).factor
    return next((name for step, name in DEGREE_STEPS.items() if math.isclose(step, size)), None)


def _powers(text: str | None) -> Powers | None:
    if text is None:
        return None
    label = _LABEL.fullmatch(text)
    if not label or not re.search(r"\*\*|\[", text):
        return unit_powers(Variable("", text)) if is_known(text) else None
    sides = ((label["above"], 1), (label["many"] or label["one"] or "", -1))
    powers: dict[str, float] = {}
    for part, sign in sides:
        for name, fraction, decimal in re.findall(_PART, part):
            powers[name] = powers.get(name, 0) + sign * float(Fraction(fraction or decimal or 1))
    return powers


def _combine(op: str, args: list[Measured]) -> Measured:
    degree = OPERATORS[op].degree
    if degree == 1 and len(args) == 2 and any(map(_offset, args)):
        return _temperatures(op, *args)
    if degree is not None:
        exprs, powers = _alike(op, args)
        if op == "sub" and powers == {"K": 1} and exponent_value(exprs[1]) == ICE_POINT:
            return Measured(Expr(op, exprs), {"degC": 1})
        powers = None if any(map(_offset, args)) else _raised(powers, degree)
        return Measured(Expr(op, exprs), powers if degree else {})
    node = Expr(op, tuple(arg.expr for arg in args))
    # A multiple of a temperature in degC has no unit that could be converted.
    first, *others = (None if _offset(arg) else arg.powers for arg in args)
    if op in ("mul", "div"):
        return _product(node, first, _raised(others[0], 1 if op == "mul" else -1))
    if op == "pow" and args[0].expr.variables:
        power = exponent_value(args[1].expr)
        return Measured(node, _raised(first, power) if power is not None or first == {} else None)
    return Measured(Expr(op, tuple(map(_in_radians, args))), {})


def _alike(op: str, args: Sequence[Measured]) -> tuple[tuple[Expr, ...], Powers | None]:
    """The arguments in the unit of the first that has one. A bare number takes that unit."""
    known = [arg for arg in args if arg.expr.variables and arg.powers is not None]
    if not known:
        return tuple(arg.expr for arg in args), None
    first = known[0]
    if len({unit_label(arg.powers or {}).unit for arg in known}) > 1:
        first = min(known, key=lambda arg: arg.has_factor)
    wanted, exprs = unit_label(first.powers or {}), []
    for arg in args:
        given = unit_label(arg.powers or {}) if arg in known else wanted
        is_sure = given.unit is not None and wanted.unit is not None
        if is_sure and given.unit != wanted.unit and not arg.has_factor:
            verb = {"add": "add", "sub": "subtract"}.get(op, "compare")
            raise InputError(f"cannot {verb} {wanted.text} and {given.text}")
        is_convertible = is_sure and given.unit == wanted.unit
        exprs.append(_times(arg.expr, given.size / wanted.size) if is_convertible else arg.expr)
    return tuple(exprs), first.powers


def _offset(arg: Measured) -> float:
    """Where the zero of its scale lies, in kelvins."""
    (name, power), *others = (arg.powers or {"": 0}).items()
    return read_unit(name).offset if power == 1 and not others and is_known(name) else 0.0


def _temperatures(op: str, left: Measured, right: Measured) -> Measured:
    """One of the two is in degC or degF."""
    scale, other = (left, right) if _offset(left) else (right, left)
    is_step = other.unit in DIFFERENCES
    if is_step and (op == "add" or (op == "sub" and scale is left)):
        step = in_unit(other, str(step_unit(scale.unit)))
        return Measured(Expr(op, (scale.expr, step)), scale.powers)
    both_have_units = all(arg.expr.variables and arg.powers for arg in (left, right))
    if op != "add" and both_have_units:
        node = Expr(op, (left.expr, in_unit(right, str(left.unit))))
        return Measured(node, _powers(step_unit(left.unit)) if op == "sub" else left.powers)
    node = Expr(op, (left.expr, right.expr))
    if op == "add" and math.isclose(exponent_value(other.expr) or 0, _offset(scale), abs_tol=0.2):
        return Measured(node, {"K": 1})
    return Measured(node, None if op in ("add", "sub") else scale.powers)


def _product(node: Expr, left: Powers | None, right: Powers | None) -> Measured:
    """Units of one kind are merged, so that km/m is a pure number."""
    if left is None or right is None:
        return Measured(node, None)
    powers, factor = dict(left), 1.0
    for name, power in right.items():
        own = unit_label({name: 1})
        kin = [other for other in left if unit_label({other: 1}).unit == own.unit]
        if kin and name not in left and own.unit not in (None, DIMENSIONLESS):
            name = kin[0]
            factor *= (own.size / unit_label({name: 1}).size) ** power
        powers[name] = powers.get(name, 0) + power
    powers = {name: power for name, power in powers.items() if abs(power) > 1e-9}
    if len(powers) > 1 and (whole := unit_label(powers)).unit == DIMENSIONLESS:
        powers, factor = {}, factor * whole.size
    return Measured(_times(node, factor), powers)


def _raised(powers: Powers | None, exponent: float | None) -> Powers | None:
    return powers and {name: power * (exponent or 0) for name, power in powers.items()}


def _in_radians(arg: Measured) -> Expr:
    if arg.powers and re.fullmatch(r"(?i)°|deg\w*|arc(min|sec)\w*|[mu]rad|mas", str(arg.unit)):
        label = unit_label(arg.powers)
        return _times(arg.expr, label.size) if label.unit == DIMENSIONLESS else arg.expr
    return arg.expr


def _times(expr: Expr, factor: float) -> Expr:
    return expr if math.isclose(factor, 1, rel_tol=1e-12) else expr * num(float(f"{factor:.15g}"))
