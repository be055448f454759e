"""Between the user's units and the search's: SI, scaled where a column is extreme."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.writing.rescale import ONE, ZERO, Scaled, rescale, substitute
from phye2e.errors import InputError
from phye2e.fitting.roles import anchor
from phye2e.formula.constant_units import exponent_matrix
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, var
from phye2e.units.dimensions import DIMENSIONLESS, Unit
from phye2e.units.spelling import read_unit

EXTREME_DECADES = 40
# Columns of like size get the same scale, so that their sum needs no constant.
SCALE_STEP = 20
# Squares of the target must not overflow, however many decades it spans.
TARGET_DECADES = 100
SAMPLED_ROWS = 1000
# Beside other inputs, one that barely varies is more often a factor than a clock.
FAR_SPANS = (1e3, 2e4)


@dataclass(frozen=True)
class Scale:
    """The search sees `factor * value + shift`, which is the SI value times `extra`."""

    unit: Unit | None = None
    factor: Decimal = ONE
    shift: Decimal = ZERO
    extra: Decimal = ONE

    @staticmethod
    def of(variable: Variable, values: np.ndarray, ceiling: float = math.inf) -> "Scale":
        """`ceiling` is the most decades that the largest value may have."""
        unit, factor, shift = None, ONE, ZERO
        if variable.unit is not None:
            try:
                measure = read_unit(variable.unit)
            except InputError as error:
                raise InputError(f"column {variable.name!r}: {error}") from error
            # pint's factors carry rounding noise, as in 1.0000000000000002e-06.
            unit, shift = measure.unit, Decimal(f"{measure.offset:.15g}")
            factor = Decimal(f"{measure.factor:.15g}")
        sizes = np.abs(values[:: len(values) // SAMPLED_ROWS + 1])
        decades = np.log10(sizes[sizes > 0]) + float(factor.log10())
        middle = float(np.median(decades)) if len(decades) else 0.0
        if abs(middle) <= EXTREME_DECADES or (shift and middle < 0):
            middle = 0
        if ceiling < math.inf and values.any():
            middle = max(middle, math.log10(np.abs(values).max()) + float(factor.log10()) - ceiling)
        extra = Decimal(10) ** (-SCALE_STEP * round(middle / SCALE_STEP))
        return Scale(unit, factor * extra, shift * extra, extra)

    def centred(self, values: np.ndarray, far: float) -> "Scale":
        """Counted from a round number near the data, if they are `far` spans from zero."""
        span = float(np.ptp(values))
        if not 0 < far * span < np.abs(values).min():
            return self
        return replace(self, shift=-self.factor * Decimal(repr(anchor(values))))

    @property
    def is_identity(self) -> bool:
        return self.factor == 1 and not self.shift

    def stretch(self, values: np.ndarray) -> np.ndarray:
        """Convert differences, such as error bars, to which the shift does not apply."""
        if 1e-300 < self.factor < 1e300:
            return values * float(self.factor)
        root = float(self.factor.sqrt())
        return values * root * root

    def convert(self, values: np.ndarray) -> np.ndarray:
        if self.is_identity:
            return values
        origin = float(self.shift / self.factor)  # taken off first, so that no digit is lost
        return (
            self.stretch(values + origin)
            if math.isfinite(origin)
            else self.stretch(values) + float(self.shift)
        )


@dataclass(frozen=True, eq=False)
class Conversion:
    """The searched columns, as indices of the user's, and the scale of each."""

    columns: tuple[int, ...]
    inputs: tuple[Scale, ...]
    target: Scale
    sample: np.ndarray  # some of the user's rows, on which a converted formula is checked

    @staticmethod
    def of(
        data: Dataset,
        columns: Sequence[int],
        may_centre: bool = False,
        periods: Mapping[int, float] | None = None,
    ) -> "Conversion":
        """A column with one of the `periods` becomes an angle."""
        # Every unit is checked, a column's that was left out too.
        scales = [Scale.of(variable, data.X[:, i]) for i, variable in enumerate(data.inputs)]
        for i in columns:
            if periods and i in periods:
                scales[i] = Scale(DIMENSIONLESS, Decimal(2 * math.pi) / Decimal(periods[i]))
            elif may_centre:
                scales[i] = scales[i].centred(data.X[:, i], FAR_SPANS[len(columns) > 1])
        target = Scale.of(data.target, data.y, TARGET_DECADES)
        sample = data.X[:: len(data.X) // SAMPLED_ROWS + 1]
        return Conversion(tuple(columns), tuple(scales[i] for i in columns), target, sample)

    @property
    def is_identity(self) -> bool:
        return all(scale.is_identity for scale in (*self.inputs, self.target))

    @property
    def units(self) -> tuple[tuple[Unit, ...], Unit] | None:
        """The units of the inputs and the target, if all have one."""
        units = tuple(scale.unit for scale in self.inputs if scale.unit is not None)
        if self.target.unit is None or len(units) < len(self.inputs):
            return None
        return units, self.target.unit

    def needs_constant_with_unit(self) -> bool:
        """Whether no product of powers of the inputs has the target's unit."""
        if self.units is None:
            return False
        inputs, target = self.units
        with_target = np.linalg.matrix_rank(exponent_matrix([*inputs, target]))
        return bool(with_target > (np.linalg.matrix_rank(exponent_matrix(inputs)) if inputs else 0))

    def searched_inputs(self, X: np.ndarray) -> np.ndarray:
        converted = np.empty((len(X), len(self.columns)))
        for i, (column, scale) in enumerate(zip(self.columns, self.inputs, strict=True)):
            converted[:, i] = scale.convert(X[:, column])
        return converted

    def to_search(self, expr: Expr) -> Expr:
        """A formula in the user's columns and units, for the search."""
        inputs = {
            column: Scaled(var(i), 1 / scale.factor, -scale.shift / scale.factor)
            for i, (column, scale) in enumerate(zip(self.columns, self.inputs, strict=True))
        }
        if self.is_identity:
            return substitute(expr, inputs, ONE, ZERO)
        return rescale(expr, inputs, self.target.factor, self.target.shift)

    def to_user(self, expr: Expr) -> Expr:
        """A formula of the search, in the user's columns and units."""
        inputs = {
            i: Scaled(var(column), scale.factor, scale.shift)
            for i, (column, scale) in enumerate(zip(self.columns, self.inputs, strict=True))
        }
        output = (1 / self.target.factor, -self.target.shift / self.target.factor)
        plain = substitute(expr, inputs, *output)
        if self.is_identity:
            return plain
        try:
            compact = rescale(expr, inputs, *output)
        except ArithmeticError:
            return plain
        return compact if self._agree(compact, plain) else plain

    def _agree(self, compact: Expr, plain: Expr) -> bool:
        """Whether moving the factors kept every value within the range of a float."""
        if not all(math.isfinite(node.value) for node in compact.walk()):
            return False
        values, expected = to_numpy(compact)(self.sample), to_numpy(plain)(self.sample)
        defined = np.isfinite(expected)
        with np.errstate(all="ignore"):
            errors = np.abs(values - expected)[defined]
        return bool((errors <= 1e-7 * np.abs(expected[defined]).max(initial=0)).all())

    def for_si(self) -> "Conversion":
        """The conversion for a user who had given the same rows in SI."""
        scales = [Scale(s.unit, s.extra, ZERO, s.extra) for s in (*self.inputs, self.target)]
        sample = self.sample.copy()
        with np.errstate(all="ignore"):
            for column, scale in zip(self.columns, self.inputs, strict=True):
                sample[:, column] = scale.convert(sample[:, column]) / float(scale.extra)
        return Conversion(self.columns, tuple(scales[:-1]), scales[-1], sample)

    def without_shifts(self) -> "Conversion":
        """The conversion of differences, in which a degree Celsius is a kelvin."""
        inputs = tuple(replace(scale, shift=ZERO) for scale in self.inputs)
        return replace(self, inputs=inputs, target=replace(self.target, shift=ZERO))
