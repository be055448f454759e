"""Where a study's data come from. The workflow imports this while it plans, so it stays light."""

import os
from collections.abc import Iterable
from pathlib import Path

from phye2e.errors import InputError

EMBEDDED = Path(__file__).parent / "data"
STAND_IN = "Stand-in, not measurements"

# For each study, the file names of each layout. The first layout that is present is read.
OWN_FILES = {
    "sunspot": "SN_m_tot_V2.0.csv",
    "plasma": "themis_geotail_*.csv",
    "rotation": "snodgrass1983_*.csv",
    "emission": "fe10_*.csv",
    "lunar_tide": "rbsp_Er_*.csv",
}
AUTHORS_FILES = {
    "sunspot": "SN_m_tot_V2.0.txt",
    "plasma": "TH-Gt_beta-ge-0.1_Kp=*_Pd=*_50-quartile.txt",
    "rotation": "solarDifferentialRotation.csv",
    "emission": "Fe X*17[45]*.csv",
    "lunar_tide": "To_QH_Data_0.npy",
}
PLASMA_MAPS = [
    f"TH-Gt_beta-ge-0.1_Kp={kp}_Pd={pressure}_50-quartile.txt"
    for kp in range(6)
    for pressure in ("1.5", "3.0")
]
# Data that no formula is fitted to, and that a study is checked against when they are there.
INDEPENDENT_FILES = {"sunspot": "brehm2021_phi_annual.csv", "rotation": "hmi_rotation_long.csv"}
# The ring current study: a table with headings, or NASA's yearly file.
OMNI_FILES = ("omni2000_hourly.csv", "omni2_2000.dat")


def choose_source(data_source: str, data_dir: str | None) -> tuple[str, str | None]:
    """The kind of source (`embedded`, `folder` or `download`), and the folder if it is one."""
    folder = data_dir or os.environ.get("PHYE2E_DATA")
    if data_source == "auto":
        data_source = "folder" if folder else "embedded"
    if data_source != "folder":
        if data_dir:
            raise InputError(f"data_dir is set, but data_source is {data_source!r}, not 'folder'")
        return data_source, None
    if not folder:
        raise InputError("data_source is 'folder', but neither data_dir nor PHYE2E_DATA is set")
    path = Path(folder).expanduser()
    if not path.is_dir():
        raise InputError(f"the data folder {folder} does not exist")
    return "folder", str(path.resolve())


def find(folder: str | Path, pattern: str) -> list[Path]:
    """The files of that name, at any depth."""
    return sorted(Path(folder).rglob(pattern))


def study_files(study: str, folder: str | Path) -> list[Path]:
    return find(folder, OWN_FILES[study]) or find(folder, AUTHORS_FILES[study])


def omni_files(folder: str | Path) -> list[Path]:
    return find(folder, OMNI_FILES[0]) or find(folder, OMNI_FILES[1])


def required_files(study: str, folder: str | Path | None) -> list[Path]:
    """The files to read; none means the embedded data."""
    if folder is None:
        return []
    files = study_files(study, folder)
    # The Fe X table is calculated, so the packaged one serves every folder that has none.
    if not files and study != "emission":
        wanted = f"{OWN_FILES[study]} nor {AUTHORS_FILES[study]}"
        raise InputError(f"the data folder {folder} holds neither {wanted}")
    absent = missing(folder, PLASMA_MAPS) if study == "plasma" and files[0].suffix == ".txt" else []
    if absent:
        raise InputError(f"the data folder {folder} lacks the plasma maps {', '.join(absent)}")
    return files


def missing(folder: str | Path, patterns: Iterable[str]) -> list[str]:
    return [pattern for pattern in patterns if not find(folder, pattern)]


def only(files: Iterable[Path]) -> Path:
    first, *others = files
    if others:
        raise InputError(f"both {first} and {others[0]} could be meant: keep one")
    return first


def credit(origin: str, path: Path) -> str:
    """The text that goes on everything made from a file."""
    is_digitised = path.stem.endswith("_FROM_FIGURE")
    return f"{origin}, values read from the authors' plots" if is_digitised else origin
