"""Batches of about equal token count, made of examples of similar length."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch

from phye2e.model.network import Batch, collate
from phye2e.model.training.examples import Example, ExampleSource

STEPS_PER_POOL = 16
_SYMBOLS_PER_ATTEMPT = 8  # a guess, which only decides how many examples are drawn at once


def draw_batches(
    source: ExampleSource, count: int, tokens: int, seed: Sequence[int]
) -> list[Batch]:
    """`count` batches of about `tokens` output symbols each, in random order."""
    rng = np.random.default_rng(seed)
    examples: list[Example] = []
    total = 0
    while total < count * tokens or len(examples) < count:
        attempts = max((count * tokens - total) // _SYMBOLS_PER_ATTEMPT, 16)
        for example in source.draw(attempts, rng):
            if total < count * tokens or len(examples) < count:
                examples.append(example)
                total += len(example["symbols"])
    examples.sort(key=_size)
    ends = np.cumsum([len(example["symbols"]) for example in examples])
    cuts = [0]
    for index in range(1, count):
        # The CPU's matrix kernels are compiled for each shape, so round sizes are faster.
        cut = 8 * round(ends.searchsorted(index * total / count) / 8)
        cuts.append(min(max(cut, cuts[-1] + 1), len(examples) - (count - index)))
    cuts.append(len(examples))
    return [collate(examples[cuts[index] : cuts[index + 1]]) for index in rng.permutation(count)]


def _size(example: Example) -> tuple[int, int]:
    """By length, then by width, to and fro, so that a batch which spans two lengths pads little."""
    length = int(2 * np.log2(len(example["symbols"])))
    return length, len(example["columns"]) * (1 if length % 2 else -1)


def in_parts(batch: Batch, most_tokens: int) -> list[Batch]:
    """Equal parts of at most `most_tokens` each, counting the encoder's tokens and the padding.

    Memory goes by that count: a batch of short formulas holds many examples, each with its points.
    """
    each = 1 + sum(batch[name].shape[1] for name in ("columns", "points", "symbols"))
    count = math.ceil(len(batch["symbols"]) / max(most_tokens // each, 1))
    pieces = {name: tensor.tensor_split(count) for name, tensor in batch.items()}
    return [{name: parts[i] for name, parts in pieces.items()} for i in range(count)]


class Pools(torch.utils.data.Dataset):
    """Item i holds the batches of STEPS_PER_POOL steps. It depends on nothing but i and the seed,
    so a resumed run sees the examples that an unbroken run would."""

    def __init__(
        self, source: ExampleSource, batches_per_step: int, tokens: int, seed: Sequence[int]
    ) -> None:
        self.source, self.per_step, self.tokens, self.seed = source, batches_per_step, tokens, seed

    def __getitem__(self, index: int) -> list[dict[str, np.ndarray]]:
        """Arrays, since each tensor from a worker holds a file open, and a pool has hundreds."""
        count = STEPS_PER_POOL * self.per_step
        batches = draw_batches(self.source, count, self.tokens, [*self.seed, index])
        return [{name: tensor.numpy() for name, tensor in batch.items()} for batch in batches]

    def load(self, indices: range, workers: int) -> Iterator[list[list[Batch]]]:
        """Each pool's batches, step by step, drawn by that many extra processes."""
        loader = torch.utils.data.DataLoader(
            self, batch_size=None, sampler=indices, num_workers=workers, collate_fn=list
        )
        for pool in loader:
            batches = [{name: torch.from_numpy(a) for name, a in each.items()} for each in pool]
            yield [batches[step::STEPS_PER_POOL] for step in range(STEPS_PER_POOL)]
