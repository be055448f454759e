"""A found system as versioned JSON. Loading one executes nothing."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from phye2e import __version__, files
from phye2e.discovery.dataset import Variable
from phye2e.discovery.result import Constant
from phye2e.discovery.saved import read_document, read_formula
from phye2e.dynamics.record import Names
from phye2e.dynamics.result import Agreement, Equations, FoundPart, Start, SystemResult
from phye2e.formula.tree import Expr, to_prefix

FORMAT, VERSION = "phye2e-dynamics", 1
SYSTEM_FILE = "system.json"


def system_path(path: Path) -> Path:
    """A saved system, given itself or its folder."""
    return path / SYSTEM_FILE if path.is_dir() else path


def to_document(result: SystemResult) -> dict[str, Any]:
    """The chosen system for a reader first, then all that `from_document` needs."""
    states = [state.name for state in result.names.states]
    shortlist = [
        {
            "equations": dict(zip(states, result.text(index), strict=True)),
            "probability": system.probability,
            "log_likelihood": system.log_likelihood,
            "telling_start": system.telling_start,
            "prefix": list(map(_prefix, system.rates)),
        }
        for index, system in enumerate(result.shortlist)
    ]
    return {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "equations": shortlist[0]["equations"],
        "latex": result.latex(),
        **asdict(result.names),
        "constants": list(map(asdict, result.constants)),
        "covariance": result.covariance,
        "forms": list(map(_prefix, result.forms)),
        "parts": [
            {"name": p.name, "arguments": p.arguments, "formula": line, "prefix": _prefix(p.expr)}
            for p, line in zip(result.parts, result.part_lines(), strict=True)
        ],
        "starts": list(map(asdict, result.starts)),
        "agreement": list(map(asdict, result.agreement)),
        "shortlist": shortlist,
        **{key: getattr(result, key) for key in ("rows", "outliers", "notes", "warnings")},
    }


def from_document(document: dict[str, Any]) -> SystemResult:
    states, drivers = (tuple(Variable(**v) for v in document[key]) for key in ("states", "drivers"))
    result = SystemResult(
        names=Names(Variable(**document["time"]), states, drivers, document["order"]),
        shortlist=tuple(
            Equations(
                tuple(map(read_formula, item["prefix"])),
                float(item["probability"]),
                float(item["log_likelihood"]),
                item["telling_start"] and tuple(item["telling_start"]),
            )
            for item in document["shortlist"]
        ),
        forms=tuple(map(read_formula, document["forms"])),
        constants=tuple(Constant(**item) for item in document["constants"]),
        covariance=tuple(map(tuple, document["covariance"])),
        starts=tuple(Start(s["run"], s["time"], tuple(s["state"])) for s in document["starts"]),
        agreement=tuple(Agreement(**item) for item in document["agreement"]),
        rows=document["rows"],
        parts=tuple(
            FoundPart(item["name"], tuple(item["arguments"]), read_formula(item["prefix"]))
            for item in document["parts"]
        ),
        outliers=tuple((row, state) for row, state in document["outliers"]),
        notes=tuple(document["notes"]),
        warnings=tuple(document["warnings"]),
    )
    if result.names.order not in (1, 2):
        raise ValueError("the order is neither 1 nor 2")
    # These fail on a wrong number of equations, or a column that is not listed.
    to_document(result)
    result.form_lines()
    return result


def to_json(result: SystemResult, **extra: Any) -> str:
    return json.dumps(to_document(result) | extra, indent=2, allow_nan=False)


def save(result: SystemResult, path: str | Path, **extra: Any) -> None:
    """Write atomically. `extra` holds further keys of the document."""
    files.write_text(path, to_json(result, **extra) + "\n")


def load(path: str | Path) -> SystemResult:
    return read_document(path, "system", FORMAT, VERSION, from_document)[0]


def _prefix(expr: Expr) -> str:
    return " ".join(to_prefix(expr))
