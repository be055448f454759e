"""Bayesian symbolic regression, in AutoRA's implementation."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np
from autora.theorist.bsr.misc import get_ops_expr
from autora.theorist.bsr.regressor import BSRRegressor

from phye2e.benchmark.protocol import Task

VERSION = version("autora-theorist-bsr")
# Where its own spelling is not what it computes.
SPELLING = get_ops_expr() | {
    "-": "({})-({})",
    "inv": "1/({})",
    "ln": "{a}*({})+{b}",
    "exp": "1/(1e-10+exp(-({})))",
}


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    settings = dict(task.settings)
    least_error, best = np.inf, ""
    for _ in range(settings.pop("itr_num")):  # its iterations are independent chains
        trees = BSRRegressor(itr_num=1, **settings).fit(X, y).roots_[0]
        columns = np.column_stack([np.ones(len(y)), *(tree.evaluate(X) for tree in trees)])
        if np.isfinite(columns).all():
            # Its betas_ are solved with one tree in every column, so solve them again.
            weights = np.linalg.lstsq(columns, y)[0]
            error = np.mean((columns @ weights - y) ** 2)
            if error < least_error:
                terms = ["1", *(tree.get_expression(SPELLING) for tree in trees)]
                products = (f"({w})*({term})" for w, term in zip(weights, terms, strict=True))
                least_error, best = error, " + ".join(products)
        yield best.replace("[", "").replace("]", "")  # it writes x[0] for x0
