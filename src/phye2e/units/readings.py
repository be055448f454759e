"""The readings of a doubtful spelling, among which the column's name chooses."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product
from typing import NamedTuple

from phye2e.units.dimensions import Measure, UnitError
from phye2e.units.levels import read_level
from phye2e.units.notation import Term, Written
from phye2e.units.quantities import dimensions_by_symbol, dimensions_by_words, familiar_dimensions
from phye2e.units.spelling import is_known, measure_of, read_unit, with_loose_divisors, written
from phye2e.units.symbols import (
    MEANINGS,
    in_other_cases,
    is_plausible,
    is_usual,
    long_name,
    splits,
)

MOST_READINGS = 200
# A unit, or None if it is not to be used, and a note.
Settled = tuple[str | None, str | None]


class Reading(NamedTuple):
    unit: Written
    measure: Measure


def is_everyday(unit: str) -> bool:
    literal = written(unit)
    return bool(read_level(unit) or (literal and all(is_usual(t.symbol) for t in literal.terms)))


def by_name(name: str, text: str, literal: Written, is_typed: bool) -> Settled:
    own = read_unit(text) if is_known(text) else None
    odd = [term.symbol for term in literal.terms if not is_usual(term.symbol)]
    is_joined = any(map(_is_run_together, literal.terms))
    is_loose = any(term.loose for term in literal.terms)
    is_doubtful = bool(own is None or odd or is_joined or is_loose or _is_shouted(text))
    is_doubtful |= bool(own and own.unit not in familiar_dimensions() and _may_be_celsius(literal))
    # One letter says too little to overrule an everyday unit.
    expected = dimensions_by_words(name) or (dimensions_by_symbol(name) if is_doubtful else set())
    if own and not is_doubtful and (not expected or own.unit in expected):
        return text, None
    readings = list(_readings(literal, is_doubtful))
    if fitting := [reading for reading in readings if reading.measure.unit in expected]:
        return _first(text, fitting, own)
    if not is_doubtful:
        return text, None
    if not (own and (own.unit in expected or (is_typed and not odd))):
        familiar = [r for r in readings if r.measure.unit in familiar_dimensions()]
        if is_joined and len(familiar) > 1:
            return None, _undecided(text, familiar[:2])
        if guesses := [r for r in familiar if _needs_no_name(literal, r.unit, own)]:
            return _first(text, guesses, own)
    if own is None:
        return text, None
    if not odd:
        return text, None if "*" in text and not is_joined else _read_as(text, literal)
    names = ", ".join(f"{symbol} as the {long_name(symbol)}" for symbol in odd)
    is_checked = len(literal.terms) == 1 and (len(text) == 1 or dimensions_by_words(name))
    is_contradicted = is_checked and expected and own.unit not in expected
    if is_typed or (all(map(is_plausible, odd)) and not is_contradicted):
        return text, f"its unit {text} was read with {names}"
    return None, f"its unit {text} would take {names}, so it was not used; --units sets one"


def _first(text: str, readings: list[Reading], own: Measure | None) -> Settled:
    """The likeliest, unless another differs from it only by a capital, as meV does from MeV."""
    first = readings[0]
    if first.measure == own:
        return text, _read_as(text, first.unit)
    is_recased = text.lower() == str(first.unit).lower() and not text.isupper()
    if own and is_recased and own.unit == first.measure.unit and (literal := written(text)):
        return None, _undecided(text, [Reading(literal, own), first])  # as Ms and ms
    twins = [
        r
        for r in readings
        if (str(r.unit).lower(), r.measure.unit) == (str(first.unit).lower(), first.measure.unit)
    ]
    if len({twin.measure for twin in twins}) > 1:
        # In mv and Mev the first letter was chosen with care, but not in mhz and MEV.
        is_careful = not text.isupper() and (len(text) == 2 or not text.islower())
        kept = [twin for twin in twins if is_careful and str(twin.unit)[0] == text[0]]
        if len(kept) != 1:
            return None, _undecided(text, twins[:2])
        first = kept[0]
    return str(first.unit), _read_as(text, first.unit)


def _read_as(text: str, unit: Written) -> str:
    return f"its unit {text} was read as {unit}"


def _undecided(text: str, readings: list[Reading]) -> str:
    options = " or ".join(str(reading.unit) for reading in readings)
    return f"its unit {text} could be {options}, so it was not used; --units sets one"


def _needs_no_name(literal: Written, reading: Written, own: Measure | None) -> bool:
    """A lone word is not cut into letters, nor are two capitals made small, on the chance of it."""
    if len(literal.terms) > 1 or literal.terms[0].power != 1:
        return True
    symbol = literal.terms[0].symbol
    if len(reading.terms) > 1:
        return len(reading.terms) == 2 and not (symbol.islower() or symbol.isupper())
    if str(reading) in MEANINGS.get(symbol, ()):
        return len(symbol) > 1
    return len(symbol) > 2 or (len(symbol) == 2 and own is None and symbol[0] != "U")


def _is_run_together(term: Term) -> bool:
    """As in ms-1 and W/mK, where an everyday symbol may as well be two."""
    return (term.symbol == "ms" and term.power < 0) or (term.symbol == "mK" and term.outer < 0)


def _may_be_celsius(unit: Written) -> bool:
    """As in mV/C and C/min."""
    return len(unit.terms) > 1 and any(term.symbol == "C" for term in unit.terms)


def _is_shouted(text: str) -> bool:
    """Old formats write W/M**2 and M/S."""
    return text.isupper() and bool(re.search(r"\b[MS]\b.*[/*]|[/* ].*\b[MS]\b|\b[MS]-?\d", text))


def _readings(literal: Written, is_doubtful: bool) -> Iterator[Reading]:
    """Every unit of everyday symbols that the spelling may stand for, the likeliest first."""
    is_loose = any(term.loose for term in literal.terms)
    for unit in (literal, with_loose_divisors(literal)) if is_loose else (literal,):
        options = [_options(term, literal, is_doubtful) for term in unit.terms]
        for choice in islice(product(*options), MOST_READINGS):
            reading = unit._replace(terms=tuple(term for terms in choice for term in terms))
            with suppress(UnitError, ArithmeticError):
                yield Reading(reading, measure_of(reading))


def _options(term: Term, whole: Written, is_doubtful: bool) -> list[list[Term]]:
    symbol, is_odd = term.symbol, not is_usual(term.symbol)
    is_upper = all(t.symbol.isupper() for t in whole.terms)
    has_meanings = len(whole.terms) == 1 or not is_doubtful or (is_odd and len(symbol) > 1)
    has_meanings |= symbol == "C"
    meanings = [[term._replace(symbol=s)] for s in MEANINGS.get(symbol, ()) if has_meanings]
    cases = [[term._replace(symbol=s)] for s in in_other_cases(symbol) if is_odd or is_upper]
    cases = [] if symbol == "c" and len(whole.terms) > 1 else cases  # as in GeV/c
    cuts = [
        [*(term._replace(symbol=s, power=1) for s in firsts), term._replace(symbol=last)]
        for *firsts, last in sorted(splits(symbol), key=len)
        if is_odd or _is_run_together(term)
    ]
    cuts += [[*cut[:-1], term._replace(symbol="degC")] for cut in cuts if cut[-1].symbol == "C"]
    if is_odd:
        is_mixed = not (symbol.islower() or symbol.isupper())
        return meanings + (cuts + cases if is_mixed else cases + cuts)
    if is_upper and is_doubtful and symbol in ("M", "S"):
        return [*cases, [term]]
    return [[term], *meanings, *cases, *cuts]
