"""TPSR: a tree search over what EndToEnd's transformer writes. Its settings are its flags."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch
import tpsr
from parsers import get_parser
from symbolicregression.envs import build_env
from symbolicregression.model import SymbolicTransformerRegressor
from symbolicregression.model.utils_wrapper import StandardScaler

from phye2e.benchmark.adapters._shared import source_version, weights_file
from phye2e.benchmark.adapters.endtoend import load, text_of
from phye2e.benchmark.task import Task

VERSION = source_version(tpsr.__file__)
FIXED_WEIGHTS = Path("symbolicregression", "weights", "model.pt")


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    """The steps of its own evaluation, on one bag of rows."""
    weights, parameters = weights_file(task), get_parser().parse_args([])
    vars(parameters).update(task.settings, cpu=True, device=torch.device("cpu"))
    if parameters.backbone_model != "e2e":
        raise ValueError("only the backbone e2e, which the paper uses, has an adapter")
    refiner = SymbolicTransformerRegressor(model=load(weights))
    language, scaler = build_env(parameters), StandardScaler()
    order = np.random.default_rng(task.seed).permutation(len(y))  # the bag is the first rows
    scaled, column = scaler.fit_transform(X[order]), y[order, None]
    torch.manual_seed(task.seed)
    with _where_it_finds(weights):
        tokens = tpsr.tpsr_fit([scaled], [column], parameters, language)[0]
    tree = language.idx_to_infix(tokens[1:], is_float=False, str_array=False)
    if tree is not None:
        refiner.start_fit = time.time()
        best = refiner.refine(scaled, column, [tree], verbose=False)[0]["predicted_tree"]
        yield text_of(scaler.rescale_function(language, best, *scaler.get_params()))


@contextmanager
def _where_it_finds(weights: Path) -> Iterator[None]:
    """It reads its weights from a fixed path under the working directory."""
    before = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        (folder / FIXED_WEIGHTS).parent.mkdir(parents=True)
        (folder / FIXED_WEIGHTS).symlink_to(weights)
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(before)
