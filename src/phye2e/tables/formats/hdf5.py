"""HDF5 through h5py: datasets, tables of records, and what astropy, pandas and MATLAB write."""

import io
import math
from collections.abc import Iterator, Mapping
from functools import cache, partial
from importlib.util import find_spec
from typing import Any

import h5py
import numpy as np

from phye2e.errors import InputError
from phye2e.tables.formats.attributes import described, flags_of, text_of
from phye2e.tables.formats.matlab import object_note
from phye2e.tables.formats.typed import Field, Request, field
from phye2e.tables.formats.variables import Variable, read_variables
from phye2e.tables.sources import check_size
from phye2e.tables.table import Table

ASTROPY_META = ".__table_column_meta__"
MATLAB_NUMBERS = ("", "double", "single", "logical", "int", "uint")


def read(data: bytes, request: Request) -> Table:
    with h5py.File(io.BytesIO(data)) as file:
        variables: list[Variable] = []
        for path, dataset in _datasets(file).items():
            kind = text_of(dataset.attrs.get("MATLAB_class"))
            if "MATLAB_object_decode" in dataset.attrs and not path.startswith("#"):
                request.notes.append(object_note(path, kind))
            elif text_of(dataset.parent.attrs.get("pandas_type")) == "frame":
                variables += _from_pandas(path, dataset)
            elif kind.rstrip("0123456789") in MATLAB_NUMBERS and _holds_values(path, dataset):
                variables += _variables(path, dataset)
        return read_variables(variables, request)


def check_self_contained(data: bytes) -> None:
    """Refuse a file that would have a library open others."""
    with h5py.File(io.BytesIO(data)) as file:
        _datasets(file)
        if file.visititems_links(lambda _, link: isinstance(link, h5py.ExternalLink) or None):
            raise InputError("the file links to another file, which is not followed")


def _datasets(file: Any) -> dict[str, Any]:
    """Links to other files are not followed."""
    found: dict[str, Any] = {}
    file.visititems(found.__setitem__)
    datasets = {path: item for path, item in found.items() if isinstance(item, h5py.Dataset)}
    for path, dataset in datasets.items():
        if dataset.external or dataset.is_virtual:
            raise InputError(f"the rows of {path!r} are in another file, which is not followed")
    return datasets


def _holds_values(path: str, dataset: Any) -> bool:
    is_internal = path.startswith("#") or path.endswith(ASTROPY_META)
    is_internal |= "MATLAB_empty" in dataset.attrs or "MATLAB_sparse" in dataset.parent.attrs
    is_internal |= text_of(dataset.attrs.get("NAME")).startswith("This is a netCDF dimension")
    return bool(dataset.shape) and _is_readable(dataset.dtype) and not is_internal


def _is_readable(kind: np.dtype) -> bool:
    """References and lists of varying length are not."""
    return kind.base.kind != "O" or h5py.check_string_dtype(kind.base) is not None


def _values(dataset: Any) -> np.ndarray:
    check_size(max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize)
    values = np.asarray(dataset[...])
    return (
        values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values
    )


def _variables(path: str, dataset: Any) -> Iterator[Variable]:
    attributes, kind = _attributes(dataset), dataset.dtype
    if kind.names in (None, ("real", "imag")):
        load = lambda: described(path, _values(dataset), attributes)  # noqa: E731
        yield Variable(path, dataset.shape, kind.itemsize, load, flags=flags_of(attributes))
        return
    records, units = cache(partial(_values, dataset)), _column_units(dataset, attributes)

    def column(name: str) -> Field:
        values = records()[name]
        if f"{name}.mask" in kind.names:  # as astropy writes a masked column
            values = np.ma.array(values, mask=records()[f"{name}.mask"])
        return field(name, values, units.get(name))

    for name in kind.names:
        if _is_readable(kind[name]) and not kind[name].base.names and not name.endswith(".mask"):
            shape = (*dataset.shape, *kind[name].shape)
            axes = (path, *(f"{path} {name} {i}" for i in range(1, len(shape))))
            yield Variable(
                f"{path}/{name}", shape, kind[name].base.itemsize, partial(column, name), axes
            )


def _attributes(dataset: Any) -> dict[str, Any]:
    attributes = {}
    for key in dataset.attrs:
        try:
            attributes[key] = dataset.attrs[key]
        except (OSError, TypeError):  # of a type that NumPy lacks
            continue
    return attributes


def _column_units(dataset: Any, attributes: Mapping[str, Any]) -> dict[str, str]:
    """From a list of units, an attribute for each column, or astropy's description."""
    names, meta = dataset.dtype.names, dataset.name + ASTROPY_META
    is_local = isinstance(dataset.file.get(meta, getlink=True), h5py.HardLink)
    if is_local and find_spec("astropy"):
        from astropy.table.meta import get_header_from_yaml

        header = get_header_from_yaml(line.decode() for line in _values(dataset.file[meta]))
        return {column["name"]: column.get("unit", "") for column in header["datatype"]}
    known = {key.lower(): value for key, value in attributes.items()}
    if len(listed := np.ravel(known.get("units", ()))) == len(names):
        return dict(zip(names, map(text_of, listed), strict=True))
    keys = ("{name}_units", "{name}_unit", "field_{i}_units", "field_{i}_unit")
    return {
        name: text_of(known[key])
        for i, name in enumerate(names)
        for key in (key.format(name=name.lower(), i=i) for key in keys)
        if key in known
    }


def _from_pandas(path: str, dataset: Any) -> Iterator[Variable]:
    """A frame in pandas' fixed format: its index, and blocks of columns of one type."""
    group, _, own = path.rpartition("/")
    kind = text_of(dataset.attrs.get("value_type", dataset.attrs.get("kind")))
    if dataset.dtype.kind not in "iufb":
        return
    if own == "axis1" and kind.startswith(("datetime", "float")):
        names = [text_of(dataset.attrs.get("name")).replace("N.", "") or "index"]
    elif own.endswith("_values"):
        names = list(map(text_of, _values(dataset.parent[own.replace("_values", "_items")])))
    else:
        return
    block = cache(partial(_values, dataset))

    def column(i: int) -> Field:
        values = block().reshape(len(dataset), -1)[:, i]
        if kind.startswith(("datetime64", "timedelta64")):
            base, _, step = kind.rstrip("]").partition("[")
            values = values.astype(f"{base}[{step.partition(',')[0] or 'ns'}]")
        return field(names[i], values)

    for i, name in enumerate(names):
        name = name.replace("/", "\N{DIVISION SLASH}") or f"{own}_{i + 1}"
        yield Variable(f"{group}/{name}", (len(dataset),), 8, partial(column, i), (group,))
