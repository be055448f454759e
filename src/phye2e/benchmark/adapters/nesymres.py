"""NeSymReS: a transformer that writes a skeleton in up to three variables, which BFGS fits."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from nesymres import dclasses
from nesymres.architectures.model import Model
from omegaconf import OmegaConf

from phye2e.benchmark.adapters._shared import renumbered, source_version, weights_file
from phye2e.benchmark.task import Task

VERSION = source_version(dclasses.__file__)
# Its instructions install it in place, so the description of the weights lies beside its code.
DESCRIPTION = Path(dclasses.__file__).parents[2] / "jupyter" / "100M"
CONFIG = OmegaConf.load(str(DESCRIPTION / "config.yaml"))
LANGUAGE = json.loads((DESCRIPTION / "eq_setting.json").read_text())


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    model, most = _load(weights_file(task)), len(LANGUAGE["total_variables"])
    if X.shape[1] > most:
        raise ValueError(f"NeSymReS takes at most {most} variables")
    torch.manual_seed(task.seed)
    shared = ("word2id", "una_ops", "bin_ops", "total_variables", "total_coefficients")
    parameters = dclasses.FitParams(
        id2word={int(index): word for index, word in LANGUAGE["id2word"].items()},
        bfgs=dclasses.BFGSParams(**CONFIG.inference.bfgs),
        beam_size=task.settings.get("beam_size", CONFIG.inference.beam_size),
        **{name: LANGUAGE[name] for name in (*shared, "rewrite_functions")},
    )
    found = model.fitfunc(X.astype(np.float32), y.astype(np.float32), cfg_params=parameters)
    for formula in found["best_bfgs_preds"]:
        for absent in range(X.shape[1], most):  # it reads a missing variable as a column of zeros
            formula = formula.replace(f"x_{absent + 1}", "(0)")
        yield renumbered(formula, first=1)


@lru_cache(maxsize=1)
def _load(weights: Path) -> Model:
    model = Model.load_from_checkpoint(str(weights), map_location="cpu", cfg=CONFIG.architecture)
    return model.eval()
