"""The radial electric field against L, magnetic local time (MLT) and lunar local time (LLT)."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from phye2e.cases.analysis import exponent, main_period, term_periods
from phye2e.cases.law import Law, Quantity
from phye2e.cases.rows import DATA_SEED, part, read_numbers, split
from phye2e.cases.sources import STAND_IN, credit, only
from phye2e.cases.study import Reference, Study
from phye2e.errors import InputError

ORIGIN = "Van Allen Probes EFW field (Xiao et al. 2023)"
COORDINATES = ["L", "MLT", "LLT"]
GRID = 50
TRAIN_SHARE = 0.8
TIDES_HOURS = {"diurnal": 24, "semidiurnal": 12}
COROTATION_MV_PER_M = 14.4  # the Earth's spin times its radius times its equatorial field


def prepare(files: Sequence[Path]) -> pd.DataFrame:
    if not files:
        cells, source = _stand_in(), f"{STAND_IN}: the corotation field with noise, and no tide"
    elif files[0].suffix == ".csv":
        cells = read_numbers(only(files), ["L", "MLT_h", "LLT_h", "Er"])
        # Cells where two of the planes cross appear twice, and could land on both sides.
        cells = cells.set_axis([*COORDINATES, "Er"], axis=1).drop_duplicates(COORDINATES)
        source = credit(ORIGIN, files[0])
    else:
        cells, source = grid_average(_read_samples(only(files)), GRID), ORIGIN
    chosen = np.random.default_rng(DATA_SEED).permutation(len(cells)) < TRAIN_SHARE * len(cells)
    rows = cells.reset_index(drop=True).assign(data_source=source)
    return split(rows, train=chosen, test=~chosen)


def _read_samples(path: Path) -> pd.DataFrame:
    try:
        _, field, lunar_time, shell, magnetic_time = np.load(path)
    except ValueError as error:
        raise InputError(f"{path} must hold five rows: E_a, E_r, LLT, L and MLT") from error
    return pd.DataFrame({"L": shell, "MLT": magnetic_time, "LLT": lunar_time, "Er": field})


def grid_average(samples: pd.DataFrame, size: int) -> pd.DataFrame:
    """The mean position and field of the samples in each occupied cell of a size^3 grid."""
    samples = samples[np.isfinite(samples).all(axis=1)]
    cells = [pd.cut(samples[name], size, labels=False).to_numpy() for name in COORDINATES]
    return samples.groupby(cells).mean().reset_index(drop=True)


def _stand_in() -> pd.DataFrame:
    """The corotation field, weighted by sin^2 of the azimuth so that it peaks at dawn and dusk."""
    hours = np.arange(0.75, 24, 1.5)
    cells = pd.DataFrame(product(np.linspace(2, 6, 12), hours, hours), columns=COORDINATES)
    field = COROTATION_MV_PER_M * np.sin(np.pi * cells["MLT"] / 12) ** 2 / cells["L"] ** 2
    return cells.assign(Er=field + np.random.default_rng(DATA_SEED).normal(0, 0.15, len(cells)))


def score(law: Law, rows: pd.DataFrame) -> dict[str, float]:
    return {"test_variance": float(part(rows, "test")["Er"].var(ddof=0))}


def tide(law: Law, rows: pd.DataFrame, hours: float) -> dict[str, float] | None:
    """Multiply the formula by 1 + a cos + b sin of the lunar phase, and see what that gains.

    The standard error takes cells as independent, so it is a lower bound.
    """

    def waves(cells: pd.DataFrame) -> np.ndarray:
        phase = 2 * np.pi * cells["LLT"].to_numpy() / hours
        return (law.predict(cells) * np.array([np.cos(phase), np.sin(phase)])).T

    train, test = part(rows, "train"), part(rows, "test")
    design, residuals = waves(train), law.residuals(train)
    if not np.isfinite(design).all():
        return None
    weights = np.linalg.lstsq(design, residuals)[0]
    left = residuals - design @ weights
    # The sandwich estimate, since the scatter grows with the field.
    influence = np.linalg.pinv(design) * left
    test_mse = np.mean((law.residuals(test) - waves(test) @ weights) ** 2)
    return {
        "amplitude": float(np.hypot(*weights)),
        "standard_error": float(np.sqrt(np.sum(influence**2) / 2)),
        "test_mse_change": float(test_mse / law.mse(test) - 1),
    }


def sides(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    is_day = rows["MLT"].between(6, 18, inclusive="left")
    return {"Dayside": rows[is_day], "Nightside": rows[~is_day]}


def is_periodic(law: Law, rows: pd.DataFrame, variable: str) -> bool:
    later = law.predict(rows.assign(**{variable: rows[variable] + 24}))
    return bool(np.allclose(later, law.predict(rows), rtol=1e-6, atol=1e-9))


def analyse(law: Law, rows: pd.DataFrame, _: pd.DataFrame) -> dict[str, Any]:
    train = part(rows, "train")
    day, night = (exponent(law, side, "L", 2, 6) for side in sides(train).values())
    return {
        "periodic_in_mlt": is_periodic(law, train, "MLT"),
        "mlt_period_hours": main_period(law, train, "MLT"),
        "mlt_term_periods_hours": term_periods(law, train, "MLT"),
        "l_exponent_2_to_6": exponent(law, train, "L", 2, 6),
        "l_exponent_day_less_night": round(day - night, 9),
        "uses_llt": COORDINATES.index("LLT") in law.form.variables,
        "added_tide": {name: tide(law, rows, hours) for name, hours in TIDES_HOURS.items()},
    }


_PAPER_FORM = [
    f"-5.0*(1 + 0.01*cos(0.52*LLT))*(cos(0.52*MLT) - 1.1)/((1 + 0.1*cos({rate}*MLT + {phase}))"
    "*(L**2 - 0.1*L + 0.1))"
    for rate, phase in product((0.26, 0.52), (0.1, 1.6))
]

STUDY = Study(
    name="lunar_tide",
    target=Quantity("Er", "mV/m", "radial electric field"),
    variables=(
        Quantity("L", "", "L shell, in Earth radii"),
        Quantity("MLT", "hour", "magnetic local time", period=24),
        Quantity("LLT", "hour", "lunar local time", period=24),
    ),
    references=(Reference("Paper's form", _PAPER_FORM),),
    prepare=prepare,
    score=score,
    analyse=analyse,
)
