"""A typed form whose unknown parts can be filled with formulas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from phye2e.discovery.dataset import Dataset
from phye2e.discovery.forms.reading import read_form
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError
from phye2e.fitting.forward import Form
from phye2e.fitting.parameters import Parameters
from phye2e.formula.tree import Expr, var
from phye2e.limits import SEARCHED_COLUMNS

MOST_PARTS = 6


@dataclass(frozen=True)
class Choice:
    """A formula for one part, in which variable i is argument i."""

    exprs: tuple[Expr, ...]  # one for each group, or one for all
    cost: float = 0.0  # minus the log of its prior probability
    names: tuple[str, ...] = ()  # of its constants, if it is an everyday shape
    title: str | None = None
    rough_extra: float = 0.0  # is added to `cost` on a table that has no exact law

    @property
    def expr(self) -> Expr:
        return self.exprs[0]


Choices = Mapping[str, Choice]


@dataclass(frozen=True, eq=False)
class Template:
    """In `form.expr`, a part is a node whose operator is "?" and its name."""

    form: Form
    start: np.ndarray  # of the named constants; NaN where none was given
    shared: frozenset[str]  # the parts whose constants are the same in all groups

    @cached_property
    def calls(self) -> dict[str, list[Expr]]:
        """For each part, in the order of the form, the different ways in which it is used."""
        calls: dict[str, list[Expr]] = {}
        for node in dict.fromkeys(filter(is_part, self.form.expr.walk())):
            calls.setdefault(node.op[1:], []).append(node)
        return calls

    def is_settled(self, argument: Expr) -> bool:
        """Whether its values are known before any fit."""
        is_fixed = set(self.form.parameters_in(argument)).isdisjoint(self.form.free)
        return is_fixed and not any(map(is_part, argument.walk()))

    def places(self, choices: Choices) -> dict[str, range]:
        """Where each part's constants stand among the parameters, after the named ones."""
        counts = [len(choices[name].expr.constants) for name in self.calls]
        ends = list(accumulate(counts, initial=len(self.start)))
        return {name: range(ends[i], ends[i + 1]) for i, name in enumerate(self.calls)}

    def expand(self, node: Expr, choices: Choices, instead: Mapping[Expr, Expr]) -> Expr:
        """A piece of the form with its parts filled, but for the calls that `instead` replaces."""
        places, columns = self.places(choices), self.form.columns

        def rebuild(node: Expr) -> Expr:
            if node in instead:
                return instead[node]
            args = [rebuild(arg) for arg in node.args]
            if not is_part(node):
                return node.with_args(args)
            leaves = [*args, *(var(columns + i) for i in places[node.op[1:]])]
            body = Form.of(choices[node.op[1:]].expr, len(args)).expr
            return body.substitute(dict(enumerate(leaves)))

        return rebuild(node)

    def filled(self, choices: Choices) -> Form:
        typed, places = self.form.parameters, self.places(choices)
        names = list(typed.names)
        for part, place in places.items():
            for own in choices[part].names or [f"c{i + 1}" for i in range(len(place))]:
                name = f"{part}_{own}"
                while name in names:
                    name += "_"
                names.append(name)
        endless = np.full(len(names) - len(typed.names), np.inf)
        shared = [
            *typed.shared,
            *(i for part in places if part in self.shared for i in places[part]),
        ]
        low, high = np.append(typed.low, -endless), np.append(typed.high, endless)
        expr = self.expand(self.form.expr, choices, {})
        return Form(expr, self.form.columns, Parameters(tuple(names), low, high, shared))

    def values(self, choices: Choices, named: np.ndarray) -> np.ndarray:
        """All parameters of each group, given the named ones with shape (groups, names)."""
        own = [np.array([expr.constants for expr in choices[name].exprs]) for name in self.calls]
        return np.hstack([named, *(np.broadcast_to(a, (len(named), a.shape[1])) for a in own)])

    def updated(self, choices: Choices, values: np.ndarray) -> dict[str, Choice]:
        """The choices with their constants as they were fitted."""
        return {
            name: replace(
                choices[name], exprs=tuple(map(choices[name].expr.with_constants, values[:, place]))
            )
            for name, place in self.places(choices).items()
        }


def is_part(node: Expr) -> bool:
    return node.op.startswith("?")


def read_template(data: Dataset, settings: Settings) -> Template:
    counts: dict[str, int] = {}

    def unknown(name: str, *args: Expr) -> Expr:
        if not 0 < len(args) <= SEARCHED_COLUMNS:
            raise InputError(f"?{name} needs from 1 to {SEARCHED_COLUMNS} arguments")
        if counts.setdefault(name, len(args)) != len(args):
            raise InputError(f"?{name} has {counts[name]} argument(s) elsewhere, not {len(args)}")
        if not all(arg.variables and arg.variables[0] < len(data.inputs) for arg in args):
            known = ", ".join(variable.name for variable in data.inputs[:20])
            raise InputError(f"each argument of ?{name} must use one of the columns {known}")
        if len(counts) > MOST_PARTS:
            raise InputError(f"a form can have {MOST_PARTS} unknown parts")
        return Expr(f"?{name}", args)

    read_form(data, replace(settings, shared=None), unknown)  # to learn the names of the parts
    shared = frozenset(name.lstrip("?") for name in settings.shared or ()) & frozenset(counts)
    rest = [name for name in settings.shared or () if name.lstrip("?") not in shared]
    form, start = read_form(data, replace(settings, shared=rest), unknown)
    _check(form.parameters.names, counts, shared, data, settings.stages)
    return Template(form, start, shared)


def _check(
    constants: Sequence[str],
    parts: Mapping[str, int],
    shared: frozenset[str],
    data: Dataset,
    stages: Sequence[str],
) -> None:
    for name in parts.keys() & set(constants):
        raise InputError(f"{name!r} is both an unknown part and a constant; write ?{name}(...)")
    if shared and data.groups is None:
        raise InputError("a part can only be shared between groups, and there are none")
    if not stages:
        raise InputError("a form with unknown parts needs a search, and no stage is chosen")
