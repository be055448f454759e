"""A found system as versioned JSON. Loading one executes nothing."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from phye2e import __version__, files, limits
from phye2e.discovery.dataset import Variable
from phye2e.discovery.result import Constant
from phye2e.dynamics.record import Names
from phye2e.dynamics.result import Agreement, Equations, FoundPart, Start, SystemResult
from phye2e.errors import InputError
from phye2e.formula.parser import MAX_TOKENS
from phye2e.formula.tree import Expr, from_prefix, to_prefix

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
                tuple(map(_expr, item["prefix"])),
                float(item["probability"]),
                float(item["log_likelihood"]),
                item["telling_start"] and tuple(item["telling_start"]),
            )
            for item in document["shortlist"]
        ),
        forms=tuple(map(_expr, document["forms"])),
        constants=tuple(Constant(**item) for item in document["constants"]),
        covariance=tuple(map(tuple, document["covariance"])),
        starts=tuple(Start(s["run"], s["time"], tuple(s["state"])) for s in document["starts"]),
        agreement=tuple(Agreement(**item) for item in document["agreement"]),
        rows=document["rows"],
        parts=tuple(
            FoundPart(item["name"], tuple(item["arguments"]), _expr(item["prefix"]))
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
    try:
        with open(path, "rb") as file:
            document = json.loads(file.read(limits.MAX_SAVED_FIT_BYTES))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved system: it is not JSON, or too large") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved system: it has no format {FORMAT!r}")
    if (version := document.get("version")) != VERSION:
        raise InputError(f"{path} has format version {version}; this phye2e reads {VERSION}")
    try:
        return from_document(document)
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from error


def _prefix(expr: Expr) -> str:
    return " ".join(to_prefix(expr))


def _expr(prefix: str) -> Expr:
    if len(tokens := prefix.split()) > MAX_TOKENS:
        raise ValueError(f"a formula has more than {MAX_TOKENS} symbols")
    return from_prefix(tokens)
