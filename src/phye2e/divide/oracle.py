"""The oracle: a smooth stand-in for the unknown formula, which can be asked about any point."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from phye2e.divide.network import Head, Network

_TRIAL_STEPS = 30
_FINAL_STEPS = 100


@dataclass(frozen=True)
class Oracle:
    """A twice differentiable function of (rows, columns), and its `mismatch` on unseen rows."""

    function: Callable[[Tensor], Tensor]
    error: float = 0.0

    def __call__(self, X: np.ndarray) -> np.ndarray:
        with _reproducible():
            return self.function(torch.tensor(X)).numpy()

    def derivatives(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gradients (rows, n) and Hessians (rows, n, n), by automatic differentiation."""
        with _reproducible(), torch.enable_grad():
            points = torch.tensor(X, requires_grad=True)
            # The vanishing term keeps the gradient of a linear function differentiable.
            total = self.function(points).sum() + (0 * points * points).sum()
            (gradients,) = torch.autograd.grad(total, points, create_graph=True)
            rows = [
                torch.autograd.grad(column.sum(), points, retain_graph=True)[0]
                for column in gradients.T
            ]
        return gradients.detach().numpy(), torch.stack(rows, dim=1).numpy()


def mismatch(predicted: np.ndarray, y: np.ndarray) -> float:
    """The upper quartile of the errors, each relative to the spread of y near its own size."""
    deviations = np.abs(y - np.median(y))
    with np.errstate(all="ignore"):
        errors = np.abs(predicted - y) / (deviations + np.median(deviations))
    return float(np.quantile(np.nan_to_num(errors, nan=1e9, posinf=1e9), 0.75))


def train_oracle(
    X: np.ndarray,
    y: np.ndarray,
    widths: tuple[int, ...],
    seed: int,
    should_stop: Callable[[], bool] = lambda: False,
) -> Oracle | None:
    """Fit networks to y on each scale that suits it, and go on with the best. None if stopped."""
    with _reproducible():
        fits = [_Fit(X, y, scale, widths, seed) for scale in _scales(y)]
        if not all(fit.train(_TRIAL_STEPS, should_stop) for fit in fits):
            return None
        best = min(fits, key=_Fit.error)
        return Oracle(best.predict, best.error()) if best.train(_FINAL_STEPS, should_stop) else None


@contextmanager
def _reproducible() -> Iterator[None]:
    """One thread, since the order of a sum depends on their number; matrices are small here."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode(False):
            yield
    finally:
        torch.set_num_threads(threads)


class _Scale(NamedTuple):
    """The scale on which errors in y are measured, and the network's last operation."""

    apply: Callable[[Tensor], Tensor]
    undo: Callable[[Tensor], Tensor]
    head: Head


def _scales(y: np.ndarray) -> list[_Scale]:
    """One scale for a sum, and one for a product, which spans decades and may change sign."""
    size, sign = float(np.median(np.abs(y[y != 0]))), float(np.sign(y[0]))
    centre, spread = float(np.mean(y / size)), float(np.std(y / size))
    plain = _Scale(
        lambda y: (y / size - centre) / spread, lambda t: size * (t * spread + centre), torch.add
    )
    if (sign * y > 0).all():
        decades = float(np.std(np.log(sign * y / size)))
        return [
            _Scale(
                lambda y: torch.log(sign * y / size) / decades,
                lambda t: sign * size * torch.exp(t * decades),
                torch.add,
            ),
            plain,
        ]
    signed = _Scale(
        lambda y: torch.asinh(y / size),
        lambda t: size * torch.sinh(t),
        lambda factor, envelope: torch.asinh(factor * torch.exp(envelope)),
    )
    return [signed, plain]


class _Fit:
    """A network between standardised columns, with their logarithms, and y on one scale."""

    def __init__(
        self, X: np.ndarray, y: np.ndarray, scale: _Scale, widths: tuple[int, ...], seed: int
    ) -> None:
        self.y, self.scale = y, scale
        self.one_signed = torch.tensor((X > 0).all(axis=0) | (X < 0).all(axis=0))
        features = self._features(torch.tensor(X))
        varies = features.amax(dim=0) > features.amin(dim=0)
        self.centres = features.mean(dim=0)
        self.spreads = torch.where(varies, features.std(dim=0), torch.inf)
        standard = (features - self.centres) / self.spreads
        self.network = Network(standard, scale.apply(torch.tensor(y)), scale.head, widths, seed)

    def _features(self, X: Tensor) -> Tensor:
        return torch.cat([X, X[:, self.one_signed].abs().log()], dim=1)

    def train(self, steps: int, should_stop: Callable[[], bool]) -> bool:
        for _ in range(steps):
            if should_stop():
                return False
            self.network.step()
        return True

    def predict(self, X: Tensor) -> Tensor:
        return self.scale.undo(self.network((self._features(X) - self.centres) / self.spreads))

    def error(self) -> float:
        return mismatch(self.scale.undo(self.network.held_out_predictions()).numpy(), self.y)
