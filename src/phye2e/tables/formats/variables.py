"""From named arrays, as netCDF, HDF5 and MATLAB files hold them, to a table.

Arrays form a table if they run along the same dimension. Only those of the chosen table are loaded.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from phye2e.tables.formats.typed import (
    Field,
    Request,
    choose_table,
    components,
    is_expected,
    table_of,
    wanted_component,
    wide_note,
)
from phye2e.tables.sources import check_shape, check_size
from phye2e.tables.table import Table


@dataclass(frozen=True)
class Variable:
    path: str  # with a slash after each group
    shape: tuple[int, ...]
    item_size: int
    load: Callable[[], Field]
    dimensions: tuple[str, ...] = ()  # the name of each axis, if the file has names for them
    flags: Sequence[str] = ()  # the variables that hold its quality flags

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def axes(self) -> dict[str, int]:
        """The length of each axis that is longer than 1, in the order of storage."""
        return {a: n for a, n in zip(self.dimensions, self.shape, strict=True) if n != 1}


def read_variables(variables: Sequence[Variable], request: Request) -> Table:
    variables = _with_dimensions([v for v in variables if math.prod(v.shape) > 1])
    tables = _tables(variables)
    listed = {title: [*named, *(v.path for v in named.values())] for title, named in tables.items()}
    chosen = tables[choose_table(listed, request)]
    target = next((v for name, v in chosen.items() if is_expected(name, request.expect)), None)
    rows = dict(list(next(iter(chosen.values())).axes.items())[:1])
    if target is not None and len(target.axes) > 1:
        rows = target.axes
        request.notes.append(f"each element of {target.name!r} was read as a row")
        along = [v for v in variables if v.axes.keys() <= rows.keys() and _is_near(v, target)]
        chosen = _named(along)
    kept, width = {}, 0
    for name, variable in chosen.items():
        rest = [length for axis, length in variable.axes.items() if axis not in rows]
        if components(rest) or wanted_component(name, request.expect):
            kept[name], width = variable, width + (components(rest) or 1)
        else:
            request.notes.append(wide_note(name))
    check_shape(math.prod(rows.values()), width)
    check_size(sum(math.prod(v.shape) * max(v.item_size, 8) for v in kept.values()))
    fields = {v.path: _along(rows, v)._replace(name=name) for name, v in kept.items()}
    table = table_of([_with_flags(v, fields) for v in kept.values()], request)
    columns = [replace(c, header=kept[c.name].path) if c.name in kept else c for c in table.columns]
    return replace(table, columns=tuple(columns))


def _is_near(variable: Variable, target: Variable) -> bool:
    return f"{target.group}/".startswith(f"{variable.group}/") or not variable.group


def _with_dimensions(variables: Sequence[Variable]) -> list[Variable]:
    """An axis without a name is known by its length."""
    vectors = {max(v.shape) for v in variables if max(v.shape) == math.prod(v.shape)}
    named = []
    for variable in variables:
        if not variable.dimensions:
            lengths = [f"{length:,} rows" for length in variable.shape]
            repeats = (lengths[:i].count(length) for i, length in enumerate(lengths))
            dimensions = tuple(length + "'" * n for length, n in zip(lengths, repeats, strict=True))
            variable = replace(variable, dimensions=dimensions)
        named.append(variable)
    return [_rows_first(variable, vectors) for variable in named]


def _rows_first(variable: Variable, vectors: set[int]) -> Variable:
    """A matrix may have been stored either way round. Its rows are those of the vectors."""
    axes = variable.axes
    if len(axes) != 2:
        return variable
    first, second = axes.values()
    is_tall = first >= second or not components([first])
    if variable.dimensions[0][0].isdigit() and (first in vectors) != (second in vectors):
        is_tall = first in vectors if not components([min(first, second)]) else is_tall
    elif not variable.dimensions[0][0].isdigit():
        is_tall = is_tall or (
            first in vectors and bool(re.search("(?i)time|epoch", next(iter(axes))))
        )
    if is_tall:
        return variable

    def load() -> Field:
        loaded = variable.load()
        return loaded._replace(data=loaded.data.arranged(np.transpose))

    shape, dimensions = variable.shape[::-1], variable.dimensions[::-1]
    return replace(variable, shape=shape, dimensions=dimensions, load=load)


def _tables(variables: Sequence[Variable]) -> dict[str, dict[str, Variable]]:
    """The largest first. Groups that repeat each other's names, as runs do, are a table each."""
    by_axis = defaultdict(list)
    for variable in variables:
        by_axis[next(iter(variable.axes))].append(variable)
    tables = {}
    for axis, along in by_axis.items():
        counts = Counter(variable.name for variable in along)
        repeating = Counter(v.group for v in along if counts[v.name] > 1)
        sizes = Counter(variable.group for variable in along)
        groups = [group for group in repeating if sizes[group] > 1]
        if len(groups) < 2:
            is_unnamed = axis[0].isdigit() and len(sizes) == 1 and along[0].group not in tables
            tables[along[0].group if is_unnamed and along[0].group else axis] = _named(along)
            continue
        for group in groups:
            own = [v for v in along if v.group == group or v.group not in groups]
            tables[group if group and group not in tables else f"{group}/ ({axis})"] = _named(own)
    return dict(sorted(tables.items(), key=lambda item: -_cells(item[1])))


def _cells(table: dict[str, Variable]) -> int:
    return sum(next(iter(variable.axes.values())) for variable in table.values())


def _named(variables: Sequence[Variable]) -> dict[str, Variable]:
    counts = Counter(variable.name for variable in variables)
    return {v.name if counts[v.name] == 1 else v.path: v for v in variables}


def _along(rows: dict[str, int], variable: Variable) -> Field:
    """Loaded, with the rows' dimensions as one first axis, and repeated along any that it lacks."""
    own = variable.axes
    order = [*(axis for axis in rows if axis in own), *(axis for axis in own if axis not in rows)]
    rest = [own[axis] for axis in own if axis not in rows]

    def arrange(array: np.ndarray) -> np.ndarray:
        array = array.reshape(list(own.values())).transpose([list(own).index(a) for a in order])
        array = array.reshape([*(own.get(axis, 1) for axis in rows), *rest])
        return np.broadcast_to(array, (*rows.values(), *rest)).reshape(-1, *rest)

    loaded = variable.load()
    return loaded._replace(data=loaded.data.arranged(arrange))


def _with_flags(variable: Variable, fields: dict[str, Field]) -> Field:
    result = fields[variable.path]
    for name in variable.flags:
        flag = fields.get(f"{variable.group}/{name}".lstrip("/"))
        if flag and flag.good is not None and flag.data.values.ndim == 1:
            count = int(((flag.data.values != flag.good) & ~flag.data.masked).sum())
            note = f"{name} flags {count:,} of its rows as not good, and they were kept"
            notes = [result.note, note if count else None]
            result = result._replace(note="; ".join(filter(None, notes)))
    return result
