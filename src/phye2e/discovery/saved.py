"""A fit as versioned JSON. Loading one executes nothing."""

import json
from dataclasses import asdict, fields
from datetime import date
from pathlib import Path
from typing import Any

from phye2e import __version__, files, limits
from phye2e.discovery.dataset import Variable
from phye2e.discovery.result import Constant, Equation, Result
from phye2e.errors import InputError
from phye2e.formula.parser import MAX_TOKENS
from phye2e.formula.tree import Expr, from_prefix, to_prefix

FORMAT, VERSION = "phye2e-fit", 1
SCORES = ("loss", "r2", "held_out_r2", "reduced_chi2")


def to_document(result: Result) -> dict[str, Any]:
    """The chosen formula for a reader first, then all that `from_document` needs."""
    symbols = result.variables
    used = sorted({i for equation in result.front for i in equation.expr.variables})
    chosen = _describe(result, result.chosen)
    return {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        **{key: value for key, value in chosen.items() if key != "prefix"},
        "variables": {symbols[i]: result.inputs[i].header or result.inputs[i].name for i in used},
        **{field.name: getattr(result, field.name) for field in fields(result)},
        "shortlist": [],
        "inputs": [asdict(variable) for variable in result.inputs],
        "target": asdict(result.target),
        "constants": [asdict(constant) for constant in result.constants],
        "front": [_describe(result, index) for index in range(len(result.front))],
    }


def _describe(result: Result, index: int) -> dict[str, Any]:
    equation = result.front[index]
    by_group = {label: result.text(index, label) for label in result.groups}
    return {
        "formula": result.text(index),
        **({"formula_by_group": by_group} if by_group else {}),
        "latex": result.latex(index),
        "complexity": equation.expr.complexity,
        **{score: getattr(equation, score) for score in SCORES},
        "stage": equation.stage,
        "prefix": [" ".join(to_prefix(expr)) for expr in equation.exprs],
    }


def to_json(result: Result, **extra: Any) -> str:
    return json.dumps(to_document(result) | extra, indent=2, allow_nan=False)


def save(result: Result, path: str | Path, **extra: Any) -> None:
    """Write atomically. `extra` holds further keys of the document."""
    files.write_text(path, to_json(result, **extra) + "\n")


def load(path: str | Path) -> tuple[Result, dict[str, Any]]:
    """The fit, and the whole document."""
    try:
        with open(path, "rb") as file:
            content = file.read(limits.MAX_SAVED_FIT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > limits.MAX_SAVED_FIT_BYTES:
        raise InputError(f"{path} is over the limit of {limits.MAX_SAVED_FIT_BYTES:,} bytes")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved fit: it is not JSON") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved fit: it has no format {FORMAT!r}")
    if (version := document.get("version")) != VERSION:
        raise InputError(f"{path} has format version {version}; this phye2e reads {VERSION}")
    try:
        return from_document(document), document
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from error


def from_document(document: dict[str, Any]) -> Result:
    values = {
        field.name: document[field.name] for field in fields(Result) if field.name in document
    }
    values = {key: tuple(v) if isinstance(v, list) else v for key, v in values.items()}
    values["inputs"] = tuple(map(_variable, document["inputs"]))
    values["target"] = _variable(document["target"])
    values["constants"] = tuple(Constant(**constant) for constant in document["constants"])
    values["front"] = tuple(
        Equation(tuple(map(_expr, item["prefix"])), item["stage"], *[item[s] for s in SCORES])
        for item in document["front"]
    )
    result = Result(**values)
    for index, equation in enumerate(result.front):
        if len(equation.exprs) != max(len(result.groups), 1):
            raise ValueError(f"formula {index} does not have one set of constants for each group")
        if any(i >= len(result.inputs) for expr in equation.exprs for i in expr.variables):
            raise ValueError(f"formula {index} uses a column that is not listed")
    to_document(result)  # fails on a bad index, name or nesting
    return result


def _variable(entries: dict[str, Any]) -> Variable:
    if not all(isinstance(value, str | None) for value in entries.values()):
        raise TypeError(f"a column is described by text, not by {entries}")
    variable = Variable(**entries)
    if variable.origin:
        date.fromisoformat(variable.origin)
    return variable


def _expr(prefix: str) -> Expr:
    tokens = prefix.split()
    if len(tokens) > MAX_TOKENS:
        raise ValueError(f"a formula has more than {MAX_TOKENS} symbols")
    return from_prefix(tokens)
