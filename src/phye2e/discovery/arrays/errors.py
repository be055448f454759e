"""The error bars of the target and of the inputs: from arguments, or from their own numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phye2e.discovery.arrays.units import unlabelled
from phye2e.discovery.columns.covariance import carried_correlation
from phye2e.discovery.dataset import Dataset, Variable
from phye2e.errors import InputError, concerning
from phye2e.tables import Column
from phye2e.tables.containers import Unpacked, named_columns, unpack
from phye2e.tables.labels import by_label, plain_name
from phye2e.tables.meaning.error_bars import named_owners
from phye2e.tables.meaning.weights import WEIGHT, standard_deviations
from phye2e.units.converting import convert_errors


def target_sigma(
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
            unit = unlabelled(weights).unit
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


def input_errors(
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
    return Unpacked(values, masked, unlabelled(errors).unit)


def input_sigma(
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


def has_covariance(y: Any, data: Dataset) -> bool:
    """Whether the correlation that y carries can be read off it, and so is fitted."""
    rows = np.arange(len(data.y)) if data.positions is None else data.positions
    return carried_correlation(y, rows) is not None
