"""From the arrays and tables of the estimator's callers to a `Dataset`.

Masks, units and times are taken off first. scikit-learn then checks the plain numbers.
"""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.utils.validation import validate_data

from phye2e.discovery.dataset import Dataset, Variable, date_origin, encode_groups
from phye2e.errors import InputError, concerning
from phye2e.limits import MIN_ROWS
from phye2e.tables import Column
from phye2e.tables.containers import Unpacked, is_dataframe, named_columns, unpack
from phye2e.tables.labels import by_label, misalignment, plain_name
from phye2e.tables.meaning.censoring import describe_limits, find_limit_flags
from phye2e.tables.meaning.counts import doubt_about_counts
from phye2e.tables.meaning.error_bars import find_error_bars, named_owners
from phye2e.tables.meaning.fill_values import suspected_fills
from phye2e.tables.meaning.weights import WEIGHT, doubt_about_weights, standard_deviations
from phye2e.units.ambiguity import settle
from phye2e.units.converting import assumption, convert, convert_errors, counts_turns
from phye2e.units.foreign import unit_text
from phye2e.units.quantities import is_difference
from phye2e.units.spelling import is_known, read_unit

Units = Sequence[str | None] | Mapping[str, str | None] | None


def fit_data(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    sample_weight: Any = None,
    groups: Any = None,
    X_sigma: Any = None,
    X_units: Units = None,
    y_units: str | None = None,
) -> tuple[Dataset, list[str]]:
    """The data and the notes on it. Masked rows and rows of zero weight are left out."""
    notes: list[str] = []
    name = _name_of(y) or "y"
    doubts = _doubts_about_order(X, y, sample_weight, groups, X_sigma)
    estimator._column_labels = _column_labels(X)
    X, columns = _plain_table(X, not _speaks_by_position(estimator, X_units, X_sigma))
    y, carried = _plain_target(y, name)
    X, y = validate_data(estimator, X, y, dtype=np.float64, y_numeric=True)
    names = list(getattr(estimator, "feature_names_in_", [f"x{i}" for i in range(X.shape[1])]))
    columns = _checked(X, columns)
    (observed,) = _checked(y.astype(float)[:, None], carried)
    weights = None if sample_weight is None else _one_a_row("sample_weight", sample_weight, len(y))
    labels = None if groups is None else _one_a_row("groups", groups, len(y))
    errors = _input_errors(X_sigma, columns, names)
    rows = _kept_rows([*columns, observed, labels, *errors], weights, notes)

    units = _listed_units(by_label(X_units, names), names)
    # Where the caller's unit overrules a label, `predict` must not go by that label either.
    estimator._overruled_units = {
        (name, column.unit)
        for name, column, unit in zip(names, columns, units, strict=True)
        if column.is_label and unit is not None
    }
    inputs = tuple(
        _variable(name, column.part(rows), unit, notes, doubts)
        for name, column, unit in zip(names, columns, units, strict=True)
    )
    target = _variable(name, observed.part(rows), y_units, notes, doubts)
    *columns, observed = (_unlabelled(column) for column in (*columns, observed))
    if any(not column.is_bare for column in columns):
        X = np.column_stack(list(map(_in_unit_of, columns, inputs)))
    X, y = X[rows], _in_unit_of(observed, target)[rows]
    data = Dataset(
        X,
        y,
        inputs,
        target,
        _sigma(weights and weights.part(rows), observed.part(rows), y, target, notes, doubts),
        *_groups(labels and labels.part(rows), groups),
        X_sigma=_input_sigma([e and e.part(rows) for e in errors], X, inputs),
        positions=None if isinstance(rows, slice) else np.flatnonzero(rows),
        error_bars=_error_bars(X, y, inputs, target),
    )
    doubts += _doubts_about_correlation([*columns, observed], [*names, name])
    doubts += _doubts_about_limits(data)
    if data.sigma is not None and (label := _name_of(sample_weight)):
        doubts += filter(None, [doubt_about_weights(label, name, data.sigma, data.X, data.y)])
    if getattr(estimator, "noise", None) == "counts":
        doubts += filter(None, [doubt_about_counts(name, target.unit, y)])
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return data, [*doubts, *notes, *_fill_notes(data)]


def check_alignment(**arrays: Any) -> None:
    """Warn if the arrays of one call label their rows differently."""
    if doubt := misalignment(arrays):
        warnings.warn(doubt, stacklevel=3)


def predict_data(estimator: Any, X: Any, inputs: Sequence[Variable]) -> np.ndarray:
    """X in the units of the fit, with NaN where it is masked."""
    is_named = hasattr(estimator, "feature_names_in_")
    if not is_named:
        _check_order(_column_labels(X), getattr(estimator, "_column_labels", ()))
    X, columns = _plain_table(X, is_named)
    X = validate_data(estimator, X, dtype=np.float64, reset=False)
    if columns is None and not any(variable.origin for variable in inputs):
        return np.asarray(X)
    overruled = getattr(estimator, "_overruled_units", ())
    columns = [
        _unlabelled(column) if (variable.name, column.unit) in overruled else column
        for column, variable in zip(_checked(X, columns), inputs, strict=True)
    ]
    return np.column_stack(list(map(_as_fitted, columns, inputs)))


def target_values(y: Any, target: Variable) -> np.ndarray:
    """y in the unit of the fit, with NaN where it is masked."""
    y, observed = _plain_target(y, target.name)
    (column,) = _checked(np.asarray(y, dtype=float).reshape(-1, 1), observed)
    return _as_fitted(column, target)


def read_column(
    name: str, array: Any, unit: Any, notes: list[str], doubts: list[str]
) -> tuple[Variable, np.ndarray]:
    """One column by itself, with NaN where it is masked. `unit` is the caller's, or None."""
    column = _real(name, array)
    variable = _variable(name, column, unit, notes, doubts)
    return variable, _in_unit_of(_unlabelled(column), variable)


def group_values(groups: Any) -> np.ndarray:
    """The labels as a plain array. A date is labelled as it prints."""
    unpacked = unpack(groups)
    return unpacked.values if unpacked.kind == "plain" else np.asarray(groups).astype(str)


def _name_of(array: Any) -> str | None:
    columns = named_columns(array)
    if columns:
        name = columns[0][0]
    else:  # astropy keeps the name of a quantity's column in its `info`
        name = getattr(array, "name", None) or getattr(getattr(array, "info", None), "name", None)
    name = plain_name(name)
    return name if isinstance(name, str) and name else None


def _column_labels(X: Any) -> tuple[str, ...]:
    return tuple(str(plain_name(name)) for name, _ in named_columns(X) or ())


def _check_order(given: Sequence[str], fitted: Sequence[str]) -> None:
    """scikit-learn compares only names that are strings, and not numbers or tuples."""
    if given != fitted and sorted(given) == sorted(fitted):
        raise InputError(
            f"the columns' order is {', '.join(given)}, but was {', '.join(fitted)} in the fit"
        )


def _speaks_by_position(estimator: Any, *arguments: Any) -> bool:
    """Whether the caller writes x0, x1, ... for columns whose names are no plain strings."""
    texts = [getattr(estimator, "form", None) or "", *(getattr(estimator, "guesses", None) or ())]
    for mapping in (getattr(estimator, "cyclic", None), *arguments):
        texts += map(plain_name, mapping) if isinstance(mapping, Mapping) else ()
    words = set(re.findall(r"\w+", " ".join(map(str, texts))))
    labels = estimator._column_labels
    return words.isdisjoint(labels) and not words.isdisjoint(f"x{i}" for i in range(len(labels)))


def _plain_table(X: Any, with_names: bool) -> tuple[Any, list[Unpacked] | None]:
    """X for scikit-learn, and its columns if they carry more than numbers.

    `with_names` turns names that are enums or NumPy's strings into those that scikit-learn keeps.
    """
    named = named_columns(X)
    if named and with_names and all(isinstance(plain_name(name), str) for name, _ in named):
        named = [(plain_name(name), column) for name, column in named]
        if is_dataframe(X) and any(type(name) is not str for name in X.columns):
            X = X.set_axis(pd.Index([name for name, _ in named], tupleize_cols=False), axis=1)
    elif named and hasattr(X, "dims") and not hasattr(X, "data_vars") and not is_dataframe(X):
        named = None  # an array of xarray, taken by position
    if named is None:
        if issparse(X) or (whole := _whole_or_by_column(X)) is None:
            return X, None
        named = list(enumerate(whole))
    columns = [_real(name, column) for name, column in named]
    if is_dataframe(X) and all(column.is_bare for column in columns):
        return X, None
    for (name, _), column in zip(named, columns, strict=True):
        if column.values.ndim != 1:
            raise InputError(f"column {name!r} holds arrays; give each component a column")
    table = pd.DataFrame(dict(enumerate(map(_filled, columns))))
    return table.set_axis([name for name, _ in named], axis=1), columns


def _whole_or_by_column(X: Any) -> list[Unpacked] | None:
    """The columns of an array or of a list of rows; None if scikit-learn can take it as it is."""
    if isinstance(X, list | tuple) and X and isinstance(X[0], list | tuple):
        if all(isinstance(item, int | float | str) for item in X[0]):
            return None
        return [unpack(list(column)) for column in zip(*X, strict=True)]
    if (
        isinstance(X, np.ndarray) and X.dtype.kind == "O" and X.ndim == 2
    ):  # each column may be of its own kind
        columns = [unpack(X[:, i]) for i in range(X.shape[1])]
    elif (whole := unpack(X)).values.ndim == 2:
        columns = [whole.part((slice(None), i)) for i in range(whole.values.shape[1])]
    elif whole.is_bare:
        return None
    else:
        raise InputError(f"X must be a 2D array, not {whole.values.shape}; use X.reshape(-1, 1)")
    return None if all(column.is_bare for column in columns) else columns


def _plain_target(y: Any, name: str) -> tuple[Any, list[Unpacked] | None]:
    if y is None or issparse(y):
        return y, None
    columns = named_columns(y)
    if columns and len(columns) > 1:
        return y, None
    observed = _real(name, columns[0][1] if columns else y)
    if observed.values.shape[1:] == (1,) and not observed.is_bare:
        observed = observed.part((slice(None), 0))
    return (y, None) if observed.is_bare else (_filled(observed), [observed])


def _real(name: object, array: Any) -> Unpacked:
    with concerning(f"column {name!r}"):
        column = array if isinstance(array, Unpacked) else unpack(array)
    if column.values.dtype.kind == "c":
        raise InputError(
            f"Complex data not supported: column {name!r} is complex; "
            "fit its real part, imaginary part, modulus or phase"
        )
    return column


def _filled(column: Unpacked) -> np.ndarray:
    """The values, with a harmless number under the mask, in this machine's byte order."""
    values = column.values.astype(column.values.dtype.newbyteorder("="))
    values[column.masked] = 0
    return values


def _checked(X: np.ndarray, columns: list[Unpacked] | None) -> list[Unpacked]:
    """The columns that scikit-learn has passed, each with what it carried."""
    if columns is None:
        return [Unpacked(values, np.broadcast_to(False, len(X))) for values in X.T]
    return [replace(column, values=values) for column, values in zip(columns, X.T, strict=True)]


def _one_a_row(name: str, array: Any, rows: int) -> Unpacked:
    unpacked = unpack(array)
    if unpacked.values.shape != (rows,):
        raise InputError(f"{name} has shape {unpacked.values.shape}, but there are {rows} rows")
    return replace(unpacked, values=group_values(array)) if name == "groups" else unpacked


def _kept_rows(
    columns: Sequence[Unpacked | None], weights: Unpacked | None, notes: list[str]
) -> np.ndarray | slice:
    masked = np.logical_or.reduce([column.masked for column in (*columns, weights) if column])
    if masked.any():
        notes.append(f"left out {masked.sum():,} of {len(masked):,} rows, which are masked")
        if (~masked).sum() < MIN_ROWS:
            raise InputError(f"too few rows: {notes[-1]}")
    kept = ~masked
    if weights is not None:
        values = weights.numbers()[kept]
        if not (np.isfinite(values).all() and (values >= 0).all()):
            raise InputError("sample_weight must be finite and not negative")
        if not values.any():
            raise InputError("every sample weight is zero")
        kept[kept] = values > 0
    return slice(None) if kept.all() else kept


def _listed_units(units: Units, names: Sequence[str]) -> Sequence[str | None]:
    if isinstance(units, Mapping):
        for name in units.keys() - set(names):
            raise InputError(f"X_units names {name!r}, but the columns are {', '.join(names)}")
        return [units.get(name) for name in names]
    units = [None] * len(names) if units is None else units
    if isinstance(units, str) or len(units) != len(names):
        raise InputError(f"X_units must be a list with one unit for each of {len(names)} columns")
    return units


def _variable(
    name: str, column: Unpacked, given: Any, notes: list[str], doubts: list[str]
) -> Variable:
    """A unit that the caller names comes before the one that the array carries."""
    if column.kind == "date":
        return Variable(name, "day", origin=date_origin(column.values))
    unit = column.unit if given is None else unit_text(given)
    if unit is not None and (isinstance(given, str) or column.is_label or is_difference(name)):
        unit, note = settle(name, unit)
        notes += [f"column {name!r}: {note}"] if note else []
    if given is None and unit is not None and not is_known(unit):
        notes.append(f"column {name!r}: {unit!r} is not a known unit, so it was not used")
        return Variable(name)
    if column.kind == "duration":
        notes.append(f"the durations in {name!r} are counted in {unit}")
    elif given is None or unit is None or column.unit in (None, unit):
        pass
    elif not column.is_label:
        notes.append(_conversion_note(name, str(column.unit), unit))
    elif is_known(label := settle(name, str(column.unit))[0]) and read_unit(label) != read_unit(
        unit
    ):
        doubts.append(
            f"the attributes of {name!r} give the unit {column.unit}, but its numbers were taken "
            f"to be in {unit}, as the call says, and were not converted"
        )
    return Variable(name, unit)


def _conversion_note(name: str, given: str, wanted: str) -> str:
    with concerning(f"column {name!r}"):
        assumed = assumption(given, wanted, name)
    return f"converted {name!r} from {given} to {wanted}" + (f"; {assumed}" if assumed else "")


def _unlabelled(column: Unpacked) -> Unpacked:
    return replace(column, unit=None, is_label=False) if column.is_label else column


def _in_unit_of(column: Unpacked, variable: Variable) -> np.ndarray:
    if column.unit is None or variable.unit is None:
        return variable.counted(column.numbers())
    with concerning(f"column {variable.name!r}"):
        return variable.counted(
            convert(column.numbers(), column.unit, variable.unit, variable.name)
        )


def _as_fitted(column: Unpacked, variable: Variable) -> np.ndarray:
    name = variable.name
    if column.is_label:
        column = replace(column, unit=settle(name, str(column.unit))[0])
    if (column.kind == "date") != bool(variable.origin):
        fitted, given = ("dates", "numbers") if variable.origin else ("numbers", "dates")
        message = f"column {name!r} held {fitted} in the fit: its {given} count as days since 1970"
        warnings.warn(message, stacklevel=4)
        return _in_unit_of(column, variable)
    if variable.unit is None and column.kind == "duration":
        raise InputError(f"column {name!r} holds durations, but had no unit in the fit")
    if variable.unit is None and column.unit not in (None, "1") and is_known(column.unit):
        message = f"column {name!r} had no unit in the fit, so its unit {column.unit} is ignored"
        warnings.warn(message, stacklevel=4)
    values = _in_unit_of(column, variable)
    if column.unit and variable.unit and column.unit != variable.unit:
        # A label may be out of date, and a hertz may have been meant as a radian a second.
        is_changed = not np.array_equal(values, column.numbers(), equal_nan=True)
        if is_changed and (column.is_label or counts_turns(column.unit, variable.unit, name)):
            warnings.warn(_conversion_note(name, column.unit, variable.unit), stacklevel=4)
    return values


def _sigma(
    weights: Unpacked | None,
    observed: Unpacked,
    y: np.ndarray,
    target: Variable,
    notes: list[str],
    doubts: list[str],
) -> np.ndarray | None:
    errors, carried = observed.errors, f"the uncertainties that {target.name!r} carries"
    if weights is not None:
        notes += [] if errors is None else [f"{carried} were not used, as sample_weight is given"]
        with concerning("sample_weight is 1/sigma**2"):
            unit = _unlabelled(weights).unit
            return standard_deviations(weights.numbers(), WEIGHT, unit, target.unit)
    if errors is None or not (given := np.isfinite(errors) & (errors > 0)).any():
        return None
    notes.append(f"{carried} weight the fit")
    if not given.all():
        doubts.append(
            f"{(~given).sum():,} of {carried} are zero or undefined; as no weight can be infinite, "
            "a zero counts as the smallest of the others, and an undefined one as the largest"
        )
        stand_in = np.where(errors == 0, errors[given].min(), errors[given].max())
        errors = np.where(given, errors, stand_in)
    return convert_errors(errors, observed.unit, y, target.unit)


def _doubts_about_order(X: Any, y: Any, sample_weight: Any, groups: Any, X_sigma: Any) -> list[str]:
    arrays = {"X": X, "y": y, "sample_weight": sample_weight, "groups": groups}
    if isinstance(X_sigma, Mapping):
        arrays |= {f"X_sigma[{name!r}]": errors for name, errors in X_sigma.items()}
    elif by_label(X_sigma, list(_column_labels(X))) is X_sigma:
        arrays["X_sigma"] = X_sigma
    return list(filter(None, [misalignment(arrays)]))


def _doubts_about_correlation(columns: Sequence[Unpacked], names: Sequence[str]) -> list[str]:
    correlated = [
        repr(name)
        for i, (name, column) in enumerate(zip(names, columns, strict=True))
        if column.is_correlated
        or (
            column.sources
            and any(column.sources & c.sources for c in (*columns[:i], *columns[i + 1 :]))
        )
    ]
    if not correlated:
        return []
    return [
        f"the uncertainties of {' and '.join(correlated)} are correlated, as by a common "
        "calibration, but were fitted as independent, so the errors of the constants may be wrong"
    ]


def _doubts_about_limits(data: Dataset) -> list[str]:
    columns = _as_columns(data.X, data.y, data.inputs, data.target)
    return [
        f"column {column.name!r} flags {limits}, which were fitted as measurements; "
        "give the flags to fit(limits=...), and leave them out of X"
        for column, _, sides in find_limit_flags(columns)
        if column is not columns[-1] and (limits := describe_limits(sides))
    ]


def _groups(
    labels: Unpacked | None, groups: Any
) -> tuple[np.ndarray | None, tuple[str, ...], str | None]:
    if labels is None:
        return None, (), None
    if pd.isna(labels.values).any():
        raise InputError("groups has missing labels")
    return *encode_groups(labels.values), _name_of(groups)


def _input_errors(
    X_sigma: Any, columns: Sequence[Unpacked], names: Sequence[str]
) -> list[Unpacked | None]:
    """Each input's errors: from `X_sigma`, or else those that its numbers carry."""
    shape = (len(columns[0].values), len(columns))
    given: dict[str, Unpacked] = {}
    X_sigma = by_label(X_sigma, list(names))
    named = list(X_sigma.items()) if isinstance(X_sigma, Mapping) else named_columns(X_sigma)
    if named and not isinstance(X_sigma, Mapping):
        named = _under_their_inputs([(plain_name(name), errors) for name, errors in named], names)
    if named and (isinstance(X_sigma, Mapping) or any(name in names for name, _ in named)):
        for name, errors in named:
            if name not in names:
                raise InputError(f"X_sigma names {name!r}, but the columns are {', '.join(names)}")
            given[name] = _spread(unpack(errors), shape[:1])
    elif named and len(named) == len(names):
        pairs = zip(names, named, strict=True)
        given = {name: _spread(unpack(errors), shape[:1]) for name, (_, errors) in pairs}
    elif X_sigma is not None:
        whole = unpack(np.asarray(X_sigma) if named else X_sigma)
        if whole.values.shape == shape[:1] and len(names) == 1:
            whole = whole.part((slice(None), None))
        whole = _spread(whole, shape)
        given = {name: whole.part((slice(None), i)) for i, name in enumerate(names)}
    return [
        given.get(name) or (None if c.errors is None else replace(c, values=c.errors))
        for name, c in zip(names, columns, strict=True)
    ]


def _under_their_inputs(
    named: list[tuple[Any, Any]], names: Sequence[str]
) -> list[tuple[Any, Any]]:
    """Columns such as b_err and a_err under the names b and a, if each is named after one input."""
    inputs = [Column(name, name, "number", np.empty(0), ()) for name in names]
    owners = [named_owners(replace(inputs[0], name=str(name)), inputs) for name, _ in named]
    found = [owner[0].name for owner in owners if len(owner) == 1]
    if len(set(found)) < len(named) or any(name in names for name, _ in named):
        return named
    return [(name, errors) for name, (_, errors) in zip(found, named, strict=True)]


def _spread(errors: Unpacked, shape: tuple[int, ...]) -> Unpacked:
    try:
        values, masked = (np.broadcast_to(a, shape) for a in (errors.values, errors.masked))
    except ValueError:
        raise InputError(f"X_sigma has shape {errors.values.shape}, not {shape}") from None
    return Unpacked(values, masked, _unlabelled(errors).unit)


def _input_sigma(
    errors: Sequence[Unpacked | None], X: np.ndarray, inputs: Sequence[Variable]
) -> np.ndarray | None:
    if not any(errors):
        return None
    sigma = np.zeros(X.shape)
    for i, (column, variable) in enumerate(zip(errors, inputs, strict=True)):
        if column is not None:
            with concerning(f"X_sigma of {variable.name!r}"):
                sigma[:, i] = convert_errors(column.numbers(), column.unit, X[:, i], variable.unit)
    if not (np.isfinite(sigma).all() and (sigma >= 0).all()):
        raise InputError("X_sigma must be finite and not negative")
    return sigma


def _as_columns(
    X: np.ndarray, y: np.ndarray, inputs: Sequence[Variable], target: Variable
) -> list[Column]:
    return [
        Column(variable.name, variable.name, "number", values, (), variable.unit)
        for variable, values in zip((*inputs, target), (*X.T, y), strict=True)
    ]


def _error_bars(
    X: np.ndarray, y: np.ndarray, inputs: Sequence[Variable], target: Variable
) -> tuple[int, ...]:
    """The caller chose these columns, so only a bar that is named after its column is one."""
    columns = _as_columns(X, y, inputs, target)
    bars = [bar for bar in find_error_bars(columns, columns[-1]) if bar.owner]
    return tuple(columns.index(bar.column) for bar in bars) if len(bars) < len(inputs) else ()


def _fill_notes(data: Dataset) -> list[str]:
    return [
        f"column {variable.name!r} holds {suspect}; if that is a fill value, mask it"
        for variable, values in zip((*data.inputs, data.target), (*data.X.T, data.y), strict=True)
        for suspect in suspected_fills(values)
    ]
