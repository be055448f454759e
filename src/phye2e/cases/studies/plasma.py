"""Night-side plasma pressure: one form for twelve maps, fitted near the Earth and tested beyond."""

import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from phye2e.cases.analysis import exponent
from phye2e.cases.law import Law, Quantity
from phye2e.cases.rows import DATA_SEED, part, read_numbers, split
from phye2e.cases.sources import STAND_IN, credit, only
from phye2e.cases.study import Reference, Study
from phye2e.errors import InputError

TEST_RADIUS = 28.0
MISSING_BELOW = 1e-10
ORIGIN = "THEMIS and Geotail pressure maps (Wang et al. 2013)"
WANG = "Wang et al.'s form (recalled)"
COLUMNS = ["Kp", "Psw_nPa", "X_RE", "Y_RE", "P_nPa"]


def prepare(files: Sequence[Path]) -> pd.DataFrame:
    if not files:
        cells, source = _stand_in(), f"{STAND_IN}: Spence and Kivelson's profile with 10% noise"
    elif files[0].suffix == ".csv":
        cells, source = read_numbers(only(files), COLUMNS), credit(ORIGIN, files[0])
    else:
        cells, source = pd.concat(map(_read_map, files), ignore_index=True), ORIGIN
    cells = cells[(cells["X_RE"] <= 0) & (cells["P_nPa"] >= MISSING_BELOW)]
    rows = pd.DataFrame(
        {
            "r": np.hypot(cells["X_RE"], cells["Y_RE"]),
            "theta": np.arctan2(cells["Y_RE"], -cells["X_RE"]),
            "P": cells["P_nPa"],
            "group": [f"Kp {kp:g}, {wind:g} nPa" for kp, wind in cells[COLUMNS[:2]].to_numpy()],
            "data_source": source,
        }
    )
    return train_within(rows.reset_index(drop=True), TEST_RADIUS)


def _read_map(path: Path) -> pd.DataFrame:
    if not (match := re.search(r"Kp=(\d+)_Pd=(\d+\.?\d*)_", path.name)):
        raise InputError(f"the name of {path} does not give Kp and Pd as numbers")
    cells = read_numbers(path, [0, 1, 6], sep=r"\s+", header=None, skiprows=1)
    return cells.set_axis(COLUMNS[2:], axis=1).assign(Kp=float(match[1]), Psw_nPa=float(match[2]))


def _stand_in() -> pd.DataFrame:
    """The published midnight profile at every azimuth, with an arbitrary scale for each map."""
    grid = product(range(6), (1.5, 3.0), np.arange(-29.0, 0, 2), np.arange(-19.0, 20, 2))
    cells = pd.DataFrame(grid, columns=COLUMNS[:4]).query("X_RE**2 + Y_RE**2 > 25")
    r = np.hypot(cells["X_RE"], cells["Y_RE"])
    scale = (1 + 0.1 * cells["Kp"]) * np.sqrt(cells["Psw_nPa"] / 1.5)
    noise = np.random.default_rng(DATA_SEED).lognormal(0, 0.1, len(cells))
    return cells.assign(P_nPa=scale * noise * (89 * np.exp(-0.59 * r) + 8.9 * r**-1.53))


def train_within(rows: pd.DataFrame, radius: float) -> pd.DataFrame:
    return split(rows, train=rows["r"] < min(radius, TEST_RADIUS), test=rows["r"] >= TEST_RADIUS)


def score(law: Law, rows: pd.DataFrame) -> dict[str, float]:
    """Each map counts equally in the far error, however many cells it has."""
    far = [law.mse(cells) for _, cells in part(rows, "test").groupby("group")]
    return {"test_mse": float(np.mean(far)), "train_share": len(part(rows, "train")) / len(rows)}


def analyse(law: Law, rows: pd.DataFrame, _: pd.DataFrame) -> dict[str, Any]:
    train = part(rows, "train")
    return {
        "radial_exponent_4_to_8": exponent(law, train, "r", 4, 8),
        "radial_exponent_8_to_28": exponent(law, train, "r", 8, TEST_RADIUS),
    }


# As recalled, and as the paper describes it: it was not checked against Wang et al. (2013).
_WANG_FORM = (
    "exp(-0.59*r)*(89.0 + 1.0*sin(theta) + 1.0*sin(theta)**2)"
    " + r**-1.53*(8.9 + 0.1*sin(theta) + 0.1*sin(theta)**2) + 0.001"
)

STUDY = Study(
    name="plasma",
    target=Quantity("P", "nPa", "equatorial plasma pressure"),
    variables=(
        Quantity("r", "", "distance from the Earth's centre, in Earth radii"),
        Quantity("theta", "rad", "azimuth from midnight towards dusk", period=2 * np.pi),
    ),
    references=(
        Reference(
            "Paper's form",
            ["0.1 + 50.0/((r - 0.1)**2*(1 + 0.1*cos(2.0*theta + 0.1)))"],
            noise="relative",
        ),
        Reference(
            "Spence and Kivelson's form", ["89.0*exp(-0.59*r) + 8.9*r**-1.53"], noise="relative"
        ),
        Reference(WANG, [_WANG_FORM], noise="relative"),
    ),
    prepare=prepare,
    score=score,
    analyse=analyse,
    assumptions=("P > 0",),
    vary=train_within,
)
