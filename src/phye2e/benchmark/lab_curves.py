"""Noisy curves such as a laboratory measures, simulated from textbook laws."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phye2e.formula.export import to_numpy
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr, const

LAB_CURVES = Path(__file__).parent / "data" / "lab_curves.txt"


@dataclass(frozen=True)
class Input:
    name: str
    unit: str
    low: float
    high: float
    spacing: str = ""  # "log", or "random" for a single input that is not on a grid

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The values at those shares of the way through its range."""
        if self.spacing == "log":
            return self.low * (self.high / self.low) ** shares
        return self.low + (self.high - self.low) * shares


@dataclass(frozen=True)
class Curve:
    name: str
    law: str
    constants: dict[str, float]
    inputs: tuple[Input, ...]
    y_unit: str
    rows: int
    noise: float  # a share of each value if `is_relative`, and otherwise of the values' spread
    is_relative: bool

    @property
    def form(self) -> Expr:
        """The law with its constants as further variables, after the inputs."""
        return parse(self.law, [*(each.name for each in self.inputs), *self.constants])

    @property
    def expr(self) -> Expr:
        values = map(const, self.constants.values())
        return self.form.substitute(dict(enumerate(values, start=len(self.inputs))))

    def measure(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Noisy rows: on a grid if there is one input, and at random if there are several."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        if len(self.inputs) == 1 and self.inputs[0].spacing != "random":
            X = self.inputs[0].at(np.linspace(0, 1, self.rows))[:, None]
        else:
            X = self.draw(self.rows, rng)
        y = to_numpy(self.expr)(X)
        scale = np.abs(y) if self.is_relative else y.std()
        return X, y + self.noise * scale * rng.standard_normal(self.rows)

    def draw(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        return np.column_stack([each.at(rng.random(rows)) for each in self.inputs])


def load_curves(path: str | Path = LAB_CURVES) -> list[Curve]:
    lines = Path(path).read_text(encoding="utf-8").splitlines()
    return [_curve(line) for line in lines if line and not line.startswith("#")]


def _curve(line: str) -> Curve:
    name, law, constants, inputs, unit, rows, noise = (part.strip() for part in line.split("|"))
    values = {key: float(value) for key, value in (pair.split("=") for pair in constants.split())}
    columns = tuple(map(_input, inputs.split()))
    return Curve(name, law, values, columns, unit, int(rows), float(noise[1:]), noise[0] == "*")


def _input(text: str) -> Input:
    name, unit, low, high, *spacing = text.split(":")
    return Input(name, unit, float(low), float(high), *spacing)
