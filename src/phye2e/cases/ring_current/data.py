"""The hours of 2000: Dst and the solar wind, from OMNI or simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from phye2e.cases.law import Quantity, Signature
from phye2e.cases.rows import DATA_SEED, read_numbers, split
from phye2e.cases.sources import OMNI_FILES, STAND_IN, omni_files, only
from phye2e.errors import InputError

ORIGIN = "NASA's OMNI2 (King and Papitashvili 2005), with Dst from WDC Kyoto"
FIRST_HOUR, HOURS, TRAINING_HOURS = pd.Timestamp("2000-01-01"), 366 * 24, 244 * 24
DST = Quantity("Dst", "nT", "disturbance storm time index")
DRIVERS = (
    Quantity("V", "km/s", "speed of the solar wind"),
    Quantity("By", "nT", "interplanetary field towards dusk, in GSM"),
    Quantity("Bz", "nT", "interplanetary field towards the north, in GSM"),
    Quantity("P", "nPa", "dynamic pressure of the solar wind"),
    Quantity("dP", "nPa/hour", "rate of P, by central differences"),
)
TIME = Quantity("t", "hour", "time since the start of 2000")
RATE = Signature(Quantity("Dst_dot", "nT/hour", "rate of Dst"), (DST, *DRIVERS, TIME))
# In NASA's yearly file: each quantity's column, counted from 0, and its fill value.
_WORDS = {
    "By": (15, 999.9),
    "Bz": (16, 999.9),
    "V": (24, 9999),
    "P": (28, 99.99),
    "Dst": (40, 99999),
}
_LEAST_HOURS = 100


def prepare_rows(folder: str | Path | None) -> pd.DataFrame:
    """The hours that have every quantity. January to August are for training."""
    if folder is None:
        hours, source = _stand_in(), f"{STAND_IN}: Burton's equation under a random solar wind"
    elif files := omni_files(folder):
        path = only(files)
        hours, source = (_read_table if path.suffix == ".csv" else _read_words)(path), ORIGIN
    else:
        raise InputError(f"the data folder {folder} holds neither {' nor '.join(OMNI_FILES)}")
    if hours.index.has_duplicates:
        raise InputError(f"the OMNI data in {folder} have an hour twice")
    hours = hours.reindex(range(HOURS))
    rows = hours.assign(t=hours.index, dP=np.gradient(hours["P"]))[RATE.names].dropna()
    is_training = rows["t"] < TRAINING_HOURS
    if min(is_training.sum(), (~is_training).sum()) < _LEAST_HOURS:
        raise InputError(
            f"the OMNI data in {folder} need {_LEAST_HOURS} whole hours of 2000 before September, "
            "and as many from then on"
        )
    return split(rows.assign(data_source=source), is_training, ~is_training).reset_index(drop=True)


def _read_table(path: Path) -> pd.DataFrame:
    """A heading may have a unit after its name, and a gap is an empty cell."""
    try:
        table = pd.read_csv(path).rename(columns=lambda heading: heading.split()[0])
        hours = (pd.to_datetime(table["time"], utc=True).dt.tz_localize(None)) - FIRST_HOUR
        return table[list(_WORDS)].astype(float).set_index(hours // pd.Timedelta(hours=1))
    except (KeyError, ValueError) as error:
        raise InputError(f"cannot read time, {', '.join(_WORDS)} from {path}: {error}") from error


def _read_words(path: Path) -> pd.DataFrame:
    places = [place for place, _ in _WORDS.values()]
    words = read_numbers(path, [0, 1, 2, *places], sep=r"\s+", header=None)
    words = words[words[0] == FIRST_HOUR.year]
    known = {name: words[i].where(words[i] != fill) for name, (i, fill) in _WORDS.items()}
    return pd.DataFrame(known).set_index((24 * (words[1] - 1) + words[2]).astype(int))


def _stand_in() -> pd.DataFrame:
    rng = np.random.default_rng(DATA_SEED)

    def red_noise(memory: float) -> np.ndarray:
        kept = np.exp(-1 / memory)
        return np.asarray(lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(HOURS)))

    field = 3.5 * np.exp(0.5 * red_noise(24))
    By, Bz = field * red_noise(8), field * red_noise(5)
    V, P = 430 * np.exp(0.2 * red_noise(48)), 2 * np.exp(0.5 * red_noise(12))
    injection = -4.5 * np.maximum(-V * Bz / 1000 - 0.5, 0)
    kept = np.exp(-1 / 8)
    ring = lfilter([0.5, 0.5 * kept], [1, -kept], injection)
    Dst = ring + 10 * np.sqrt(P) - 15 + 5 * red_noise(10)
    return pd.DataFrame({"By": By, "Bz": Bz, "V": V, "P": P, "Dst": Dst}).round(2)
