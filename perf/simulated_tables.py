"""Random tables for the judge: shapes with the faults of real data, derived laws, noise alone."""

import numpy as np
import sympy as sp
from judge_tables import Table
from scipy.signal import lfilter

from phye2e.corpus.seeds import Law
from phye2e.formula.evaluate import evaluate
from phye2e.formula.export import to_sympy
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr, const, var
from phye2e.shapes import simulation


def shaped(seed: int, index: int, misfit: bool = False, outliers: bool = False) -> Table:
    """Every second table has under 30 rows."""
    rng = np.random.default_rng([seed, index])
    drawn = simulation.draw(rng, None if index % 2 else int(rng.integers(8, 30)))
    clean = simulation.with_misfit(drawn.clean, drawn.X, rng) if misfit else drawn.clean
    y = simulation.with_noise(clean, rng)
    y = simulation.with_outliers(y, rng) if outliers else y
    units = [None] * drawn.X.shape[1]
    return Table(
        f"shape {index}", *_with_names(drawn.law, drawn.X), drawn.X, y, None, False, units, None
    )


def in_red_noise(seed: int, index: int) -> Table:
    """A line, a decay or a wave on 50 to 500 even steps, in AR(1) noise of 15 to 50% of it."""
    rng = np.random.default_rng([seed, index])
    rows, kept = round(50 * 10 ** rng.random()), rng.uniform(0.6, 0.9)
    laws = ("7.0 + 2.0*t", "3.0 + 20.0*exp(-0.4*t)", "9.0 + 4.0*sin(3.1*t + 0.8)")
    law, X = parse(laws[index % len(laws)], ["t"]), np.linspace(0, 10, rows)[:, None]
    clean, errors = evaluate(law, X), lfilter([1.0], [1.0, -kept], rng.standard_normal(rows + 50))
    y = clean + rng.uniform(0.15, 0.5) * clean.std() * np.sqrt(1 - kept**2) * errors[50:]
    return Table(f"law in red noise {index}", *_with_names(law, X), X, y, None, False, [None], None)


def derived(seed: int, law: Law, noise: float = 0.01) -> Table:
    """200 rows of a law of the Feynman database, whose numbers may be fitted ones."""

    def freed(node: Expr) -> Expr:
        if node.op in ("num", "pi"):
            return const(node.value if node.op == "num" else np.pi)
        is_power = node.op == "pow"
        return node.with_args(a if i and is_power else freed(a) for i, a in enumerate(node.args))

    rng = np.random.default_rng([seed, *law.name.encode()])
    X, y = law.sample(200, rng)
    y = y + noise * np.sqrt(np.mean(y**2)) * rng.standard_normal(len(y))
    form, units = _with_names(const(1) * freed(law.expr), X), [*map(str, law.x_units)]
    return Table(law.name, *form, X, y, None, False, units, str(law.y_unit))


def _with_names(law: Expr, X: np.ndarray) -> tuple[sp.Expr, np.ndarray]:
    """Over x0, x1, ... and c0, c1, ..., and the values of those constants."""
    width, values = X.shape[1], law.constants
    places = [i for i, node in enumerate(law.walk()) if node.op == "const"]
    for number, place in enumerate(places):
        law = law.replace(place, var(width + number))
    names = [*(f"x{i}" for i in range(width)), *(f"c{i}" for i in range(len(values)))]
    return to_sympy(law, names), np.array(values)


def pure_noise(seed: int, index: int) -> Table:
    """8 to 100 rows. Every second table has the heavy tails of Student's t with 1 to 3 degrees."""
    rng = np.random.default_rng([seed, index])
    rows, width = round(8 * 12.5 ** rng.random()), 1 + (index % 5 == 0)
    on_grid = width == 1 and rng.random() < 0.6
    X = np.column_stack([simulation.draw_input(rows, on_grid, rng) for _ in range(width)])
    errors = rng.standard_normal(rows) if index % 2 else rng.standard_t(rng.integers(1, 4), rows)
    y, units = rng.choice([0, 0, 5, 100]) + errors, [None] * width
    return Table(f"noise {index}", sp.Symbol("c0"), np.ones(1), X, y, None, False, units, None)


def red_noise(seed: int, index: int) -> Table:
    """50 to 500 even steps of AR(1) noise with a correlation of 0.9, or of a random walk."""
    rng = np.random.default_rng([seed, index])
    rows, kept = round(50 * 10 ** rng.random()), 1.0 if index % 2 else 0.9
    y = lfilter([1.0], [1.0, -kept], rng.standard_normal(rows + 50))[50:]
    X = np.arange(float(rows))[:, None]
    return Table(f"red noise {index}", sp.Symbol("c0"), np.ones(1), X, y, None, False, [None], None)
