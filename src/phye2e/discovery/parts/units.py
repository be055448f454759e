"""The names and units that a form implies for each unknown part and its arguments."""

from collections.abc import Sequence

from phye2e.discovery.constants.unit_labels import unit_labels
from phye2e.discovery.dataset import Dataset, Variable, symbols
from phye2e.discovery.parts.template import Template, is_part
from phye2e.errors import InputError
from phye2e.formula.export import to_text
from phye2e.formula.tree import Expr, const, var
from phye2e.units.dimensions import DIMENSIONLESS
from phye2e.units.spelling import read_unit


def part_variables(template: Template, data: Dataset, name: str) -> tuple[list[Variable], Variable]:
    """The arguments and the value of a part, as the columns of a table."""
    calls = template.calls[name]
    names = [*symbols(data.inputs), *template.form.parameters.names]
    inputs = []
    for position, argument in enumerate(calls[0].args):
        if argument.op == "var" and all(call.args[position] == argument for call in calls):
            inputs.append(data.inputs[int(argument.value)])
            continue
        units = {_unit(template, data, call.args[position]) for call in calls}
        inputs.append(Variable(text_of(argument, names), units.pop() if len(units) == 1 else None))
    return inputs, Variable(name, _unit(template, data, calls[0]))


def text_of(node: Expr, names: Sequence[str]) -> str:
    """A piece of the form, in which other parts may stand."""
    inner: list[str] = []

    def named(node: Expr) -> Expr:
        if not is_part(node):
            return node.with_args(map(named, node.args))
        inner.append(f"{node.op[1:]}({', '.join(text_of(arg, names) for arg in node.args)})")
        return var(len(names) + len(inner) - 1)

    return to_text(named(node), [*names, *inner])


def _unit(template: Template, data: Dataset, piece: Expr) -> str | None:
    """Known only if the form leaves it no choice: in A*?f(x), either factor may have the unit."""
    if all(variable.unit is None for variable in (*data.inputs, data.target)):
        return None
    ties: dict[object, int] = {}

    def opened(node: Expr) -> Expr:
        if is_part(node) or (node.op == "var" and node.value >= template.form.columns):
            return const(1.0, ties.setdefault(node.op if is_part(node) else node, len(ties) + 1))
        return node.with_args([opened(arg) for arg in node.args])

    # With step(piece - c) as a factor, the last constant must have the piece's unit.
    expr = opened(template.form.expr) * Expr("step", (opened(piece) - const(1.0),))
    try:
        labels = unit_labels(expr, data.inputs, data.target)
        if not labels or not labels[-1].is_certain or labels[-1].unit is None:
            return None
        if labels[-1].text == str(DIMENSIONLESS):
            return "1"
        # Whether a value in degC is a temperature or a difference, the form does not say.
        return None if read_unit(labels[-1].text).offset else labels[-1].text
    except InputError:
        return None
