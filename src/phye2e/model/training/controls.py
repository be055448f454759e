"""Weights for the two controls, which show how much of a result is owed to the network."""

from __future__ import annotations

import os
from dataclasses import replace

import torch

from phye2e.model.network import Network
from phye2e.model.weights import RELEASED, History, load_weights, save_weights


def write_controls(untrained: str | os.PathLike[str], shuffled: str | os.PathLike[str]) -> None:
    """Write the released network before any training, and a copy that is shown y shuffled.

    Either file serves as a `checkpoint`. Constants are still fitted to the true y.
    """
    network, history = load_weights(RELEASED)
    save_weights(shuffled, network, replace(history, shuffles_y=True))
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        save_weights(untrained, Network(network.shape), History())
