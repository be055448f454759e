"""EndToEnd: a transformer that writes a formula with its constants, which BFGS refines."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import symbolicregression
import torch
from symbolicregression.model import SymbolicTransformerRegressor

from phye2e.benchmark.adapters._shared import from_prefix, renumbered, source_version, weights_file
from phye2e.benchmark.task import Task

VERSION = source_version(symbolicregression.__file__)
symbolicregression.utils.CUDA = False  # every method is timed on the CPU


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    settings = {name: value for name, value in task.settings.items() if name != "weights"}
    model = SymbolicTransformerRegressor(model=load(weights_file(task)), **settings)
    torch.manual_seed(task.seed)
    model.fit(X, y[:, None])  # given a flat y, its refinement fits a constant
    if model.tree[0]:
        yield text_of(model.retrieve_tree(with_infos=True)["relabed_predicted_tree"])


@lru_cache(maxsize=1)
def load(weights: Path) -> Any:
    """The file is a pickle of the whole model, as its authors publish it."""
    return torch.load(str(weights), map_location="cpu")


def text_of(tree: Any) -> str:
    return renumbered(from_prefix(iter(tree.prefix().split(","))), first=0)
