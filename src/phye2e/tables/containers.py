"""Numbers out of NumPy, pandas, polars, Arrow, xarray, pint, astropy and uncertainties.

Each is known by its attributes, so that none of those libraries is imported for the sake of it.
"""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from phye2e.errors import InputError
from phye2e.units.foreign import unit_text

JULIAN_DAY_OF_1970 = 2_440_587.5
CORRELATION_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Unpacked:
    """A plain array and what came with it. Dates are days since 1970, durations are seconds."""

    values: np.ndarray
    masked: np.ndarray
    unit: str | None = None
    kind: Literal["plain", "date", "duration"] = "plain"
    errors: np.ndarray | None = None
    # The unit is only a label among the attributes, which arithmetic may have left out of date.
    is_label: bool = False
    # What the errors are made of, and whether two rows have a part in common.
    sources: frozenset[Any] = frozenset()
    is_correlated: bool = False

    @property
    def is_bare(self) -> bool:
        """Whether the values are all there is to it."""
        return self.unit is None and self.errors is None and not self.masked.any()

    def numbers(self) -> np.ndarray:
        """Floats, with NaN under the mask."""
        numbers = np.full(self.values.shape, np.nan)
        numbers[~self.masked] = self.values[~self.masked]
        return numbers

    def part(self, index: Any) -> "Unpacked":
        return self.arranged(lambda array: array[index])

    def arranged(self, move: Callable[[np.ndarray], np.ndarray]) -> "Unpacked":
        """With the values, the mask and the errors all moved alike."""
        errors = None if self.errors is None else move(self.errors)
        return replace(self, values=move(self.values), masked=move(self.masked), errors=errors)


def is_dataframe(table: Any) -> bool:
    return hasattr(type(table), "itertuples")


def named_columns(table: Any) -> list[tuple[Any, Any]] | None:
    """The columns of a table of any library, each with its name; None if it is no table."""
    if is_dataframe(table):
        return [(name, table.iloc[:, i]) for i, name in enumerate(table.columns)]
    if _is_xarray(table):
        return _xarray_columns(table)
    for attribute in ("colnames", "column_names"):  # astropy, Arrow
        if names := getattr(table, attribute, None):
            return [(name, table[name]) for name in names]
    if hasattr(table, "get_columns"):  # polars
        return [(column.name, column) for column in table.get_columns()]
    names = getattr(getattr(table, "dtype", None), "names", None)
    return [(name, table[name]) for name in names] if names else None


def _is_xarray(array: Any) -> bool:
    return hasattr(type(array), "isel")


def _xarray_columns(table: Any) -> list[tuple[Any, Any]] | None:
    """A dataset's variables, or the columns of an array whose second dimension has names."""
    if hasattr(table, "data_vars"):
        if len({variable.dims for variable in table.data_vars.values()}) > 1:
            raise InputError("the dataset's variables differ in their dimensions; use to_dataframe")
        return list(table.data_vars.items())
    if table.ndim != 2 or (names := table.indexes.get(table.dims[1])) is None:
        return None
    return [(name, table[:, i]) for i, name in enumerate(names)]


def unpack(array: Any) -> Unpacked:
    """An array of any shape, whose elements share one unit."""
    unpacked = _unpack(array.data if _is_xarray(array) else array)
    attributes = getattr(array, "attrs", None)
    if not isinstance(attributes, Mapping) or unpacked.kind != "plain":
        return unpacked
    if _is_xarray(array) and attributes.keys() & {"scale_factor", "add_offset"}:
        raise InputError("its values are still packed by scale_factor; use xarray.decode_cf")
    for key in ("_FillValue", "missing_value", "FILLVAL"):
        if key in attributes and unpacked.values.dtype.kind in "iuf":
            fills = np.asarray(attributes[key]).astype(unpacked.values.dtype)
            unpacked = replace(unpacked, masked=unpacked.masked | np.isin(unpacked.values, fills))
    label = next((attributes[k] for k in ("units", "unit", "UNITS") if k in attributes), None)
    if isinstance(label, Mapping):  # a column of pandas has the attributes of its table
        label = label.get(getattr(array, "name", None))
    if unpacked.unit is None and isinstance(label, str) and label.strip():
        return replace(unpacked, unit=label.strip(), is_label=True)
    return unpacked


def _unpack(array: Any) -> Unpacked:
    if hasattr(array, "jd1"):
        return _astropy_time(array)
    if hasattr(array, "null_count"):
        return _nullable(array)
    if hasattr(array, "isna"):
        return _pandas(array)
    if hasattr(array, "magnitude") and hasattr(array, "dimensionality"):
        return replace(unpack(array.magnitude), unit=unit_text(array.units))
    if isinstance(array, list | tuple) and array and _holds_objects(array):
        return _stacked([unpack(item) for item in array])
    masked = np.asarray(getattr(array, "mask", False), dtype=bool)
    values = np.asarray(getattr(array, "unmasked", array))
    unpacked = _from_numpy(values, np.broadcast_to(masked, values.shape))
    unit = getattr(array, "unit", getattr(array, "units", None))
    return replace(unpacked, unit=unpacked.unit or unit_text(unit))


def _holds_objects(items: Any) -> bool:
    """Whether NumPy would strip the items of a list of their units or masks."""
    first = items[0]
    inner = first if isinstance(first, list | tuple) else [first]
    return any(hasattr(x, name) for x in inner for name in ("unit", "units", "mask"))


def _stacked(items: list[Unpacked]) -> Unpacked:
    from phye2e.units.converting import convert, convert_errors

    first = items[0]
    if any((item.unit is None) != (first.unit is None) for item in items):
        raise InputError("some of the values have a unit and some have none")
    values = [convert(item.values, item.unit or "", first.unit or "") for item in items]
    stacked = replace(first, values=np.stack(values), masked=np.stack([i.masked for i in items]))
    if all(item.errors is None for item in items):
        return stacked
    errors = [
        np.zeros(np.shape(value))
        if item.errors is None
        else convert_errors(item.errors, item.unit, value, first.unit)
        for item, value in zip(items, values, strict=True)
    ]
    sources = frozenset().union(*(item.sources for item in items))
    is_shared = len(sources) < sum(len(item.sources) for item in items)
    return replace(stacked, errors=np.stack(errors), sources=sources, is_correlated=is_shared)


def _from_numpy(values: np.ndarray, masked: np.ndarray) -> Unpacked:
    if values.dtype.kind == "M":
        days = values.astype("datetime64[D]")
        since = (days - np.datetime64(0, "D")) / np.timedelta64(1, "D")
        fraction = (values - days).astype("timedelta64[ns]") / np.timedelta64(1, "D")
        return Unpacked(since + fraction, masked | np.isnat(values), "day", "date")
    if values.dtype.kind == "m":
        if np.datetime_data(values.dtype)[0] in ("Y", "M", "generic"):
            raise InputError(f"a duration of type {values.dtype} has no length in seconds")
        return Unpacked(values / np.timedelta64(1, "s"), masked | np.isnat(values), "s", "duration")
    return _from_objects(values, masked) if values.dtype == object else Unpacked(values, masked)


def _from_objects(values: np.ndarray, masked: np.ndarray) -> Unpacked:
    first = next((item for item in values[~masked] if item is not None), None)
    if isinstance(first, datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64):
        import pandas as pd

        is_duration = isinstance(first, datetime.timedelta | np.timedelta64)
        flat = values.ravel()
        times = pd.to_timedelta(flat) if is_duration else pd.to_datetime(flat, utc=True)
        plain = times if is_duration else times.tz_convert(None)
        return _from_numpy(plain.to_numpy().reshape(values.shape), masked)
    if isinstance(first, datetime.time):
        seconds = np.vectorize(_since_midnight, otypes=[float])(values)
        return Unpacked(seconds, masked | np.isnan(seconds), "s", "duration")
    if hasattr(first, "unit") or hasattr(first, "dimensionality"):
        return _stacked([unpack(item) for item in values])
    if any(hasattr(kind, "std_dev") for kind in set(map(type, values.flat))):
        return _uncertain(values, masked)
    return Unpacked(values, masked)


def _uncertain(values: np.ndarray, masked: np.ndarray) -> Unpacked:
    """The numbers of `uncertainties`, among which some may be plain."""
    nominal = np.vectorize(lambda x: getattr(x, "nominal_value", x), otypes=[float])
    errors = np.vectorize(lambda x: getattr(x, "std_dev", 0), otypes=[float])
    sources: set[Any] = set()
    is_correlated = False
    for number in values.flat[:CORRELATION_SAMPLE]:
        parts = number.error_components() if hasattr(number, "error_components") else {}
        own = {source for source, size in parts.items() if size > 1e-6 * number.std_dev}
        is_correlated |= not sources.isdisjoint(own)
        sources |= own
    return Unpacked(
        nominal(values),
        masked,
        errors=errors(values),
        sources=frozenset(sources),
        is_correlated=is_correlated,
    )


def _since_midnight(time: datetime.time | None) -> float:
    if time is None:
        return np.nan
    return 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6


def _astropy_time(time: Any) -> Unpacked:
    masked = np.broadcast_to(time.mask, time.shape)
    if hasattr(time, "sec"):
        return Unpacked(unpack(time.sec).values, masked, "s", "duration")
    time = time if time.scale == "local" else time.utc
    days = (unpack(time.jd1).values - JULIAN_DAY_OF_1970) + unpack(time.jd2).values
    return Unpacked(days, masked, "day", "date")


def _nullable(column: Any) -> Unpacked:
    """A column of polars or of Arrow. Both give zoned times in UTC."""
    return _from_numpy(np.asarray(column), np.asarray(column.is_null(), dtype=bool))


def _pandas(column: Any) -> Unpacked:
    import pandas as pd

    array, dtype = getattr(column, "array", column), column.dtype
    if hasattr(array, "quantity"):  # pint-pandas
        return unpack(array.quantity)
    if isinstance(dtype, pd.PeriodDtype):
        array = array.to_timestamp()
    if isinstance(dtype, pd.DatetimeTZDtype):
        array = array.tz_convert(None)
    # NaN in a column of floats is no mask, and is refused as scikit-learn refuses it.
    masked = np.asarray(column.isna()) & (not isinstance(dtype, np.dtype))
    return _from_numpy(np.asarray(array), masked)
