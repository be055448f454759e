"""uDSR: a recurrent network, trained by reinforcement, that may write a fitted polynomial."""

from __future__ import annotations

from collections.abc import Iterator

import dso
import numpy as np

from phye2e.benchmark.adapters._shared import from_prefix, renumbered, source_version
from phye2e.benchmark.task import Task

VERSION = source_version(dso.__file__)


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    """Any setting but `operators` is a section of its own config, such as `training`."""
    config = {name: dict(part) for name, part in task.settings.items() if name != "operators"}
    config.setdefault("task", {}).update(
        task_type="regression", dataset=(X, y), function_set=task.settings["operators"]
    )
    # It adds a checksum to the seed, and the sum must fit in 32 bits.
    config.setdefault("experiment", {}).update(logdir=None, seed=task.seed % 2**24)
    model = dso.DeepSymbolicOptimizer(config)
    model.setup()
    while not model.trainer.done:
        model.trainer.run_one_step()
        yield renumbered(from_prefix(_tokens(model.trainer.p_r_best)), first=1)


def _tokens(program: dso.program.Program) -> Iterator[str]:
    """Its own printer rounds a polynomial's coefficients to six digits."""
    for token in program.traversal:
        if token.name == "poly":
            yield from map(str, token.to_str_tokens() or [0])
        else:
            yield str(token.value[0]) if token.name == "const" else token.name
