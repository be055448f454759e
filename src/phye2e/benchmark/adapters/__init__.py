"""One module for each method, imported only in that method's own process.

Each has VERSION and `search(X, y, task)`, which yields its best formula so far in x0, x1, ...
Yielding is where a package with no clock of its own can be stopped.
"""

from __future__ import annotations

from typing import Any

from phye2e.benchmark.task import Exponents, Task


def unit_keywords(task: Task) -> dict[str, Any]:
    """The task's units as text, for the `fit` of PySR and of this package."""
    if task.x_units is None or task.y_unit is None:
        return {}
    return {"X_units": [_text(unit) for unit in task.x_units], "y_units": _text(task.y_unit)}


def _text(unit: Exponents) -> str:
    return " * ".join(f"{base}^({power:.12g})" for base, power in unit.items()) or "1"
