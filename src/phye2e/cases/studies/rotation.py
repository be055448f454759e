"""The Sun's rotation rate against latitude, from 34 points."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from phye2e.cases.analysis import correlation
from phye2e.cases.law import Law, Quantity, refit
from phye2e.cases.rows import DATA_SEED, part, read_numbers, split
from phye2e.cases.sources import AUTHORS_FILES, STAND_IN, credit, only
from phye2e.cases.study import Reference, Study

ORIGIN = "Magnetic rotation rates (Snodgrass 1983)"
POLAR_FROM = np.radians(73)  # Snodgrass's points end at 72.8 degrees
HMI_RADII = (0.80, 0.90, 0.95, 0.99)
MICRORAD_PER_NANOHERTZ = 2e-3 * np.pi


def prepare(files: Sequence[Path]) -> pd.DataFrame:
    if files:
        path = only(files)
        is_authors = path.name == AUTHORS_FILES["rotation"]
        names = ["Latitude", "Two-day_Lag_mean"] if is_authors else ["latitude_deg", "omega_urad_s"]
        degrees, omega = read_numbers(path, names).to_numpy().T
        lat, source = np.radians(degrees), credit(ORIGIN, path)
    else:
        sine = np.linspace(-0.955, 0.955, 34)
        noise = np.random.default_rng(DATA_SEED).normal(0, 0.02, len(sine))
        lat, omega = np.arcsin(sine), 2.898 - 0.365 * sine**2 - 0.495 * sine**4 + noise
        source = f"{STAND_IN}: Snodgrass's form with noise of 0.02 microrad/s"
    return pd.DataFrame({"lat": lat, "omega": omega, "data_source": source, "split": "train"})


def train_on(rows: pd.DataFrame, count: float) -> pd.DataFrame:
    """A random choice of points, which contains every smaller choice."""
    chosen = np.random.default_rng(DATA_SEED).permutation(len(rows)) < count
    return split(rows, train=chosen, test=~chosen)


def leave_one_out_mse(law: Law, rows: pd.DataFrame) -> float:
    """Fit the constants without each point in turn. The form stays, and has seen them all."""
    errors = [refit(STUDY, [law.form], rows.drop(i)).mse(rows.loc[[i]]) for i in rows.index]
    return float(np.mean(errors))


def score(law: Law, rows: pd.DataFrame) -> dict[str, float]:
    return {"loo_mse": leave_one_out_mse(law, part(rows, "train")), "all_mse": law.mse(rows)}


def read_hmi(path: Path) -> pd.DataFrame:
    table = read_numbers(path, ["r_Rsun", "latitude_deg", "nu_nHz"])
    radii = table["r_Rsun"].unique()
    nearest = [radii[np.abs(radii - wanted).argmin()] for wanted in HMI_RADII]
    table = table[table["r_Rsun"].isin(nearest)]
    return pd.DataFrame(
        {
            "radius": table["r_Rsun"].round(2),
            "lat": np.radians(table["latitude_deg"]),
            "omega": table["nu_nHz"] * MICRORAD_PER_NANOHERTZ,
            "data_source": "SDO/HMI helioseismic rotation (Larson and Schou 2018)",
        }
    )


def fit_to_shell(law: Law, shell: pd.DataFrame) -> Law:
    """The same form, with its constants fitted to one radius away from the poles."""
    return refit(STUDY, [law.form], shell[shell["lat"] < POLAR_FROM])


def check_on_shell(law: Law, shell: pd.DataFrame) -> dict[str, float]:
    fitted, polar = fit_to_shell(law, shell), shell[shell["lat"] >= POLAR_FROM]
    return {
        "rms": fitted.mse(shell[shell["lat"] < POLAR_FROM]) ** 0.5,
        "polar_rms": fitted.mse(polar) ** 0.5,
        "polar_r": correlation(polar["omega"], fitted.predict(polar)),
    }


def analyse(law: Law, _: pd.DataFrame, hmi: pd.DataFrame) -> dict[str, Any]:
    if hmi.empty:
        return {"hmi": None}
    return {"hmi": {f"{r:.2f}": check_on_shell(law, shell) for r, shell in hmi.groupby("radius")}}


STUDY = Study(
    name="rotation",
    target=Quantity("omega", "microradian/s", "sidereal rotation rate"),
    variables=(Quantity("lat", "rad", "solar latitude"),),
    references=(
        Reference("Paper's form", ["2.0 + 1.0*cos(lat)"]),
        Reference("Snodgrass's form", ["2.9 - 0.4*sin(lat)**2 - 0.5*sin(lat)**4"]),
    ),
    prepare=prepare,
    score=score,
    analyse=analyse,
    vary=train_on,
    read_independent=read_hmi,
    splits=("train",),
)
