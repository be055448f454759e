"""The time and memory that a large table takes to read, in each format.

    python perf/reading.py [--rows 1000000] [FORMAT ...]

Each file has a time and three columns of numbers (a scope's, two channels). It is read by a
process of its own, whose imports count. Exits with 1 if a format is over 10 s of CPU or 2 GB.
"""

import argparse
import base64
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

MOST_SECONDS, MOST_GIGABYTES = 10, 2
UNITS = {"n": "cm-3", "v": "km/s", "B": "nT"}
READ = """
import sys, time
from phye2e.tables import read_table
table = read_table(sys.argv[1])
total = table.column("v").numbers().sum()
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(total, time.process_time(), int(peak.split()[1]) / 1e6)
"""


def astropy_file(frame: pd.DataFrame, path: Path, **options: str) -> None:
    from astropy.table import Table

    columns = {"t": np.datetime_as_string(frame.t.to_numpy()).astype("S19"), **frame[list(UNITS)]}
    if options["format"] == "fits":
        Table(columns, units=UNITS).write(path, **options)
        return
    # Astropy is slow to write a million rows as text, so a thousand are repeated.
    Table(columns, units=UNITS)[:1000].write(path, **options)
    text = path.read_text()
    start, end = {
        None: (text.find("\n2021") + 1, len(text)),
        "tabledata": (text.find("<TR>"), text.find("</TABLEDATA>")),
        "binary2": (text.find('base64">') + 8, text.find("</STREAM>")),
    }[options.get("tabledata_format")]
    repeats = len(frame) // 1000
    if "<STREAM" in text:
        rows = base64.encodebytes(base64.b64decode(text[start:end]) * repeats).decode()
    else:
        rows = (text[start:end].strip() + "\n") * repeats
    path.write_text(text[:start] + rows + text[end:])


def cdf(frame: pd.DataFrame, path: Path) -> None:
    from cdflib.cdfwrite import CDF

    spec = {"Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": [], "Compress": 1}
    nanoseconds = (frame.t - pd.Timestamp("2000-01-01")).to_numpy("timedelta64[ns]").astype(int)
    with CDF(path.with_suffix(".cdf")) as file:
        file.write_var(spec | {"Variable": "t", "Data_Type": CDF.CDF_TIME_TT2000}, {}, nanoseconds)
        for name, unit in UNITS.items():
            variable = spec | {"Variable": name, "Data_Type": CDF.CDF_REAL8}
            file.write_var(variable, {"UNITS": unit}, frame[name].to_numpy())
    path.with_suffix(".cdf").rename(path)


def json_rows(frame: pd.DataFrame, path: Path) -> None:
    times = np.datetime_as_string(frame.t.to_numpy()).tolist()
    rows = zip(times, *(map(str, frame[name].tolist()) for name in UNITS), strict=True)
    path.write_text(json.dumps([list(frame), *rows]))


def text_file(path: Path, head: str, form: str, *columns: Iterable[object]) -> None:
    path.write_text(head + "".join(map(f"{form}\n".format, *map(list, columns))))


def omni(frame: pd.DataFrame, path: Path) -> None:
    head = "Selected parameters:\n 1 n, N/cm^3\n 2 v, km/s\n 3 B, nT\n\nYEAR DOY HR MN 1 2 3\n"
    t = frame.t.dt
    times = t.year, t.day_of_year, t.hour, t.minute
    text_file(
        path, head, "{} {:3} {:2} {:2} {:8.3f} {:8.3f} {:8.3f}", *times, frame.n, frame.v, frame.B
    )


def logger(frame: pd.DataFrame, path: Path) -> None:
    t = frame.t.dt
    clock = (t.hour - 1) % 12 + 1, t.minute, t.second, np.where(t.hour < 12, "AM", "PM")
    form = "{}/{}/{} {}:{:02}:{:02} {},{},{},{}"
    text_file(path, "t,n,v,B\n", form, t.month, t.day, t.year, *clock, frame.n, frame.v, frame.B)


def rigol(frame: pd.DataFrame, path: Path) -> None:
    head = "X,n,v,Start,Increment,\nSequence,Volt,Volt,0,1e-6,\n"
    text_file(path, head, "{},{},{},", frame.index, frame.n, frame.v)


def tektronix(frame: pd.DataFrame, path: Path) -> None:
    settings = ["Record Length,1e6,", "Source,v,", *[",,"] * (len(frame) - 2)]
    text_file(path, "", "{},{:.6f},{},", settings, frame.index * 1e-6, frame.v)


WRITERS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "ecsv": partial(astropy_file, format="ascii.ecsv"),
    "fits": partial(astropy_file, format="fits"),
    "votable": partial(astropy_file, format="votable", tabledata_format="tabledata"),
    "votable-binary": partial(astropy_file, format="votable", tabledata_format="binary2"),
    "cdf": cdf,
    "parquet": pd.DataFrame.to_parquet,
    "json-records": partial(pd.DataFrame.to_json, orient="records", date_format="iso"),
    "json-rows": json_rows,
    "omni": omni,
    "logger": logger,
    "rigol": rigol,
    "tektronix": tektronix,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(WRITERS), metavar="FORMAT")
    parser.add_argument("--rows", type=int, default=1_000_000, help="a multiple of 1,000")
    options = parser.parse_args()
    values = np.random.default_rng(0).uniform(1, 700, (1000, len(UNITS))).round(3)
    frame = pd.DataFrame(np.tile(values, (options.rows // 1000, 1)), columns=list(UNITS))
    frame.insert(0, "t", pd.date_range("2021-03-01", periods=len(frame), freq="7s", unit="s"))
    over = False
    print(f"{'format':16}{'MB':>6}{'CPU s':>8}{'peak GB':>9}")
    for name in options.formats:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table")
            WRITERS[name](frame, path)
            output = subprocess.check_output([sys.executable, "-c", READ, path])
            megabytes = path.stat().st_size / 1e6
        total, seconds, gigabytes = map(float, output.split())
        if not np.isclose(total, frame.v.sum(), rtol=1e-12):
            sys.exit(f"{name} was misread")
        over |= seconds > MOST_SECONDS or gigabytes > MOST_GIGABYTES
        print(f"{name:16}{megabytes:6.0f}{seconds:8.1f}{gigabytes:9.2f}", flush=True)
    sys.exit(over)


if __name__ == "__main__":
    main()
