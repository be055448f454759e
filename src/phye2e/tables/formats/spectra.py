"""The spectra of multichannel analysers: IAEA and ORTEC .spe, ORTEC .chn, and Amptek .mca."""

import re
import struct
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

from phye2e.errors import InputError
from phye2e.tables.formats.typed import Request, choose_table, field, table_of
from phye2e.tables.table import Table

SPE_SECTION = re.compile(r"\$([A-Z][A-Z0-9_]*):\s*")
MCA_SECTION = re.compile(r"<<([^<>]+)>>\s*")
# Its type, the real and the live time in ticks, the first channel and the number of channels.
CHN_HEADER, CHN_TICK = struct.Struct("<h6xii12xHH"), 0.02
CHN_CALIBRATED = {-101: 2, -102: 3}  # the types of trailer, with their coefficients
ENERGY_UNITS = ("eV", "keV", "MeV")


def read_text(lines: list[str], request: Request) -> Table | None:
    first = next((line for line in lines[:20] if line.strip()), "")
    try:
        if SPE_SECTION.fullmatch(first):
            return _from_spe(_sections(lines, SPE_SECTION), request)
        if first.startswith("<<PMCA SPECTRUM>>"):
            return _from_mca(_sections(lines, MCA_SECTION), request)
    except InputError:
        raise
    except (ValueError, IndexError, KeyError) as error:
        raise InputError(f"this multichannel spectrum cannot be read: {error}") from error
    return None


def _sections(lines: list[str], title: re.Pattern[str]) -> dict[str, list[str]]:
    sections: dict[str, list[str]] = {}
    current: list[str] = []
    for line in filter(str.strip, lines):
        if match := title.fullmatch(line):
            name = match[1] if match[1] not in sections else f"{match[1]} {len(sections)}"
            current = sections[name] = []
        else:
            current.append(line)
    return sections


def _numbers(lines: Sequence[str]) -> np.ndarray:
    return np.array(" ".join(lines).replace(",", ".").split(), dtype=float)


def _from_spe(sections: dict[str, list[str]], request: Request) -> Table:
    spectra = {name: ["counts"] for name in sections if re.fullmatch(r"DATA( \d+)?", name)}
    if not spectra:
        raise InputError("this multichannel spectrum (.spe) has no section $DATA")
    data = sections[choose_table(spectra, request)]
    (first, last), counts = _numbers(data[:1]), _numbers(data[1:])
    if len(counts) not in (last - first + 1, last):  # some programs give the number of channels
        raise InputError(
            f"this spectrum declares the channels {first:g} to {last:g}, but has {len(counts):,}"
        )
    words = " ".join(sections.get("MCA_CAL", [])[1:2] or sections.get("ENER_FIT", [])[:1]).split()
    unit = next((word for word in words if word in ENERGY_UNITS), "keV")
    calibration = _numbers([word for word in words if not word.isalpha()])
    live = _numbers(sections.get("MEAS_TIM", []))[:1]
    return _spectrum(counts, int(first), calibration, unit, live, request)


def _from_mca(sections: dict[str, list[str]], request: Request) -> Table:
    label, *points = sections.get("CALIBRATION", [""])
    unit, pairs = label.rpartition("-")[2].strip(), _numbers(points).reshape(-1, 2)
    calibration = polynomial.polyfit(pairs[:, 0], pairs[:, 1], 1) if len(pairs) > 1 else np.zeros(0)
    times = [line for line in sections["PMCA SPECTRUM"] if line.startswith("LIVE_TIME")]
    live = _numbers([line.partition("-")[2] for line in times])
    unit = unit if unit in ENERGY_UNITS else ""
    return _spectrum(_numbers(sections["DATA"]), 0, calibration, unit, live, request)


def read_chn(data: bytes, request: Request) -> Table | None:
    if len(data) < CHN_HEADER.size:
        return None
    kind, _, live, first, channels = CHN_HEADER.unpack_from(data)
    end = CHN_HEADER.size + 4 * channels
    if kind != -1 or not channels or len(data) not in (end, end + 512):
        return None
    terms = CHN_CALIBRATED.get(int.from_bytes(data[end : end + 2], "little", signed=True), 0)
    calibration = np.frombuffer(data[end + 4 : end + 4 + 4 * terms], "<f4")
    counts = np.frombuffer(data, "<u4", channels, CHN_HEADER.size)
    return _spectrum(counts, first, calibration, "keV", np.array([CHN_TICK * live]), request)


def _spectrum(
    counts: np.ndarray,
    first: int,
    calibration: np.ndarray,
    unit: str,
    live: np.ndarray,
    request: Request,
) -> Table:
    channels = first + np.arange(len(counts))
    fields = [field("channel", channels), field("counts", counts)]
    # An analyser that was never calibrated writes zeros, or the identity.
    if calibration[1:].any() and np.trim_zeros(calibration, "b").tolist() != [0, 1]:
        energy = field("energy", polynomial.polyval(channels, calibration.astype(float)), unit)
        fields.append(energy._replace(aside="it is the channel by the file's calibration"))
    time = f" with a live time of {live[0]:g} s" if len(live) else ""
    request.notes.append(f"read a multichannel spectrum{time}; --noise counts suits it")
    return table_of(fields, request)
