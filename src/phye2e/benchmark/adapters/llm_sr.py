"""LLM-SR, in this package's own implementation."""

import time
from collections.abc import Iterator

import numpy as np

from phye2e import __version__
from phye2e.benchmark.llm_sr.backbones import Backbone
from phye2e.benchmark.llm_sr.evolution import evolve
from phye2e.benchmark.llm_sr.server import Server
from phye2e.benchmark.protocol import Task
from phye2e.formula.export import to_text

VERSION = f"reimplemented in phye2e {__version__}"


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    settings = dict(task.settings)
    samples = settings.pop("max_sample_num")
    url, at_once = settings.pop("url", None), settings.pop("replies_per_request", None)
    server = Server(url, time.monotonic() + task.time_limit, at_once) if url else None
    backbone = Backbone(settings.pop("backbone"), task.seed, server, **settings)
    for formula in evolve(X, y, task, backbone.ask, samples):
        yield to_text(formula, task.names)
