"""The size of the network, and how it is trained. config/README.md explains each setting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from phye2e.errors import InputError


@dataclass(frozen=True)
class Architecture:
    width: int = 128
    heads: int = 4
    encoder_layers: int = 3
    decoder_layers: int = 3
    feedforward: int = 384
    points: int = 4  # rows that are read as tokens; the features use up to 200
    mantissa_digits: int = 2
    unit_decoding: bool = True
    priors: bool = True
    curves: bool = False  # whether it also reads the curve along each input
    hide_balance: bool = False  # whether the decoder is not told if a term's units balance

    def __post_init__(self) -> None:
        if self.width % self.heads:
            raise InputError(f"a width of {self.width} cannot be split among {self.heads} heads")
        if self.unit_decoding and not self.priors:
            raise InputError("unit decoding needs the priors, since units are one of them")


@dataclass(frozen=True)
class Sampling:
    """How a formula of the corpus becomes a table."""

    ranges: str = "mixed"  # or "gaussian": 200 standard normal rows without noise
    power_law_weight: float = 1.0  # they are learned first, so most can be skipped
    origin_weights: Mapping[str, float] = field(default_factory=dict)
    # The shares of mixed draws that are experiments on one or two inputs, by the law's source.
    shape_curves: float = 0.0
    formula_curves: float = 0.0

    def __post_init__(self) -> None:
        if (
            min(self.shape_curves, self.formula_curves, 1 - self.shape_curves - self.formula_curves)
            < 0
        ):
            raise InputError("the shares of curves must lie from 0 to 1, and add up to at most 1")


@dataclass(frozen=True)
class Training:
    steps: int
    network: Architecture = Architecture()
    sampling: Sampling = Sampling()
    optimizer: str = "muon"  # or "adam"
    learning_rate: float = 8e-3
    warmup_steps: int = 120
    batch_tokens: int = 1200
    batches_per_step: int = 2
    tokens_at_once: int = 40_000  # of encoder and decoder; a larger batch goes through in parts
    bfloat16: bool = False
    validate_every: int = 200
    validation_batches: int = 12
    workers: int = 0
    seed: int = 0

    @staticmethod
    def from_dict(values: Mapping[str, Any]) -> Training:
        try:
            network = Architecture(**values.get("network", {}))
            sampling = Sampling(**values.get("sampling", {}))
            return Training(**{**values, "network": network, "sampling": sampling})
        except TypeError as error:
            raise InputError(f"bad training settings: {error}") from None
