"""The oracle's training time and its error on fresh rows, on every tenth Feynman law."""

import time

import numpy as np

from phye2e.corpus.seeds import load_laws
from phye2e.divide.oracle import mismatch, train_oracle
from phye2e.divide.strategy import PAPER_WIDTHS, Strategy

for widths in (Strategy().widths, PAPER_WIDTHS):
    seconds, errors = [], []
    for law in load_laws("feynman")[::10]:
        X, y = law.sample(400, np.random.default_rng(0))
        start = time.process_time()
        oracle = train_oracle(X[:200], y[:200], widths, seed=0)
        seconds.append(time.process_time() - start)
        errors.append(mismatch(oracle(X[200:]), y[200:]))
    print(
        f"hidden layers {widths}: median {np.median(seconds):.2f} s of one core, "
        f"error median {np.median(errors):.0e}, worst {max(errors):.0e}"
    )
