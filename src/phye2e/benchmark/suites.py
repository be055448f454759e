"""Sample the problems of a suite once, so that every method gets the same rows."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from phye2e.benchmark.fits import write_lines
from phye2e.benchmark.lab_curves import Curve, load_curves
from phye2e.benchmark.protocol import BASE_UNITS, FORMAT, Exponents
from phye2e.corpus.records import Formula, read_formulas
from phye2e.corpus.seeds import Law, load_laws
from phye2e.errors import InputError
from phye2e.formula.export import to_numpy, to_text
from phye2e.formula.tree import var
from phye2e.units.dimensions import Unit, parse_unit

LAB = "lab"
TEST_ROWS = 200
SYNTHETIC_RANGE = (0.5, 3.0)  # where the corpus checks that its formulas are defined
MAX_DRAWS = 200
FROM_MODEL, FROM_RULES = "language model", "rules"
# A plain draw is over half hard laws, and has hardly any that the language model wrote.
TURNS = (*("easy", "hard", "medium") * 3, FROM_MODEL)


def exponents(unit: str | Unit) -> Exponents:
    """A unit's dimensions, as the protocol spells them."""
    powers = (parse_unit(unit).unit if isinstance(unit, str) else unit).exponents
    return {base: float(power) for base, power in zip(BASE_UNITS, powers, strict=True) if power}


def unit_from(powers: Exponents) -> Unit:
    unit = Unit()
    for base, power in powers.items():
        unit *= Unit(tuple(Fraction(base == other) for other in BASE_UNITS)) ** power
    return unit


def column_names(count: int) -> list[str]:
    return [f"x{i}" for i in range(count)]


def synthetic_laws(test_split: str | Path) -> list[Law]:
    """The corpus's test formulas, named by their place in the file."""
    laws = []
    for index, formula in enumerate(read_formulas(test_split)):
        names = tuple(column_names(len(formula.x_units)))
        laws.append(
            Law(
                name=f"test-{index}",
                suite="synthetic",
                target="y",
                text=to_text(formula.expr, names),
                names=names,
                ranges=(SYNTHETIC_RANGE,) * len(names),
                expr=formula.expr,
                x_units=formula.x_units,
                y_unit=formula.y_unit,
            )
        )
    return laws


def write_problems(
    path: str | Path, test_split: str | None, *, laws: int, rows: int, seed: int, trial: int
) -> None:
    """One line for each of a random `laws` of the test split, or else of the Feynman laws."""
    if test_split:
        suite, formulas = synthetic_laws(test_split), read_formulas(test_split)
        order = spread_order(formulas, seed)
        labels = [{"origin": origin_of(formula)} for formula in formulas]
    else:
        suite = load_laws("feynman")
        order, labels = _random_order(len(suite), seed), [{}] * len(suite)
    problems = (
        make_problem(suite[index], rows, seed, trial) | {"rank": rank} | labels[index]
        for index, rank in _drawn(order, laws)
    )
    write_lines(path, problems)


def write_curves(path: str | Path, *, laws: int, seed: int, trial: int) -> None:
    """One line for each of a random `laws` of the laboratory curves."""
    curves = load_curves()
    drawn = _drawn(_random_order(len(curves), seed), laws)
    write_lines(path, (curve_problem(curves[i], seed, trial) | {"rank": r} for i, r in drawn))


def origin_of(formula: Formula) -> str:
    return FROM_MODEL if formula.origin.startswith("llm") else FROM_RULES


def spread_order(formulas: Sequence[Formula], seed: int) -> list[int]:
    """A random order that takes the kinds of law in `TURNS`, for as long as each lasts."""
    kinds: dict[str, list[int]] = defaultdict(list)
    for index in _random_order(len(formulas), seed):
        formula = formulas[index]
        kinds[FROM_MODEL if origin_of(formula) == FROM_MODEL else formula.difficulty].append(index)
    turns = [*TURNS, *sorted(kinds.keys() - set(TURNS))]
    order: list[int] = []
    while len(order) < len(formulas):
        order += [kinds[kind].pop(0) for kind in turns if kinds[kind]]
    return order


def _random_order(count: int, seed: int) -> list[int]:
    return np.random.default_rng(seed).permutation(count).tolist()


def _drawn(order: Sequence[int], count: int) -> list[tuple[int, int]]:
    """Places in the suite and in the draw. So a larger sample holds every smaller one."""
    return sorted((index, rank) for rank, index in enumerate(order[:count]))


def curve_problem(curve: Curve, seed: int, trial: int) -> dict[str, Any]:
    """Noisy rows, and exact ones to test on. It has no units: each law's constants carry some."""
    rng = np.random.default_rng([seed, trial, zlib.crc32(curve.name.encode())])
    X, y = curve.measure(int(rng.integers(2**31)))
    X_test = curve.draw(TEST_ROWS, rng)
    return {
        "format": FORMAT,
        "suite": LAB,
        "trial": trial,
        "law": curve.name,
        "seed": int(rng.integers(2**31)),
        "truth": to_text(curve.expr, column_names(X.shape[1])),
        "is_curve": True,
        "x_units": None,
        "y_unit": None,
        "X": X.tolist(),
        "y": y.tolist(),
        "X_test": X_test.tolist(),
        "y_test": to_numpy(curve.expr)(X_test).tolist(),
    }


def make_problem(law: Law, rows: int, seed: int, trial: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, trial, zlib.crc32(law.name.encode())])
    X, y = _defined_rows(law, rows + TEST_ROWS, rng)
    order = rng.permutation(X.shape[1])  # a law's own order would hint at its form
    truth = law.expr.substitute({int(old): var(new) for new, old in enumerate(order)})
    return {
        "format": FORMAT,
        "suite": law.suite,
        "trial": trial,
        "law": law.name,
        "seed": int(rng.integers(2**31)),
        "truth": to_text(truth, column_names(len(order))),
        "x_units": [exponents(law.x_units[old]) for old in order],
        "y_unit": exponents(law.y_unit),
        "X": X[:rows, order].tolist(),
        "y": y[:rows].tolist(),
        "X_test": X[rows:, order].tolist(),
        "y_test": y[rows:].tolist(),
    }


def _defined_rows(law: Law, rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    X, y = np.empty((0, len(law.names))), np.empty(0)
    for _ in range(MAX_DRAWS):
        with np.errstate(all="ignore"):
            X_new, y_new = law.sample(rows, rng)
        defined = np.isfinite(y_new)
        X, y = np.vstack([X, X_new[defined]]), np.append(y, y_new[defined])
        if len(y) >= rows:
            return X[:rows], y[:rows]
    raise InputError(f"{law.name} ({law.text}) is undefined almost everywhere in its ranges")
