"""A fit as versioned JSON. Loading one executes nothing."""

import json
from collections.abc import Callable
from dataclasses import asdict, fields
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from phye2e import __version__, files, limits
from phye2e.discovery.dataset import NO_RECIPE, Definition, Recipe, Variable
from phye2e.discovery.goodness import finite
from phye2e.discovery.result import (
    Constant,
    Covariance,
    Derived,
    Equation,
    Part,
    Result,
    Scores,
    Yardstick,
)
from phye2e.errors import InputError
from phye2e.formula.export import to_latex, to_text, with_signs_folded
from phye2e.formula.parser import MAX_TOKENS
from phye2e.formula.tree import Expr, from_prefix, to_prefix

FIT_FILE = "fit.json"
FORMAT, VERSION = "phye2e-fit", 3
Saved = TypeVar("Saved")
SCORES = ("loss", "r2", "held_out_r2", "reduced_chi2")


def to_document(result: Result) -> dict[str, Any]:
    """The chosen formula for a reader first, then all that `from_document` needs."""
    symbols = result.variables
    used = sorted({i for equation in _equations(result) for i in equation.expr.variables})
    chosen = _describe(result, result.best)
    return {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        **{key: value for key, value in chosen.items() if key not in ("prefix", "digits")},
        "variables": {symbols[i]: result.inputs[i].header or result.inputs[i].name for i in used},
        **{field.name: getattr(result, field.name) for field in fields(result)},
        "covariances": [_covariance(result, i) for i in range(len(result.covariances))],
        "shortlist": [_describe(result, equation) for equation in result.contenders],
        "inputs": [asdict(variable) for variable in result.inputs],
        "target": asdict(result.target),
        "constants": [asdict(constant) for constant in result.constants],
        "front": [_describe(result, equation) for equation in result.front],
        "parts": [_describe_part(result, part) for part in result.parts],
        "derived": [asdict(quantity) for quantity in result.derived],
        "test": result.test and asdict(result.test),
        "yardstick": result.yardstick and asdict(result.yardstick),
        "time_column": result.time_column and asdict(result.time_column),
        "recipe": asdict(result.recipe),
    }


def _equations(result: Result) -> list[Equation]:
    return [*result.front, *result.shortlist]


def _describe(result: Result, equation: Equation) -> dict[str, Any]:
    symbols, (readable, digits) = result.variables, equation.for_reader()
    texts = [to_text(with_signs_folded(expr), symbols) for expr in equation.exprs]
    by_group = dict(zip(result.groups, texts, strict=False))
    return {
        "formula": texts[0],
        **({"formula_by_group": by_group} if by_group else {}),
        "latex": to_latex(readable, result.names, digits),
        "complexity": equation.expr.complexity,
        **{score: getattr(equation, score) for score in SCORES},
        "stage": equation.stage,
        "name": equation.name,
        "probability": equation.probability,
        "digits": equation.digits,
        "prefix": [" ".join(to_prefix(expr)) for expr in equation.exprs],
    }


def _describe_part(result: Result, part: Part) -> dict[str, Any]:
    texts = [part.text(group) for group in range(len(part.exprs))]
    by_group = dict(zip(result.groups, texts, strict=False))
    return {
        "name": part.name,
        "arguments": part.arguments,
        "formula": texts[0],
        **({"formula_by_group": by_group} if by_group else {}),
        "unit": part.unit,
        "prefix": [" ".join(to_prefix(expr)) for expr in part.exprs],
    }


def _covariance(result: Result, group: int) -> dict[str, Any]:
    covariance, label = result.covariances[group], result.groups[group] if result.groups else None
    count = len(covariance.names)
    errors = [c.standard_error for c in result.constants[group * count : (group + 1) * count]]
    root = np.array(covariance.root, dtype=float, ndmin=2)[:count]
    root[[error is None for error in errors]] = np.nan
    with np.errstate(all="ignore"):
        matrix = [list(map(finite, row)) for row in (root @ root.T).tolist()]
    return {"group": label, "matrix": matrix, **asdict(covariance)}


def to_json(result: Result, **extra: Any) -> str:
    return json.dumps(to_document(result) | extra, indent=2, allow_nan=False)


def save(result: Result, path: str | Path, **extra: Any) -> None:
    """Write atomically. `extra` holds further keys of the document."""
    files.write_text(path, to_json(result, **extra) + "\n")


def load(path: str | Path) -> tuple[Result, dict[str, Any]]:
    """The fit, and the whole document, from the file or from its folder."""
    path = Path(path) / FIT_FILE if Path(path).is_dir() else path
    return read_document(path, "fit", FORMAT, VERSION, from_document)


def read_document(
    path: str | Path, noun: str, form: str, newest: int, build: Callable[[dict[str, Any]], Saved]
) -> tuple[Saved, dict[str, Any]]:
    """Each version of a format only adds keys and functions, so `build` reads them all."""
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
        raise InputError(f"{path} is not a saved {noun}: it is not JSON") from error
    if not isinstance(document, dict) or document.get("format") != form:
        raise InputError(f"{path} is not a saved {noun}: it has no format {form!r}")
    if (version := document.get("version")) not in range(1, newest + 1):
        raise InputError(f"{path} has format version {version}; this phye2e reads up to {newest}")
    try:
        return build(document), document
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
    values["front"] = tuple(map(_equation, document["front"]))
    values["shortlist"] = tuple(map(_equation, document.get("shortlist", ())))
    values["ranges"] = tuple((float(low), float(high)) for low, high in document.get("ranges", ()))
    values["covariances"] = tuple(
        Covariance(tuple(item["names"]), tuple(item["slots"]), tuple(map(tuple, item["root"])))
        for item in document.get("covariances", ())
    )
    values["parts"] = tuple(
        Part(
            item["name"],
            tuple(item["arguments"]),
            tuple(map(read_formula, item["prefix"])),
            item["unit"],
        )
        for item in document.get("parts", ())
    )
    values["derived"] = tuple(Derived(**item) for item in document.get("derived", ()))
    values["test"] = document.get("test") and Scores(**document["test"])
    values["yardstick"] = document.get("yardstick") and Yardstick(**document["yardstick"])
    values["time_column"] = document.get("time_column") and _variable(document["time_column"])
    values["recipe"] = _recipe(document["recipe"]) if "recipe" in document else NO_RECIPE
    result = Result(**values)
    for index, equation in enumerate(_equations(result)):
        if len(equation.exprs) != max(len(result.groups), 1):
            raise ValueError(f"formula {index} does not have one set of constants for each group")
        if any(i >= len(result.inputs) for expr in equation.exprs for i in expr.variables):
            raise ValueError(f"formula {index} uses a column that is not listed")
    # These fail on a bad index, name, shape or nesting.
    to_document(result)
    nowhere = np.empty((0, len(result.inputs)))
    result.extrapolation(nowhere)
    if result.covariances:
        result.band(nowhere, groups=[] if result.groups else None)
    return result


def _equation(item: dict[str, Any]) -> Equation:
    exprs, scores = (
        tuple(map(read_formula, item["prefix"])),
        {score: item[score] for score in SCORES},
    )
    probability = item.get("probability")
    return Equation(
        exprs,
        item["stage"],
        **scores,
        digits=tuple(item.get("digits", ())),
        name=item.get("name"),
        probability=None if probability is None else float(probability),
    )


def _recipe(item: dict[str, Any]) -> Recipe:
    definitions = [
        Definition(**each | {"uses": tuple(each["uses"])}) for each in item["definitions"]
    ]
    functions = tuple((head, body) for head, body in item["functions"])
    texts = [text for d in definitions for text in (d.name, d.title, d.formula, *d.uses)]
    if not all(isinstance(text, str) for text in (*texts, *sum(functions, ()))):
        raise TypeError("a derived column is described by text")
    sources, width = tuple(map(_variable, item["sources"])), item["width"]
    return Recipe(tuple(definitions), sources, functions, item["observed"], width and int(width))


def _variable(entries: dict[str, Any]) -> Variable:
    if not all(isinstance(value, str | None) for value in entries.values()):
        raise TypeError(f"a column is described by text, not by {entries}")
    variable = Variable(**entries)
    if variable.origin:
        date.fromisoformat(variable.origin)
    return variable


def read_formula(prefix: str) -> Expr:
    tokens = prefix.split()
    if len(tokens) > MAX_TOKENS:
        raise ValueError(f"a formula has more than {MAX_TOKENS} symbols")
    return from_prefix(tokens)
