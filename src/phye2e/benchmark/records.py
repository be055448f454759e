"""A baseline's fits, made once and kept, so that a run can score them without repeating them.

The file is JSON lines. The first gives the format and the conditions of all the fits. Each of the
others is one fit, with the method's version, the seed, the processor and the hash of its table.
Only the standard library is used, since recording runs in the baseline's environment.
"""

import hashlib
import json
import platform
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from phye2e.benchmark.fits import KEY, fit_row, is_starved, planned_fits, read_lines, write_lines
from phye2e.benchmark.protocol import NOT_RUN, Task, Worker
from phye2e.errors import InputError

FORMAT, VERSION = "phye2e-records", 1
_PATHS = ("weights", "backbone")  # settings whose folder differs from machine to machine
_FIELDS = {*KEY, "table_sha256", "status", "formula", "seconds", "message", "version"}

Fit = dict[str, Any]


class Records:
    """The fits in a file that were made under a plan's conditions."""

    def __init__(self, path: str | Path | None, plan: Mapping[str, Any]) -> None:
        self.conditions = _conditions(plan)
        stored, fits = _read(Path(path)) if path else (self.conditions, [])
        self.differences = [key for key, now in self.conditions.items() if stored.get(key) != now]
        self.fits = {} if self.differences else {_identity(fit): fit for fit in fits}

    def find(self, key: Mapping[str, Any], task: Task) -> Fit | None:
        """The recorded fit of just this table, with just this seed."""
        return self.fits.get(_identity({**key, "table_sha256": table_hash(task)}))

    def wanted(
        self, problems: Sequence[Mapping[str, Any]], plan: Mapping[str, Any]
    ) -> list[tuple[dict[str, Any], Task]]:
        """The fits that are missing, and then those that were starved of a core.

        They come in the order of the draw, so that half a recording is a sample of every suite.
        """
        drawn = sorted(problems, key=lambda problem: (problem["trial"], problem.get("rank", 0)))
        found = [(self.find(*planned), planned) for planned in planned_fits(drawn, plan)]
        missing = [planned for fit, planned in found if not fit]
        return missing + [planned for fit, planned in found if fit and is_starved(fit)]

    def add(self, fit: Fit) -> None:
        """Of two tries, the one that waited less is kept, whatever their formulas."""
        earlier = self.fits.get(_identity(fit))
        if not earlier or fit["waited"] < earlier["waited"]:
            self.fits[_identity(fit)] = fit


def record(path: str | Path, problems: Sequence[Mapping[str, Any]], plan: Mapping[str, Any]) -> int:
    """Make the fits that the file lacks, saving after each. Returns how many were made."""
    records, made = Records(path if Path(path).exists() else None, plan), 0
    advice = "delete it to record anew, or name another folder in benchmark.records"
    if records.differences:
        other = " and ".join(records.differences)
        raise InputError(f"{path} was recorded with other {other}: {advice}")
    header = {"format": FORMAT, "version": VERSION, "conditions": records.conditions}
    with Worker(plan["spec"]) as worker:
        for key, task in records.wanted(problems, plan):
            fit = fit_row(key, worker.fit(task))
            if fit["status"] == NOT_RUN:
                raise InputError(f"{plan['method']} cannot be recorded: {fit['message']}")
            if others := {each["version"] for each in records.fits.values()} - {fit["version"]}:
                raise InputError(f"{path} holds fits by version {others.pop()}: {advice}")
            fit |= {"table_sha256": table_hash(task), "processor": _processor()}
            records.add(fit)
            write_lines(path, [header, *records.fits.values()])
            print(fit)
            made += 1
    return made


def progress(
    path: str | Path, problems: Sequence[Mapping[str, Any]], plan: Mapping[str, Any]
) -> str:
    records = Records(path, plan)
    fits = [records.find(*planned) for planned in planned_fits(problems, plan)]
    held = [fit for fit in fits if fit]
    text = f"{path} holds {len(held)} of {len(fits)} fits."
    if starved := sum(map(is_starved, held)):
        text += f" {starved} were short of a core: record again on an idle machine to repeat them."
    return text


def table_hash(task: Task) -> str:
    """Of the numbers to 7 digits, since a law's last digits depend on the processor."""
    numbers = [float(f"{value:.6e}") for value in chain(*task.X, task.y)]
    digest = hashlib.sha256(struct.pack(f"<{len(numbers)}d", *numbers))
    digest.update(json.dumps([len(task.y), task.x_units, task.y_unit], sort_keys=True).encode())
    return digest.hexdigest()


def _identity(fit: Mapping[str, Any]) -> tuple:
    return tuple(fit[name] for name in (*KEY, "table_sha256"))


def _conditions(plan: Mapping[str, Any]) -> dict[str, Any]:
    shared = plan["spec"].get("settings", {})
    settings = {
        label: {k: Path(v).name if k in _PATHS else v for k, v in (shared | variant).items()}
        for label, variant in plan["variants"].items()
    }
    limits = {name: plan[name] for name in ("method", "time_limit", "threads")}
    return json.loads(json.dumps(limits | {"settings": settings}))  # as it would be read back


def _read(path: Path) -> tuple[dict[str, Any], list[Fit]]:
    try:
        header, *fits = read_lines(path)
        if (header["format"], header["version"]) != (FORMAT, VERSION):
            raise ValueError(f"it is version {header['version']} of {header['format']}")
        if absent := {name for fit in fits for name in _FIELDS - set(fit)}:
            raise ValueError(f"a fit lacks its {min(absent)}")
        return dict(header["conditions"]), fits
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read {path} as records of version {VERSION}: {error}") from None


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
