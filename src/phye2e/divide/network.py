"""The oracle's network, trained by Gauss-Newton steps with Bayesian weight decay.

With far fewer rows than weights, a step needs only the rows' Gram matrix of gradients. That is
a sum of one elementwise product for each layer, so the Jacobian itself is never formed.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

Head = Callable[[Tensor, Tensor], Tensor]

_INITIAL_GAIN = 0.35
_DECAYS = torch.logspace(-9, 2, 45, dtype=torch.float64)
_STEPS_PER_DECAY = 5
_WARM_UP = 30  # sooner, structure that is not yet learnt would be taken for noise
_RETRIES = 8


class _Linearisation(NamedTuple):
    inputs: list[Tensor]  # of each layer: (rows, fan-in + 1)
    slopes: list[Tensor]  # of the output by each layer's sums: (rows, fan-out)
    gram: Tensor  # (rows, rows)
    residuals: Tensor
    reach: Tensor  # the Jacobian times the weights


def _forward(weights: list[Tensor], features: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """Each layer's inputs and sums. The last one sees the features too: a line costs little."""
    ones = features.new_ones(len(features), 1)
    inputs: list[Tensor] = []
    sums: list[Tensor] = []
    for matrix in weights:
        below = [torch.tanh(sums[-1])] if sums else []
        skip = [features] if matrix is weights[0] or matrix is weights[-1] else []
        inputs.append(torch.cat([*below, *skip, ones], dim=1))
        sums.append(inputs[-1] @ matrix)
    return inputs, sums


class Network:
    """A tanh network being fitted to `targets`. `head` makes a prediction of its two outputs."""

    def __init__(
        self, features: Tensor, targets: Tensor, head: Head, widths: tuple[int, ...], seed: int
    ) -> None:
        self.features, self.targets, self.head = features, targets, head
        generator = torch.Generator().manual_seed(seed)
        count = features.shape[1]
        shapes = [*itertools.pairwise([count, *widths]), (widths[-1] + count, 2)]
        self.weights = [
            torch.randn(fan_in + 1, fan_out, generator=generator, dtype=torch.float64)
            * (_INITIAL_GAIN / math.sqrt(fan_in + 1))
            for fan_in, fan_out in shapes
        ]
        self.decay, self.damping, self.steps = 1e-3, 1.0, 0

    def __call__(self, features: Tensor) -> Tensor:
        return self._predict(self.weights, features)

    def _predict(self, weights: list[Tensor], features: Tensor) -> Tensor:
        return self.head(*_forward(weights, features)[1][-1].T)

    def step(self) -> None:
        """One Levenberg-Marquardt step on the squared residuals plus `decay` times the weights'."""
        state = self._linearise()
        self.steps += 1
        if self.steps >= _WARM_UP and self.steps % _STEPS_PER_DECAY == 0:
            self.decay = _likeliest_decay(state.gram, state.residuals + state.reach)
        cost = self._cost(self.weights, state.residuals)
        for _ in range(_RETRIES):
            trial = self._stepped(state)
            if self._cost(trial, self.targets - self._predict(trial, self.features)) < cost:
                self.weights, self.damping = trial, self.damping / 2
                return
            self.damping = min(4 * self.damping + 0.1 * self.decay, 1e6)

    def held_out_predictions(self) -> Tensor:
        """What each row would get if it were left out, in the linearised network."""
        state = self._linearise()
        inverse = torch.linalg.inv(_ridged(state.gram, self.decay))
        return self.targets - inverse @ (state.residuals + state.reach) / inverse.diagonal()

    def _cost(self, weights: list[Tensor], residuals: Tensor) -> float:
        size = sum(float(matrix.square().sum()) for matrix in weights)
        return float(residuals @ residuals) + self.decay * size

    def _linearise(self) -> _Linearisation:
        with torch.enable_grad():
            inputs, sums = _forward(self.weights, self.features.detach().requires_grad_())
            predictions = self.head(*sums[-1].T)
            slopes = list(torch.autograd.grad(predictions.sum(), sums))
        inputs, sums = [a.detach() for a in inputs], [s.detach() for s in sums]
        gram = self.features.new_zeros(len(self.targets), len(self.targets))
        for a, slope in zip(inputs, slopes, strict=True):
            gram.addcmul_(a @ a.T, slope @ slope.T)
        reach = (torch.cat(slopes, dim=1) * torch.cat(sums, dim=1)).sum(dim=1)
        return _Linearisation(inputs, slopes, gram, self.targets - predictions.detach(), reach)

    def _stepped(self, state: _Linearisation) -> list[Tensor]:
        ridge = self.decay + self.damping
        shrink = self.decay / ridge
        duals = torch.linalg.solve(
            _ridged(state.gram, ridge), state.residuals + shrink * state.reach
        )
        return [
            torch.addmm(matrix, a.T, slope * duals[:, None], beta=1 - shrink)
            for matrix, a, slope in zip(self.weights, state.inputs, state.slopes, strict=True)
        ]


def _ridged(gram: Tensor, ridge: float) -> Tensor:
    return gram + ridge * torch.eye(len(gram), dtype=gram.dtype)


def _likeliest_decay(gram: Tensor, targets: Tensor) -> float:
    """The decay with the greatest marginal likelihood: large under noise, tiny without."""
    values, vectors = torch.linalg.eigh(gram)
    variances = values.clamp(min=0) + _DECAYS[:, None]
    misfit = ((targets @ vectors) ** 2 / variances).mean(dim=1)
    return float(_DECAYS[(misfit.log() + variances.log().mean(dim=1)).argmin()])
