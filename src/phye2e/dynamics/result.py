"""What was found, in the user's names and units. Nothing here needs the search or numba."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phye2e.discovery.result import Constant
from phye2e.dynamics.record import Names
from phye2e.errors import InputError
from phye2e.formula.export import latex_name, to_latex, to_text, with_signs_folded
from phye2e.formula.tree import Expr


@dataclass(frozen=True)
class Equations:
    """A system of the shortlist: the highest derivative of each state, in the columns."""

    rates: tuple[Expr, ...]
    probability: float
    log_likelihood: float  # of the record, less that under the chosen system
    # Where a further run would tell it from the chosen system, if this record cannot.
    telling_start: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Start:
    """The fitted state at the first time of a run."""

    run: str | None
    time: float
    state: tuple[float, ...]


@dataclass(frozen=True)
class Agreement:
    """Of one state's record with the integration."""

    r2: float
    rms: float
    noise: str  # in words


@dataclass(frozen=True)
class FoundPart:
    """An unknown part of a typed system. Its formula's variables are its arguments."""

    name: str
    arguments: tuple[str, ...]
    expr: Expr


@dataclass(frozen=True)
class SystemResult:
    names: Names
    shortlist: tuple[Equations, ...]  # best first; the first is the chosen system
    forms: tuple[Expr, ...]  # of the chosen system; the variables after the columns are constants
    constants: tuple[Constant, ...]
    covariance: tuple[tuple[float | None, ...], ...]
    starts: tuple[Start, ...]
    agreement: tuple[Agreement, ...]
    rows: int
    parts: tuple[FoundPart, ...] = ()
    outliers: tuple[tuple[int, str], ...] = ()  # the row, or line of the file, and the state
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def system(self, index: int = 0) -> Equations:
        if not 0 <= index < len(self.shortlist):
            raise InputError(f"no system {index}; the shortlist has 0 to {len(self.shortlist) - 1}")
        return self.shortlist[index]

    def derivative_text(self, state: int) -> str:
        name, time = self.names.symbols[state], self.names.symbols[-1]
        return f"d{name}/d{time}" if self.names.order == 1 else f"d2{name}/d{time}2"

    def text(self, index: int = 0, digits: int | None = None) -> list[str]:
        """The right-hand sides, as Python."""
        rates = self.system(index).rates
        return [to_text(with_signs_folded(rate), self.names.symbols, digits) for rate in rates]

    def lines(self, index: int = 0, digits: int | None = None) -> list[str]:
        return [f"{self.derivative_text(i)} = {t}" for i, t in enumerate(self.text(index, digits))]

    def form_lines(self) -> list[str]:
        """With the constants by name."""
        names = [*self.names.symbols, *(constant.name for constant in self.constants)]
        return [
            f"{self.derivative_text(i)} = {to_text(f, names)}" for i, f in enumerate(self.forms)
        ]

    def part_lines(self, digits: int | None = None) -> list[str]:
        return [
            f"{p.name}({', '.join(p.arguments)}) = {to_text(p.expr, p.arguments, digits)}"
            for p in self.parts
        ]

    def latex(self, index: int = 0, digits: int = 4) -> str:
        names, dot = [column.name for column in self.names.columns], "d" * self.names.order
        lines = [
            rf"\{dot}ot{{{latex_name(name)}}} &= {to_latex(with_signs_folded(rate), names, digits)}"
            for name, rate in zip(names, self.system(index).rates, strict=False)
        ]
        for position, velocity in self.names.velocities:
            dotted = rf"\dot{{{latex_name(position.name)}}}"
            lines = [line.replace(latex_name(velocity.name), dotted) for line in lines]
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


class Integration(NamedTuple):
    """The chosen system's path through the record, with a row of NaN wherever it starts afresh."""

    t: np.ndarray
    path: np.ndarray  # velocities included
    runs: np.ndarray
