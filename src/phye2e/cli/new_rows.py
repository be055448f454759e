"""A table's rows in the terms of a saved fit, for `predict` and `score`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from phye2e.cli.columns import fitted_values, group_labels
from phye2e.cli.options import Source
from phye2e.discovery.columns.definitions import column_like
from phye2e.discovery.columns.new_rows import derived_columns, fitted_columns
from phye2e.discovery.dataset import Variable
from phye2e.discovery.result import Result
from phye2e.errors import InputError
from phye2e.tables import Column, Table
from phye2e.units.converting import convert_errors


@dataclass
class NewRows:
    """Derived columns are made again from the table's raw ones."""

    result: Result
    table: Table
    notes: list[str] = field(default_factory=list)

    @staticmethod
    def read(
        result: Result, source: Source, index: int | None, where: Sequence[str] = ()
    ) -> "NewRows":
        used = [result.names[i] for i in result.equation(index).expr.variables]
        table = source.read(expect=next(iter(raw_names(result, used)), None))
        known = (*result.inputs, *result.recipe.sources, *filter(None, [result.time_column]))
        words = [variable.name for variable in known if variable.name.isidentifier()]
        table = table.with_short_names([*words, *where], result.target.name)
        return NewRows(result, table, list(table.notes))

    @cached_property
    def labels(self) -> np.ndarray | None:
        """Each row's group, or "" where it has none."""
        if not self.result.groups:
            return None
        name = self.result.group_column or "group"
        made = derived_columns(self.result, [name], self._raw, None, len(self.table.lines))
        return group_labels(made.get(name) or self.table.column(name, by_position=False))

    def columns(self, variables: Sequence[Variable]) -> list[Column]:
        found = fitted_columns(
            self.result, variables, self._raw, self.labels, len(self.table.lines)
        )
        return [found[variable] for variable in variables]

    def derived(self, names: Sequence[str]) -> list[Column]:
        made = derived_columns(self.result, names, self._raw, self.labels, len(self.table.lines))
        return list(made.values())

    def inputs(self, index: int | None) -> np.ndarray:
        """X, with zeros in the columns that the formula does not use. A limit is no value."""
        X = np.zeros((len(self.table.lines), len(self.result.inputs)))
        used = self.result.equation(index).expr.variables
        for i, column in zip(
            used, self.columns([self.result.inputs[i] for i in used]), strict=True
        ):
            is_limit = False if column.limits is None else column.limits != 0
            X[:, i] = np.where(is_limit, np.nan, column.values)
        return X

    def optional(self, variable: Variable) -> Column | None:
        """A column that the formula can do without, if the table has it by exactly its name."""
        names = {name for column in self.table.columns for name in (column.name, column.header)}
        if not {*raw_names(self.result, [variable.name])} <= names:
            return None
        try:
            return self.columns([variable])[0]
        except InputError:
            return None

    def _raw(self, variable: Variable) -> Column:
        plain = tuple(replace(column, limits=None) for column in self.table.columns)
        said: list[str] = []
        values = fitted_values(replace(self.table, columns=plain), variable, said)
        self.notes += [note for note in said if note not in self.notes]
        same = [column for column in self.table.columns if column.header == variable.header]
        own = same[0] if same else self.table.column(variable.name, by_position=False)
        taken = {each.name for each in (*self.result.inputs, *self.result.recipe.sources)}
        if own.name != variable.name and own.name in taken:  # t is not T
            raise InputError(f"no column {variable.name!r}")
        bars = own.bars
        if bars is not None and own.header != variable.header:
            bars = convert_errors(bars, own.unit, values[:, None], variable.unit)
        return replace(column_like(variable, values), bars=bars, limits=own.limits)


def raw_names(result: Result, names: Sequence[str]) -> list[str]:
    uses = {definition.name: definition.uses for definition in result.recipe.definitions}
    return [raw for name in names for raw in uses.get(name, [name]) if raw not in uses]
