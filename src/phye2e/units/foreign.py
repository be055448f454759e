"""The unit objects of pint and astropy, as text that means the same here."""

import math
from typing import Any

from phye2e.units.levels import read_level
from phye2e.units.spelling import counts_with_letter, is_known, read_unit


def unit_text(unit: Any) -> str | None:
    if unit is None or isinstance(unit, str):
        return unit
    if hasattr(unit, "dimensionality"):
        short, long = f"{unit:~C}", f"{unit:C}"
        agree = is_known(short) and is_known(long) and _same(short, long)
        return (short if agree else long) or "1"
    text = str(unit) or "1"
    if not hasattr(unit, "decompose") or read_level(text) or counts_with_letter(text):
        return text
    try:
        si = unit.decompose()
        bases = [f"{base}**{float(n):g}" for base, n in zip(si.bases, si.powers, strict=True)]
        spelled = f"{si.scale:.15e} {'*'.join(bases)}"
    except (AttributeError, TypeError, ValueError):  # a unit that astropy does not know either
        return text
    return spelled if is_known(spelled) and not (is_known(text) and _same(text, spelled)) else text


def _same(first: str, second: str) -> bool:
    a, b = read_unit(first), read_unit(second)
    return a.unit == b.unit and math.isclose(a.factor, b.factor, rel_tol=1e-6)
