"""The options of a fit, checked before any search."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING

from phye2e.errors import InputError
from phye2e.stages import STAGES

if TYPE_CHECKING:
    from phye2e.model.priors import Priors

MAX_COMPLEXITY = 60
OPERATOR_SIGNS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow", "**": "pow"}


@dataclass(frozen=True)
class Settings:
    """`PhyE2ERegressor` documents each field."""

    effort: float | None = None
    time_limit: float | None = None
    stages: Sequence[str] = STAGES
    seed: int = 0
    operators: Sequence[str] | None = None
    max_complexity: int = MAX_COMPLEXITY
    max_constants: int | None = None
    noise: str = "auto"
    guesses: Sequence[str] | None = None
    priors: "Priors | None" = None
    model_selection: str = "description_length"
    strict_units: bool = False
    optimizer: str = "lm"
    checkpoint: str | Path | None = None
    validation_fraction: float = 0.1
    outliers: str = "auto"
    cyclic: Mapping[str, float] | None = None
    exhaustive: bool = False
    form: str | None = None
    start: Mapping[str, float] | None = None
    bounds: Mapping[str, Sequence[float | None]] | None = None
    fixed: Mapping[str, float] | Sequence[str] | None = None
    shared: Sequence[str] | None = None
    assume: Sequence[str] | None = None
    let: Mapping[str, str] | None = None
    derive: Mapping[str, str] | None = None
    functions: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        _check_positive("effort", self.effort)
        _check_positive("the time limit", self.time_limit)
        _check_whole("the seed", self.seed, 0)
        _check_whole("the largest complexity", self.max_complexity, 1)
        if self.max_constants is not None:
            _check_whole("the largest number of constants", self.max_constants, 0)
        _check_choice("noise", self.noise, ("auto", "additive", "relative", "counts"))
        _check_choice("treatment of outliers", self.outliers, ("auto", "keep"))
        _check_choice("selection rule", self.model_selection, ("description_length", "paper"))
        _check_choice("optimizer", self.optimizer, ("lm", "bfgs"))
        for name in ("stages", "operators", "guesses", "fixed", "shared", "assume"):
            if isinstance(value := getattr(self, name), str):
                raise InputError(f"{name} must be a list, such as [{value!r}]")
        for stage in self.stages:
            _check_choice("stage", stage, STAGES)
        _check_definitions("functions", self.functions, {"L(u)": "1/tanh(u) - 1/u"})
        operator_names(self.operators, self.functions)
        if not isinstance(self.cyclic, Mapping | None):
            raise InputError("cyclic must map inputs to their periods, such as {'MLT': 24}")
        for name, period in (self.cyclic or {}).items():
            _check_positive(f"the period of {name!r}", "None" if period is None else period)
        self._check_form()
        _check_definitions("let", self.let, {"m": "sqrt(a^2 + b^2)"})
        _check_definitions("derive", self.derive, {"half": "tau*log(2)"})
        if not (self.stages or self.guesses or self.form):
            raise InputError("with no search stage, give a guess whose constants are to be fitted")
        if not 0 <= self.validation_fraction <= 0.5:
            raise InputError("validation_fraction must lie between 0 and 0.5")
        if self.checkpoint is not None and not Path(self.checkpoint).exists():
            raise InputError(f"there is no checkpoint at {self.checkpoint}")

    @property
    def typed_texts(self) -> list[str]:
        """Whatever may name an input."""
        texts = (self.guesses, self.cyclic, self.assume, [self.form] if self.form else None)
        return [text for each in texts for text in each or () if isinstance(text, str)]

    def _check_form(self) -> None:
        if self.form is None:
            for name in ("start", "bounds", "fixed", "shared"):
                if getattr(self, name):
                    raise InputError(f"{name} is for the constants of a form, and there is none")
        elif not isinstance(self.form, str):
            raise InputError(f"a form is one formula as text, not {self.form!r}")
        elif self.guesses or self.cyclic:
            raise InputError("a form is fitted as it is typed; guesses and cyclic are for a search")
        for name in ("start", "bounds"):
            if not isinstance(getattr(self, name), Mapping | None):
                raise InputError(f"{name} must be a mapping from the names of constants")


def operator_names(
    operators: Sequence[str] | None, functions: Mapping[str, str] | None = None
) -> tuple[str, ...] | None:
    """Operators by name, where the user may have written signs, or functions of their own."""
    from phye2e.formula.functions import read_definitions  # --help does without NumPy
    from phye2e.formula.tree import ARITY

    own = read_definitions(functions)
    if operators is None:
        return None
    names = tuple(OPERATOR_SIGNS.get(operator, operator) for operator in operators)
    for name in names:
        _check_choice("operator", name, [*ARITY, *own])
    if not names:
        raise InputError("the list of operators is empty")
    return tuple(own[name].op if name in own else name for name in names)


def _check_positive(name: str, value: object) -> None:
    if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be a positive number, not {value!r}")


def _check_definitions(name: str, value: object, example: Mapping[str, str]) -> None:
    if value is not None and not (
        isinstance(value, Mapping) and all(isinstance(t, str) for t in (*value, *value.values()))
    ):
        raise InputError(f"{name} must map names to formulas as text, such as {example}")


def _check_whole(name: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def _check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
