"""What an array's attributes declare, by the CF and ISTP conventions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from phye2e.tables.containers import Unpacked
from phye2e.tables.formats.typed import Field, declared_fills, field
from phye2e.tables.times import EPOCH, SECONDS_A_DAY
from phye2e.units.converting import convert
from phye2e.units.dimensions import UnitError

SINCE = re.compile(
    r"""(?P<step>\w+)\s+(?:since|after|from)\s+(?P<year>\d{1,4})-(?P<month>\d\d?)-(?P<day>\d\d?)
        (?:[T\s]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?
        \s*(?:Z|UTC?|GMT)?\s*(?:(?P<sign>[+-]?)(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?""",
    re.VERBOSE | re.IGNORECASE,
)
MIXED_CALENDARS = ("standard", "gregorian")
GREGORIAN_REFORM = (1582, 10, 15)
GOOD = re.compile(r"good.*|valid|ok|nominal|no_(error|flag|problem).*|pass(ed)?", re.IGNORECASE)
OTHER_SCALING = re.compile(
    r"(?P<scale>scale|scale ?factor|scaling(_?factor)?|slope|gain|multiplier)|offset|intercept",
    re.IGNORECASE,
)


def text_of(value: Any) -> str:
    """An attribute's text, however it was stored."""
    first = np.ravel(np.asarray(value, dtype=object))[:1].tolist() or [""]
    text = first[0].decode(errors="replace") if isinstance(first[0], bytes) else first[0]
    return text.strip("\0 ") if isinstance(text, str) else ""


def flags_of(attributes: Mapping[str, Any]) -> list[str]:
    return text_of(attributes.get("ancillary_variables")).split()


def described(
    name: str, values: np.ndarray, attributes: Mapping[str, Any], fills: Sequence[Any] = ()
) -> Field:
    """The stored values, masked, unpacked, and with their unit or as dates."""
    known = {key.lower(): value for key, value in attributes.items()}
    fills = [*fills, *(fill for declared in declared_fills(known) for fill in np.ravel(declared))]
    unit = text_of(known.get("units", known.get("unit")))
    result = field(name, values, unit, fills)
    if values.dtype.kind not in "iuf":
        return result
    if text_of(known.get("_unsigned")) == "true" and values.dtype.kind == "i":
        kind = values.dtype.str.replace("i", "u")
        result = result._replace(data=replace(result.data, values=values.view(kind)))
        ranges = known.keys() & {"valid_min", "valid_max", "valid_range"}
        known |= {key: np.asarray(known[key]).astype(values.dtype).view(kind) for key in ranges}
    low, high = np.resize(known.get("valid_range", (-np.inf, np.inf)), 2)
    low, high = (
        known.get(f"valid_{end}", known.get(f"valid{end}", default))
        for end, default in (("min", low), ("max", high))
    )
    # A range of floats for packed integers is meant for the unpacked values.
    if values.dtype.kind != "f" and all(np.asarray(end).dtype.kind == "f" for end in (low, high)):
        result = within_range(_unpacked(result, known), low, high)
    else:
        result = _unpacked(within_range(result, low, high), known)
    result = _as_time(result, unit, text_of(known.get("calendar")).lower())
    return _with_role(_with_scaling_noted(result, attributes), known)


def _with_scaling_noted(result: Field, attributes: Mapping[str, Any]) -> Field:
    """Outside CF, one product multiplies by its scale and another divides, so none is applied."""
    stated = []
    for key, value in attributes.items():
        match, numbers = OTHER_SCALING.fullmatch(key), np.ravel(value)
        is_number = numbers.size and numbers.dtype.kind in "iuf"
        if match and is_number and (numbers != (1 if match["scale"] else 0)).any():
            stated.append(f"{key} = {numbers[0]:g}")
    if not stated:
        return result
    note = f"it was read as stored, without its {' and '.join(stated)}; --let can apply that"
    return result._replace(note="; ".join(filter(None, [result.note, note])))


def within_range(result: Field, low: Any, high: Any) -> Field:
    data = result.data
    try:
        low, high = np.ravel(low).astype(float), np.ravel(high).astype(float)
        # The range may be stored in another precision.
        slack = 1e-6 * np.abs(data.values) if data.values.dtype.kind == "f" else 0
        outside = ((data.values + slack < low) | (data.values - slack > high)) & ~data.masked
    except (TypeError, ValueError):  # text, or a range of another shape
        return result
    if not outside.any() or (low >= high).any():
        return result
    if (outside | data.masked).all():
        return result._replace(note="all its values lie outside the valid range that it declares")
    note = (
        f"{outside.sum():,} values outside the valid range that it declares were taken as missing"
    )
    return result._replace(data=replace(data, masked=data.masked | outside), note=note)


def _unpacked(result: Field, known: Mapping[str, Any]) -> Field:
    if not known.keys() & {"scale_factor", "add_offset"}:
        return result
    scale, offset = (
        float(str(np.ravel(known.get(key, default))[0]))  # a single's 0.01 is 0.01
        for key, default in (("scale_factor", 1), ("add_offset", 0))
    )
    values = result.data.values.astype(float) * scale + offset
    return result._replace(data=replace(result.data, values=values), fills=())


def _as_time(result: Field, unit: str, calendar: str) -> Field:
    """From "seconds since 2000-01-01 12:00:00". Other calendars have no dates of ours."""
    step, since, origin = unit.partition(" since ")
    if not (match := SINCE.fullmatch(unit)) and not since:
        return result
    step = (match["step"] if match else step).lower()
    is_real = calendar in ("", *MIXED_CALENDARS, "proleptic_gregorian")
    if match and is_real and not step.startswith(("month", "y")) and int(match["year"]):
        try:
            days = convert(result.data.numbers(), step, "day") + _origin(match, calendar)
            return result._replace(data=Unpacked(days, ~np.isfinite(days), "day", "date"), fills=())
        except (UnitError, ValueError):
            pass
    note = f"it counts from {origin or unit}" + ("" if is_real else f" in a {calendar} calendar")
    return result._replace(data=replace(result.data, unit=step), note=note)


def _origin(match: re.Match[str], calendar: str) -> float:
    """In days since 1970."""
    year, month, day = (int(match[part]) for part in ("year", "month", "day"))
    days = (date(year, month, 1) - EPOCH).days + day - 1
    if calendar in ("", *MIXED_CALENDARS) and (year, month, day) < GREGORIAN_REFORM:
        century = (year - (month < 3)) // 100
        days += century - century // 4 - 2  # by which the Julian calendar lags
    hour, minute, second, hours, minutes = (
        float(match[part] or 0) for part in ("hour", "minute", "second", "hours", "minutes")
    )
    zone = (-1 if match["sign"] == "-" else 1) * (3600 * hours + 60 * minutes)
    return days + (3600 * hour + 60 * minute + second - zone) / SECONDS_A_DAY


def _with_role(result: Field, known: Mapping[str, Any]) -> Field:
    if known.keys() & {"flag_values", "flag_masks", "flag_meanings"}:
        meanings = text_of(known.get("flag_meanings")).split()
        codes = zip(meanings, np.ravel(known.get("flag_values", ())), strict=False)
        good = next((code for meaning, code in codes if GOOD.fullmatch(meaning)), None)
        good = 0 if good is None and "flag_values" not in known else good
        return result._replace(aside="the file calls it a flag", good=good)
    if text_of(known.get("standard_name")).endswith("standard_error"):
        return result._replace(aside="the file calls it an error bar")
    role = text_of(known.get("var_type"))
    if role in ("metadata", "ignore_data", "support_data") and result.data.kind != "date":
        return result._replace(aside=f"the file calls it {role}")
    return result
