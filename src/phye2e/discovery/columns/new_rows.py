"""New rows for a fit, from the raw columns that its derived ones were made of."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from phye2e.discovery.columns.definitions import define
from phye2e.discovery.columns.formulas import Formulas
from phye2e.discovery.dataset import Variable
from phye2e.discovery.result import Result
from phye2e.formula.functions import read_functions
from phye2e.tables import Column, Table


def fitted_columns(
    result: Result,
    wanted: Collection[Variable],
    read: Callable[[Variable], Column],
    labels: np.ndarray | None,
    rows: int,
) -> dict[Variable, Column]:
    """The columns as the fit had them. `read` is asked only for the raw ones that they need."""
    made = derived_columns(result, [variable.name for variable in wanted], read, labels, rows)
    return {
        variable: replace(made[name], values=variable.counted(made[name].values))
        if (name := variable.name) in made
        else read(variable)
        for variable in wanted
    }


def derived_columns(
    result: Result,
    names: Collection[str],
    read: Callable[[Variable], Column],
    labels: np.ndarray | None,
    rows: int,
) -> dict[str, Column]:
    """Those of the names that are derived columns, and those that they are made from."""
    recipe, time = result.recipe, result.time_column and result.time_column.name
    needed = {n for d in recipe.definitions if d.name in names for n in (d.name, *d.uses)}
    known = {source.name: read(source) for source in recipe.sources if source.name in needed}
    table = Table(tuple(known.values()), np.arange(rows))
    formulas = Formulas(table, read_functions(dict(recipe.functions)))
    made: dict[str, Column] = {}
    for definition in (each for each in recipe.definitions if each.name in needed):
        formulas.go_by((known | made).get(str(time)), labels)
        made[definition.name] = define(formulas, definition.title, definition.formula)
    return made
