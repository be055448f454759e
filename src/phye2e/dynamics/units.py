"""The units of a system's constants."""

from collections.abc import Sequence
from functools import cache

from phye2e.discovery.constants.unit_labels import unit_labels
from phye2e.discovery.dataset import Variable
from phye2e.dynamics.system import Slot, Template
from phye2e.errors import InputError
from phye2e.formula.tree import Expr, const
from phye2e.units.dimensions import DIMENSIONLESS
from phye2e.units.spelling import read_unit


def pure_unit(variable: Variable) -> str | None:
    """Its unit, which is "1" if a sine or a logarithm can take it as it is."""
    if variable.unit is None:
        return None
    try:
        return "1" if read_unit(variable.unit) == (DIMENSIONLESS, 1, 0) else variable.unit
    except InputError:
        return variable.unit


@cache
def _labels(expr: Expr, columns: Sequence[Variable], target: Variable) -> list[str | None]:
    labels = unit_labels(expr, columns, target)
    if labels is None:
        return [None] * len(expr.constants)
    return [None if "[" in label.text else label.text for label in labels]


def slot_unit(template: Template, slot: Slot) -> str | None:
    """The unit of a constant that was searched for. None if the columns' units do not say."""
    names, term = template.names, slot.term
    state = None if slot.part is None else template.parts[slot.part].state
    if term is None or state is None or all(column.unit is None for column in names.columns):
        return None
    # Each constant is marked by its position, since it may stand anywhere in the term.
    marks = [const(1.5 + position, tie=1 + position) for position in range(len(term.values))]
    expr = term.expr(template.parts[slot.part or 0].arguments, marks)
    labels = _labels(expr, names.columns, names.targets[state])
    return labels[expr.constants.index(1.5 + slot.position)]
