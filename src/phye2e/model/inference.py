"""The forward pass of `network` in NumPy, for one table: a fit need not wait for torch to load.

It follows `network` line by line, and a test holds the two to the same logits.
Shapes: N candidates of a beam, V slots, S encoder tokens, T symbols so far, H heads, W width.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from phye2e.model import features, tokens
from phye2e.model.settings import Architecture

KeysValues = tuple[np.ndarray, np.ndarray]  # each (..., length, H, W / H)
_ROLE_BITS = 1 << np.array(tokens.ROLES)


class _Layers:
    """torch's layers, by their names in the weights."""

    def __init__(self, shape: Architecture, tensors: Mapping[str, np.ndarray]) -> None:
        self.shape, self.tensors = shape, tensors

    def rows(self, name: str) -> np.ndarray:
        return self.tensors[f"{name}.weight"]

    def linear(self, name: str, x: np.ndarray) -> np.ndarray:
        return x @ self.rows(name).T + self.tensors.get(f"{name}.bias", 0)

    def mlp(self, name: str, x: np.ndarray) -> np.ndarray:
        return self.linear(f"{name}.2", _relu(self.linear(f"{name}.0", x)))

    def norm(self, name: str, x: np.ndarray) -> np.ndarray:
        x = x - x.mean(-1, keepdims=True)
        x /= np.sqrt(features.rms(x) ** 2 + 1e-5)[..., None]
        return x * self.rows(name) + self.tensors[f"{name}.bias"]

    def unit(self, name: str, units: np.ndarray) -> np.ndarray:
        return self.rows(name).T[units + tokens.UNIT_TOKENS * np.arange(tokens.BASE_UNITS)].sum(-2)

    def keys_values(self, name: str, x: np.ndarray) -> KeysValues:
        both = self.linear(f"{name}.key_value", x).reshape(len(x), 2, self.shape.heads, -1)
        return both[:, 0], both[:, 1]

    def attend(self, name: str, x: np.ndarray, source: KeysValues) -> np.ndarray:
        """Each row of x attends to one shared source (S, H, D), or to its own (N, T, H, D)."""
        query = self.linear(f"{name}.query", x).reshape(len(x), self.shape.heads, -1)
        query /= query.shape[2] ** 0.5
        keys, values = (part.swapaxes(-2, -3) for part in source)
        if keys.ndim == 3:
            mixed = (np.exp(log_softmax(query.swapaxes(0, 1) @ keys.mT)) @ values).swapaxes(0, 1)
        else:
            mixed = np.exp(log_softmax(query[:, :, None] @ keys.mT)) @ values
        return self.linear(f"{name}.out", mixed.reshape(x.shape))

    def feed_forward(self, layer: str, x: np.ndarray) -> np.ndarray:
        return x + self.mlp(f"{layer}.feedforward", self.norm(f"{layer}.norms.1", x))


class Decoder(_Layers):
    """The network once it has read a table."""

    def __init__(
        self,
        shape: Architecture,
        tensors: Mapping[str, np.ndarray],
        arrays: Mapping[str, np.ndarray],
    ) -> None:
        super().__init__(shape, tensors)
        x, pairs = self._encode(arrays)
        slots = x[1 : 1 + len(pairs)]
        layers = range(shape.decoder_layers)
        self.attended = [self.keys_values(f"layers.{i}.cross", x) for i in layers]
        self.keys = self.linear("pair_key", pairs) + self.linear("slot_key", slots)
        self.slots = self.linear("slot_input", slots)
        self.unused = self.linear("unused", self.slots) / 3
        plain, exponents = np.split(self.rows("symbol"), [tokens.FIRST_POWER])
        self.embedded = np.vstack([plain, *(self.slots[:, None] + exponents)])  # by symbol

    def _encode(self, arrays: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Tokens (S, W), and pairs of slots (V, V, W / 2)."""
        columns, numbers = arrays["columns"], self.rows("encoder.number")
        exponents = columns[:, : features.EXPONENT_FEATURES, None]
        bins = _relu(1 - 2 * np.abs(exponents - features.EXPONENT_GRID)).reshape(len(columns), -1)
        table = self.mlp("encoder.table", arrays["table"])
        x = np.vstack([table, table + self.mlp("encoder.column", np.hstack([columns, 2 * bins]))])
        x += self.unit("encoder.unit", arrays["units"]) + self.rows("encoder.slot")[: len(x)]
        x += self.linear("encoder.value", numbers[arrays["values"]].reshape(len(x), -1))
        if self.shape.curves:
            hidden = _relu(self.mlp("encoder.curve.0", arrays["curves"]))
            x[1:] += self.linear("encoder.curve.2", hidden)

        own, other = np.split(self.linear("encoder.pair_ends", x[1:]), 2, -1)
        pairs = _relu(self.linear("encoder.pair", arrays["pairs"]) + own[:, None] + other)
        x[1:] += self.linear("encoder.message", pairs.sum(1) / 3)

        points = numbers[arrays["points"]].reshape(-1, self.rows("encoder.point.0").shape[1])
        x = np.vstack([x, self.mlp("encoder.point", points)])
        for layer in (f"encoder.layers.{i}" for i in range(self.shape.encoder_layers)):
            normed, name = self.norm(f"{layer}.norms.0", x), f"{layer}.attention"
            x = x + self.attend(name, normed, self.keys_values(name, normed))
            x = self.feed_forward(layer, x)
        return self.norm("encoder.norm", x), pairs

    def step(
        self,
        previous: np.ndarray,
        units: np.ndarray,
        hints: np.ndarray,
        cache: Sequence[KeysValues],
    ) -> tuple[np.ndarray, np.ndarray, list[KeysValues]]:
        """Logits of each candidate's next symbol, its hidden state, and the longer cache."""
        roles, first_slot, balance, opener, previous_slot, used_slots = hints.T
        balance = balance * (not self.shape.hide_balance)  # 0 stands for unknown
        every_slot = np.arange(len(self.slots))
        unused = (used_slots[:, None] >> every_slot & 1 == 0).astype(np.float32)
        x = self.embedded[previous] + self.rows("position")[cache[0][0].shape[1] if cache else 0]
        x += self.rows("opener")[opener] + self.rows("situation")[3 * roles + balance]
        x += unused @ self.unused
        if self.shape.unit_decoding:
            x += self.unit("unit", units)

        seen = []
        for index, attended in enumerate(self.attended):
            layer = f"layers.{index}"
            normed = self.norm(f"{layer}.norms.0", x)
            keys, values = (new[:, None] for new in self.keys_values(f"{layer}.attention", normed))
            if cache:
                keys, values = (
                    np.hstack([cache[index][0], keys]),
                    np.hstack([cache[index][1], values]),
                )
            seen.append((keys, values))
            x += self.attend(f"{layer}.attention", normed, (keys, values))
            x += self.attend(f"{layer}.cross", self.norm(f"{layer}.norms.2", x), attended)
            x = self.feed_forward(layer, x)
        x = self.norm("norm", x)

        query, if_unused = np.split(self.linear("pointer", x)[:, None], 2, -1)
        chosen = _relu(self.keys[previous_slot] + query + if_unused * unused[..., None])
        powers = self.linear("power_head", chosen)
        powers[every_slot < first_slot[:, None]] = -np.inf
        logits = np.hstack([self.linear("symbol_head", x), powers.reshape(len(x), -1)])
        return keep_roles(logits, roles), x, seen

    def unit_logits(self, hidden: np.ndarray, symbols: np.ndarray) -> np.ndarray:
        """(N, base units, unit tokens): the unit of the symbol that was just chosen."""
        logits = self.mlp("unit_head", hidden + self.embedded[symbols])
        return logits.reshape(len(hidden), tokens.BASE_UNITS, -1)


def keep_roles(scores: np.ndarray, roles: np.ndarray) -> np.ndarray:
    """Rule out the symbols whose role is not among the bits of `roles`."""
    return np.where(roles[:, None] & _ROLE_BITS[: scores.shape[1]], scores, -np.inf)


def log_softmax(scores: np.ndarray) -> np.ndarray:
    scores = scores - scores.max(-1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(-1, keepdims=True))


def _relu(x: np.ndarray) -> np.ndarray:
    return np.maximum(x, 0)
