"""Weights on disk: a safetensors file that says what network it fits and how it was trained."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from phye2e.errors import InputError
from phye2e.files import atomic_path
from phye2e.model.settings import Architecture

if TYPE_CHECKING:
    from phye2e.model.network import Network

RELEASED = Path(__file__).parent / "data" / "released.safetensors"
# The vocabulary, the features and the layers belong to the format: changing one changes this.
VERSION = 2
READABLE = (1, 2)  # version 1 is version 2 without the curves


@dataclass
class History:
    """All the training behind some weights, over every run that contributed."""

    step: int = 0
    examples: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0  # of the first rank's main process
    shuffles_y: bool = False  # marks the control that must be shown y in random order
    # The four totals above as they stood in each set of weights that a run started from.
    inherited: list[dict[str, float]] = field(default_factory=list)

    def totals(self) -> dict[str, float]:
        return {
            name: getattr(self, name) for name in ("step", "examples", "seconds", "cpu_seconds")
        }


class Weights(NamedTuple):
    shape: Architecture
    tensors: dict[str, np.ndarray]
    history: History


def save_weights(path: str | os.PathLike[str], network: Network, history: History) -> None:
    shape = asdict(network.shape)
    if not shape["hide_balance"]:  # so that every reader of this version can open the file
        del shape["hide_balance"]
    header = {"version": VERSION, "network": shape, "history": asdict(history)}
    tensors = {name: tensor.cpu().numpy() for name, tensor in network.state_dict().items()}
    with atomic_path(path) as partial:
        partial.write_bytes(save(tensors, {"phye2e": json.dumps(header)}))


def read_weights(path: str | os.PathLike[str]) -> Weights:
    if not Path(path).is_file():
        raise InputError(f"there are no transformer weights at {path}")
    try:
        with safe_open(path, "np") as file:
            header = json.loads((file.metadata() or {})["phye2e"])
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        version = header["version"]
        if version in READABLE:
            return Weights(Architecture(**header["network"]), tensors, History(**header["history"]))
    except (SafetensorError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} does not hold PhyE2E weights") from error
    raise InputError(f"{path} has weights of format {version}; this version reads up to {VERSION}")


def load_weights(path: str | os.PathLike[str]) -> tuple[Network, History]:
    """The weights as a torch network, to be trained."""
    import torch

    from phye2e.model.network import Network

    shape, tensors, history = read_weights(path)
    network = Network(shape)
    try:
        network.load_state_dict({name: torch.from_numpy(array) for name, array in tensors.items()})
    except RuntimeError as error:
        raise InputError(f"{path} does not hold PhyE2E weights") from error
    return network.eval(), history
