"""The encoder and the decoder.

Shapes: B examples, V slots, P points, S = 1 + V + P encoder tokens, T symbols, W width.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.attention import SDPBackend, sdpa_kernel

from phye2e.model import features, tokens
from phye2e.model.curves import CURVE_FEATURES
from phye2e.model.inputs import PRIOR_FEATURES
from phye2e.model.settings import Architecture

Batch = dict[str, Tensor]
KeysValues = tuple[Tensor, Tensor]
_EXPONENT_GRID = torch.from_numpy(features.EXPONENT_GRID)
_ROLES = torch.tensor(tokens.ROLES)


def collate(examples: Sequence[Mapping[str, np.ndarray]]) -> Batch:
    """Stack the examples' arrays, padded with zeros, and note the lengths that vary."""
    batch = {}
    for name, first in examples[0].items():
        arrays = [example[name] for example in examples]
        shapes = np.array([array.shape for array in arrays])
        stacked = np.zeros((len(arrays), *shapes.max(0)), first.dtype)
        for row, array in zip(stacked, arrays, strict=True):
            row[tuple(map(slice, array.shape))] = array
        batch[name] = torch.from_numpy(stacked)
        if name in ("columns", "points", "symbols"):
            batch[f"has_{name}"] = torch.from_numpy(np.arange(stacked.shape[1]) < shapes[:, :1])
    return batch


class Attention(nn.Module):
    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.heads = shape.heads
        self.query = nn.Linear(shape.width, shape.width, bias=False)
        self.key_value = nn.Linear(shape.width, 2 * shape.width, bias=False)
        self.out = nn.Linear(shape.width, shape.width, bias=False)

    def keys_values(self, x: Tensor) -> KeysValues:
        keys, values = self.key_value(x).unflatten(-1, (2, self.heads, -1)).permute(2, 0, 3, 1, 4)
        return keys, values  # each (B, heads, length, W / heads)

    def forward(self, x: Tensor, source: KeysValues, mask: Tensor | None) -> Tensor:
        query = self.query(x).unflatten(-1, (self.heads, -1)).transpose(1, 2)
        keys, values = (part.expand(len(x), -1, -1, -1) for part in source)
        if x.is_cuda:  # not cuDNN's kernel, which is planned anew for each shape of batch
            with sdpa_kernel([SDPBackend.EFFICIENT_ATTENTION, SDPBackend.MATH]):
                mixed = F.scaled_dot_product_attention(query, keys, values, mask)
        else:  # on a dozen tokens the fused kernel is several times slower, and so is bfloat16
            with torch.autocast("cpu", enabled=False):
                scores = query.float() @ keys.float().mT / query.shape[-1] ** 0.5
                scores = scores if mask is None else scores + torch.where(mask, 0.0, -torch.inf)
                mixed = scores.softmax(-1) @ values.float()
        return self.out(mixed.transpose(1, 2).flatten(2))


class Layer(nn.Module):
    """A pre-norm transformer layer. A decoder's also attends to the encoder's tokens."""

    def __init__(self, shape: Architecture, is_decoder: bool) -> None:
        super().__init__()
        self.norms = nn.ModuleList(nn.LayerNorm(shape.width) for _ in range(2 + is_decoder))
        self.attention = Attention(shape)
        if is_decoder:
            self.cross = Attention(shape)
        self.feedforward = _mlp(shape.width, shape.feedforward, shape.width)

    def forward(
        self,
        x: Tensor,
        mask: Tensor | None,
        memory: tuple[KeysValues, Tensor] | None = None,
        past: KeysValues | None = None,
    ) -> tuple[Tensor, KeysValues]:
        normed = self.norms[0](x)
        seen = self.attention.keys_values(normed)
        if past is not None:
            seen = torch.cat([past[0], seen[0]], 2), torch.cat([past[1], seen[1]], 2)
        x = x + self.attention(normed, seen, mask)
        if memory is not None:
            x = x + self.cross(self.norms[2](x), *memory)
        return x + self.feedforward(self.norms[1](x)), seen


def _mlp(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


def _curve_reader(width: int) -> nn.Module:
    """It starts at zero, so that it can be added to a trained network and change nothing."""
    last = nn.Linear(2 * width, width)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(_mlp(CURVE_FEATURES, 3 * width, 2 * width), nn.ReLU(), last)


def _embedding(count: int, width: int) -> nn.Embedding:
    embedding = nn.Embedding(count, width)
    nn.init.normal_(embedding.weight, std=0.2)
    return embedding


class UnitEmbedding(nn.Linear):
    """The sum of one vector for each base unit's token."""

    def __init__(self, width: int) -> None:
        super().__init__(tokens.BASE_UNITS * tokens.UNIT_TOKENS, width, bias=False)

    def forward(self, input: Tensor) -> Tensor:
        flags = self.weight.new_zeros(*input.shape, tokens.UNIT_TOKENS)
        return super().forward(flags.scatter_(-1, input[..., None], 1).flatten(-2))


class Encoder(nn.Module):
    """One token for y and the priors, one for each slot, and one for each point."""

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        width, narrow, digit = shape.width, shape.width // 2, max(shape.width // 16, 4)
        bins = features.EXPONENT_FEATURES * len(_EXPONENT_GRID)
        self.table = _mlp(features.TABLE_FEATURES + PRIOR_FEATURES, width, width)
        self.column = _mlp(features.COLUMN_FEATURES + bins, 2 * width, width)
        self.slot = _embedding(1 + tokens.MAX_SLOTS, width)
        self.unit = UnitEmbedding(width)
        self.number = _embedding(tokens.float_vocabulary(shape.mantissa_digits), digit)
        self.value = nn.Linear(3 * digit, width)
        self.point = _mlp(3 * (1 + tokens.MAX_VARIABLES) * digit, width, width)
        self.pair = nn.Linear(features.PAIR_FEATURES, narrow)
        self.pair_ends = nn.Linear(width, 2 * narrow)
        self.message = nn.Linear(narrow, width)
        self.layers = nn.ModuleList(Layer(shape, False) for _ in range(shape.encoder_layers))
        self.norm = nn.LayerNorm(width)
        self.curve = _curve_reader(width) if shape.curves else None

    def _numbers(self, float_tokens: Tensor) -> Tensor:
        return self.number(float_tokens.long()).flatten(2)

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        """Tokens (B, S, W), their mask (B, 1, 1, S), and pairs of slots (B, V, V, W / 2)."""
        columns, has_slot = batch["columns"], batch["has_columns"]
        exponents = columns[..., : features.EXPONENT_FEATURES, None]
        bins = F.relu(1 - 2 * (exponents - _EXPONENT_GRID.to(columns.device)).abs()).flatten(2)
        table = self.table(batch["table"])[:, None]
        x = torch.cat([table, table + self.column(torch.cat([columns, 2 * bins], 2))], 1)
        x = x + self.unit(batch["units"]) + self.value(self._numbers(batch["values"]))
        head, slots = (x + self.slot.weight[: x.shape[1]]).split([1, columns.shape[1]], 1)
        if self.curve is not None:
            slots = slots + self.curve(batch["curves"])

        own, other = self.pair_ends(slots).chunk(2, -1)
        pairs = F.relu(self.pair(batch["pairs"]) + own[:, :, None] + other[:, None])
        slots = slots + self.message((pairs * has_slot[:, None, :, None]).sum(2) / 3)

        points = self.point(self._numbers(batch["points"]))  # no position: a set
        x = torch.cat([head, slots, points], 1)
        mask = torch.cat([has_slot[:, :1], has_slot, batch["has_points"]], 1)[:, None, None]
        for layer in self.layers:
            x, _ = layer(x, mask)
        return self.norm(x), mask, pairs


class Memory(NamedTuple):
    """What the decoder needs of a table, computed once. With B = 1 it serves a whole beam."""

    attended: list[KeysValues]
    mask: Tensor
    has_slot: Tensor  # (B, V)
    slots: Tensor  # (B, V, W)
    keys: Tensor  # (B, V, V, W / 2): a slot as a choice, given the slot written before it


class Network(nn.Module):
    """Writes (symbol, unit) pairs. A variable is chosen by pointing at its encoder token."""

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.shape = shape
        width, narrow = shape.width, shape.width // 2
        self.encoder = Encoder(shape)
        self.slot_input = nn.Linear(width, width)
        self.slot_key = nn.Linear(width, narrow)
        self.pair_key = nn.Linear(narrow, narrow, bias=False)
        self.symbol = _embedding(tokens.FIRST_POWER + len(tokens.EXPONENTS), width)
        self.position = _embedding(tokens.MAX_SYMBOLS, width)
        self.opener = _embedding(tokens.FIRST_POWER, width)
        self.situation = _embedding(3 << len(tokens.Role), width)
        self.unused = nn.Linear(width, width, bias=False)
        self.layers = nn.ModuleList(Layer(shape, True) for _ in range(shape.decoder_layers))
        self.norm = nn.LayerNorm(width)
        self.symbol_head = nn.Linear(width, tokens.FIRST_POWER)
        self.pointer = nn.Linear(width, 2 * narrow)
        self.power_head = nn.Linear(narrow, len(tokens.EXPONENTS))
        if shape.unit_decoding:
            self.unit = UnitEmbedding(width)
            self.unit_head = _mlp(width, narrow, tokens.BASE_UNITS * tokens.UNIT_TOKENS)

    def encode(self, batch: Batch) -> Memory:
        x, mask, pairs = self.encoder(batch)
        slots = x[:, 1 : 1 + pairs.shape[1]]
        attended = [layer.cross.keys_values(x) for layer in self.layers]  # type: ignore[union-attr,operator]
        keys = self.pair_key(pairs) + self.slot_key(slots)[:, None]
        return Memory(attended, mask, batch["has_columns"], self.slot_input(slots), keys)

    def embed(self, memory: Memory, symbols: Tensor) -> Tensor:
        """(B, T) to (B, T, W). A power is its exponent's vector plus its slot's."""
        offset = symbols - tokens.FIRST_POWER
        slot = offset.div(len(tokens.EXPONENTS), rounding_mode="floor")  # negative if no power
        plain = symbols - slot.clamp(min=0) * len(tokens.EXPONENTS)
        chosen = slot[..., None] == torch.arange(memory.slots.shape[1], device=symbols.device)
        return self.symbol(plain) + chosen.to(memory.slots.dtype) @ memory.slots

    def decode(
        self,
        memory: Memory,
        previous: Tensor,
        previous_units: Tensor,
        hints: Tensor,
        cache: Sequence[KeysValues] | None = None,
    ) -> tuple[Tensor, Tensor, list[KeysValues]]:
        """Logits of the next symbols, the hidden states and the cache. With a cache, T is 1."""
        roles, first_slot, balance, opener, previous_slot, used_slots = hints.unbind(-1)
        balance = balance * (not self.shape.hide_balance)  # 0 stands for unknown
        every_slot = torch.arange(memory.slots.shape[1], device=hints.device)
        unused = (used_slots[..., None] >> every_slot & 1 == 0) & memory.has_slot[:, None]
        unused = unused.to(memory.slots.dtype)  # (B, T, V)
        start, length = cache[0][0].shape[2] if cache else 0, hints.shape[1]
        x = previous + self.position.weight[start : start + length] + self.opener(opener)
        x = x + self.situation(3 * roles + balance) + unused @ self.unused(memory.slots) / 3
        if self.shape.unit_decoding:
            x = x + self.unit(previous_units)

        causal = None if cache else hints.new_ones(length, length, dtype=torch.bool).tril()
        seen = []
        for index, layer in enumerate(self.layers):
            past = cache[index] if cache else None
            x, keys_values = layer(x, causal, (memory.attended[index], memory.mask), past)
            seen.append(keys_values)
        x = self.norm(x)

        query, if_unused = self.pointer(x)[:, :, None].chunk(2, -1)
        came_from = (previous_slot[..., None] == every_slot).to(memory.keys.dtype)
        keys = (came_from @ memory.keys.flatten(2)).unflatten(2, (len(every_slot), -1))
        powers = self.power_head(F.relu(keys + query + if_unused * unused[..., None]))
        is_open = memory.has_slot[:, None] & (every_slot >= first_slot[..., None])
        powers = powers.masked_fill(~is_open[..., None], -torch.inf).flatten(2)
        logits = torch.cat([self.symbol_head(x), powers], 2).float()
        return keep_roles(logits, roles), x, seen

    def unit_logits(self, hidden: Tensor, embedded_symbols: Tensor) -> Tensor:
        """(B, T, base units, unit tokens): the unit of the symbol that was just chosen."""
        logits = self.unit_head(hidden + embedded_symbols)
        return logits.unflatten(-1, (tokens.BASE_UNITS, -1)).float()

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor | None]:
        """Logits of each symbol and of its unit, given the true pairs before it."""
        memory = self.encode(batch)
        embedded = self.embed(memory, F.pad(batch["symbols"], (1, 0), value=tokens.START))
        units = torch.cat([batch["units"][:, :1], batch["symbol_units"][:, :-1]], 1)
        logits, hidden, _ = self.decode(memory, embedded[:, :-1], units, batch["hints"])
        if not self.shape.unit_decoding:
            return logits, None
        return logits, self.unit_logits(hidden, embedded[:, 1:])


def keep_roles(scores: Tensor, roles: Tensor) -> Tensor:
    """Rule out the symbols whose role is not among the bits of `roles`."""
    bits = 1 << _ROLES[: scores.shape[-1]].to(scores.device)
    return scores.masked_fill(roles[..., None] & bits == 0, -torch.inf)
