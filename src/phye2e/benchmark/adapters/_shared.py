"""What the adapters of the self-installed baselines share. It must run on Python 3.7."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

from phye2e.benchmark.task import Task, UnavailableError

_SPELLING = {
    "add": "({} + {})",
    "sub": "({} - {})",
    "mul": "({} * {})",
    "div": "({} / {})",
    "pow": "({})**({})",
    "inv": "(1 / {})",
    "neg": "(-{})",
    **{f"{prefix}{n}": f"({{}})**{n}" for prefix in ("pow", "n") for n in (2, 3, 4)},
}
_FUNCTIONS = ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh")
_SPELLING.update({name: name + "({})" for name in (*_FUNCTIONS, "arcsin", "arccos", "arctan")})
_NUMBERS = {"e": "exp(1)", "euler_gamma": "0.5772156649015329"}


def from_prefix(tokens: Iterator[str]) -> str:
    """A formula in Polish notation as infix. Any token that is no operator stands as it is."""
    token = next(tokens)
    if token not in _SPELLING:
        return f"({_NUMBERS.get(token, token)})"
    template = _SPELLING[token]
    return template.format(*(from_prefix(tokens) for _ in range(template.count("{}"))))


def renumbered(formula: str, first: int) -> str:
    """With x_`first` or x`first` as x0, and so on."""
    return re.sub(r"\bx_?(\d+)\b", lambda match: f"x{int(match[1]) - first}", formula)


def source_version(module_file: str | None) -> str:
    """A hash of the Python files in a module's folder: these projects number no releases."""
    digest = hashlib.sha256()
    for path in sorted(Path(str(module_file)).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"source {digest.hexdigest()[:12]}"


def weights_file(task: Task) -> Path:
    path = Path(task.settings["weights"]).expanduser().resolve()
    if not path.is_file():
        raise UnavailableError(f"there are no weights at {task.settings['weights']}")
    return path
