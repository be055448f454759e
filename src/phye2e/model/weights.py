"""Weights on disk: a safetensors file that says what network it fits and how it was trained."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from phye2e.errors import InputError
from phye2e.files import atomic_path
from phye2e.model.network import Network
from phye2e.model.settings import Architecture

RELEASED = Path(__file__).parent / "data" / "released.safetensors"
# The vocabulary, the features and the layers belong to the format: changing one changes this.
VERSION = 1


@dataclass
class History:
    """All the training behind some weights, over every run that contributed."""

    step: int = 0
    examples: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0  # of the first rank's main process
    shuffles_y: bool = False  # marks the control that must be shown y in random order


def save_weights(path: str | os.PathLike[str], network: Network, history: History) -> None:
    header = {"version": VERSION, "network": asdict(network.shape), "history": asdict(history)}
    tensors = {name: tensor.cpu() for name, tensor in network.state_dict().items()}
    with atomic_path(path) as partial:
        partial.write_bytes(save(tensors, {"phye2e": json.dumps(header)}))


def load_weights(path: str | os.PathLike[str]) -> tuple[Network, History]:
    if not Path(path).is_file():
        raise InputError(f"there are no transformer weights at {path}")
    try:
        with safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {})["phye2e"])
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        version = header["version"]
        if version == VERSION:
            network = Network(Architecture(**header["network"]))
            network.load_state_dict(tensors)
            return network.eval(), History(**header["history"])
    except (SafetensorError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} does not hold PhyE2E weights") from error
    raise InputError(f"{path} has weights of format {version}; this version reads {VERSION}")
