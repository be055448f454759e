"""KAN: a Kolmogorov-Arnold network whose splines are replaced by named functions."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np
import torch
from kan import KAN

from phye2e.benchmark.protocol import Task

VERSION = version("pykan")


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    torch.set_default_dtype(torch.float64)
    inputs, labels = torch.tensor(X), torch.tensor(y)[:, None]
    data = {
        "train_input": inputs,
        "train_label": labels,
        "test_input": inputs,
        "test_label": labels,
    }
    settings = dict(task.settings)
    shapes, steps, library = (settings.pop(key) for key in ("hidden", "steps", "library"))
    least_error = np.inf
    for hidden in shapes:
        model = KAN([X.shape[1], *hidden, 1], seed=task.seed, auto_save=False, **settings)
        model.fit(data, steps=steps)
        model.auto_symbolic(lib=library, weight_simple=0, verbose=0)  # else it favours "0"
        model.fit(data, steps=steps, update_grid=False)
        error = torch.mean((model(inputs) - labels) ** 2).item()
        if error < least_error:
            least_error, best = error, str(model.symbolic_formula(var=task.names)[0][0])
        if np.isfinite(least_error):
            yield best
