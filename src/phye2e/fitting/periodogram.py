"""The Lomb-Scargle periodogram, with a floating mean and weights, for rows at any spacing.

Its sums over all rows are taken by a non-uniform FFT, so the work is that of one pass and one FFT.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_OVERSAMPLING = 5  # frequencies for each cycle over the span
_FEWEST_CYCLES = 0.4
_CYCLES_A_ROW, _MOST_CYCLES = 400, 40_000  # over the span, where the rows are uneven
_MOST_GRID_CYCLES = 200_000
_GRID_WINDOW = 0.99  # rows whose spectral window returns to this height lie on a grid
_SPREAD = 6  # cells on each side of a row in the non-uniform FFT, for an error of 1e-6
_REFINED_ROWS, _REFINEMENTS = 4096, 3


class Peak(NamedTuple):
    """The sum over k of `amplitudes[k]*sin(2*pi*(k + 1)*frequency*x + phases[k])`."""

    frequency: float
    amplitudes: tuple[float, ...]
    phases: tuple[float, ...]
    share: float  # of the variance that it explains
    false_alarm: float  # the chance that white noise does as well at some frequency searched


def highest_frequency(x: np.ndarray) -> float:
    """The Nyquist frequency of a grid, with or without gaps. Uneven rows have no such limit."""
    values = np.unique(x)
    span, steps = float(values[-1] - values[0]), np.diff(values)
    if len(values) < 3:
        return 0.5 / span if span else 0.0
    common = np.quantile(steps, 0.15, method="lower")
    cells = np.round(steps / steps[(steps >= common) & (steps < 1.3 * common)].mean()).sum()
    if spectral_window(values, cells / span) > _GRID_WINDOW:
        return min(float(cells) / 2, _MOST_GRID_CYCLES) / span
    return max(min(_CYCLES_A_ROW * len(values), _MOST_CYCLES), len(values) / 2) / span


def spectral_window(x: np.ndarray, frequency: float) -> float:
    """How nearly, from 0 to 1, the rows repeat at this frequency."""
    return float(np.abs(np.exp(2j * math.pi * frequency * (x - x.min())).mean()))


class Periodogram:
    """The frequencies that the values of `x` can show. `weights` are 1/sigma**2."""

    def __init__(
        self, x: np.ndarray, weights: np.ndarray | None = None, highest: float | None = None
    ) -> None:
        self.x, self.span = x, float(np.ptp(x))
        shares = np.ones(len(x)) if weights is None else weights
        self._weights, self.rows = shares / shares.sum(), int(np.count_nonzero(shares))
        self._turns = (x - x.min()) / (_OVERSAMPLING * (self.span or 1.0))
        count = int((highest or highest_frequency(x)) * self.span * _OVERSAMPLING) + 1
        window = _sums(self._turns, self._weights, 2 * count)
        # Beyond half the frequency at which the rows repeat, each wave has a slower twin.
        heights = np.abs(window if weights is None else _sums(self._turns, shares > 0, 2 * count))
        is_high = heights > _GRID_WINDOW * heights[0]
        repeats = np.flatnonzero(is_high & (np.cumsum(heights < 0.5 * heights[0]) > 0))
        count = min(count, repeats[0] // 2 + 1) if len(repeats) else count
        self._first = min(math.ceil(_FEWEST_CYCLES * _OVERSAMPLING), count)
        index = np.arange(self._first, count)
        self.frequencies = index / (_OVERSAMPLING * (self.span or 1.0))
        once, twice = window[index], window[2 * index]
        self._cos_cos = 0.5 * (1 + twice.real) - once.real**2 + 1e-5
        self._sin_sin = 0.5 * (1 - twice.real) - once.imag**2 + 1e-5
        self._cos_sin = 0.5 * twice.imag - once.real * once.imag

    @property
    def independent_frequencies(self) -> float:
        return max(len(self.frequencies) / _OVERSAMPLING, 1.0)

    def power(self, y: np.ndarray) -> np.ndarray:
        """At each of `frequencies`, the share of the variance that a wave on an offset explains."""
        centred = y - self._weights @ y
        centred = centred / (np.abs(centred).max() or 1.0)
        count = self._first + len(self.frequencies)
        sums = _sums(self._turns, self._weights * centred, count)[self._first :]
        cos, sin = sums.real, sums.imag
        gain = self._sin_sin * cos**2 + self._cos_cos * sin**2 - 2 * self._cos_sin * cos * sin
        gain /= self._cos_cos * self._sin_sin - self._cos_sin**2
        return np.asarray(np.clip(gain / (self._weights @ centred**2 + 1e-300), 0.0, 1.0))

    def peaks(
        self, y: np.ndarray, count: int = 5, harmonics: int = 1, beside: Sequence[np.ndarray] = ()
    ) -> list[Peak]:
        """The likeliest frequencies, best first, each with that many harmonics.

        The curves `beside` them, such as a trend, get free factors. Of two aliases that fit alike
        the slower comes first, since the prior is uniform in the logarithm of the frequency.
        """
        others = np.column_stack([np.ones(len(y)), *beside])
        power = self.power(y - others @ self._solve(others, y))
        padded = np.pad(power, 1)
        tops = np.flatnonzero((power > padded[:-2]) & (power >= padded[2:]))
        tops = tops[np.argsort(self._length(power[tops], self.frequencies[tops]))[: 3 * count]]
        # The strongest harmonic need not be the first.
        starts = [f / k for f in self.frequencies[tops] for k in range(1, min(harmonics, 3) + 1)]
        found = [self.peak(y, start, harmonics, beside) for start in starts]
        found.sort(key=lambda peak: float(self._length(peak.share, peak.frequency)))
        distinct: list[Peak] = []
        for peak in found:
            if all(abs(peak.frequency - p.frequency) * self.span > 0.3 for p in distinct):
                distinct.append(peak)
        return distinct[:count]

    def peak(
        self, y: np.ndarray, frequency: float, harmonics: int = 1, beside: Sequence[np.ndarray] = ()
    ) -> Peak:
        """The best fit near a frequency, by Gauss-Newton on up to a few thousand rows."""
        rows: np.ndarray | slice = slice(None)
        if len(y) > _REFINED_ROWS:  # at random, as every nth row of a grid would have aliases
            rows = np.random.default_rng(0).integers(len(y), size=_REFINED_ROWS)
        middle, orders = float(self._weights @ self.x), np.arange(1, harmonics + 1)
        x, others = self.x[rows] - middle, np.column_stack([np.ones(len(y)), *beside])[rows]
        y, weights, reach = y[rows], self._weights[rows], 0.25 / (self.span * harmonics)
        for step in range(_REFINEMENTS + 1):
            angles = 2 * math.pi * frequency * x[:, None] * orders
            sines, cosines = np.sin(angles), np.cos(angles)
            basis = np.column_stack([sines, cosines, others])
            factors = self._solve(basis, y, rows)
            a, b = factors[:harmonics], factors[harmonics : 2 * harmonics]
            if step < _REFINEMENTS:
                slope = 2 * math.pi * x * (cosines @ (a * orders) - sines @ (b * orders))
                shift = self._solve(np.column_stack([basis, slope]), y, rows)[-1]
                frequency += float(np.clip(shift, -min(reach, frequency / 4), reach))
        before = y - others @ self._solve(others, y, rows)
        size = np.abs(before).max() or 1.0
        left = weights @ ((y - basis @ factors) / size) ** 2 + 1e-300
        share = max(1 - float(left / (weights @ (before / size) ** 2 + 1e-300)), 0.0)
        phases = np.arctan2(b, a) - 2 * math.pi * frequency * middle * orders
        return Peak(
            float(frequency),
            tuple(np.hypot(a, b).tolist()),
            tuple(((phases + math.pi) % (2 * math.pi) - math.pi).tolist()),
            share,
            self._false_alarm(share, 2 * harmonics, self.rows - basis.shape[1]),
        )

    def prewhiten(
        self,
        y: np.ndarray,
        most: int = 4,
        false_alarm: float = 0.01,
        beside: Sequence[np.ndarray] = (),
    ) -> list[Peak]:
        """Several waves at once: each is the best beside the earlier ones, while it is no noise."""
        found: list[Peak] = []
        curves, x = list(beside), self.x - self.x.mean()
        while len(found) < most and len(curves) + 5 < self.rows:
            peaks = self.peaks(y, 1, beside=curves)
            if not peaks or peaks[0].false_alarm > false_alarm:
                break
            found.append(peaks[0])
            angles = 2 * math.pi * peaks[0].frequency * self.x + peaks[0].phases[0]
            # With the last, its frequency can still move.
            curves += [np.sin(angles), np.cos(angles), x * np.cos(angles)]
        return found

    def _solve(
        self, basis: np.ndarray, y: np.ndarray, rows: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        roots, sizes = np.sqrt(self._weights[rows]), np.abs(basis).max(axis=0) + 1e-300
        return np.asarray(np.linalg.lstsq(basis / sizes * roots[:, None], y * roots)[0] / sizes)

    def _length(self, share: np.ndarray | float, frequency: np.ndarray | float) -> np.ndarray:
        """Minus the log posterior of a peak, up to a constant."""
        cycles = np.maximum(frequency * self.span, 1.0)
        return np.asarray(0.5 * self.rows * np.log(1 + 1e-12 - share) + np.log(cycles))

    def _false_alarm(self, share: float, factors: int, freedom: int) -> float:
        """An F test at one frequency, times the number of trials. Tall peaks are narrow, so
        those grow with the root of the gain (Baluev's bound)."""
        if freedom < 2:
            return 1.0
        half, term, total = freedom / 2, 1.0, 1.0
        for k in range(1, factors // 2):
            term *= share * (half + k - 1) / k
            total += term
        trials = self.independent_frequencies * factors / 2 * math.sqrt(1 + half * share)
        return min(trials * total * math.pow(1 - share, half - 0.5), 1.0)


def _sums(turns: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The sums of `values*exp(2j*pi*k*turns)` for k below `count`, by Gaussian gridding."""
    cells = 1 << math.ceil(math.log2(max(3.5 * count, 64)))
    position = turns * cells
    nearest, width = np.round(position).astype(int), 0.4 * _SPREAD  # of exp(-d**2/width)
    grid, offsets = np.zeros(cells), np.arange(-_SPREAD, _SPREAD + 1)
    for start in range(0, len(turns), 1 << 16):
        rows = slice(start, start + (1 << 16))
        index = nearest[rows, None] + offsets
        parts = values[rows, None] * np.exp(-((index - position[rows, None]) ** 2) / width)
        grid += np.bincount((index % cells).ravel(), parts.ravel(), cells)
    blur = math.sqrt(math.pi * width) * np.exp(-width * (math.pi * np.arange(count) / cells) ** 2)
    return np.asarray(np.fft.rfft(grid)[:count].conj() / blur)
