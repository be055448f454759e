"""Records of known systems, integrated by SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from phye2e import PhyE2EDynamics


def _record(rates, t, start, names, noise=0.01, seed=0):
    """The first of the integrated states, as many as have names, with relative noise."""
    path = solve_ivp(rates, t[[0, -1]], start, "LSODA", t, rtol=1e-10, atol=1e-12).y.T
    seen = path[:, : len(names)]
    factors = 1 + noise * np.random.default_rng(seed).standard_normal(seen.shape)
    return pd.DataFrame(seen * factors, columns=list(names))


@pytest.fixture(scope="session")
def record():
    return _record


@pytest.fixture(scope="session")
def reaction():
    """The times and the record of a turning into b, which decays."""
    t = np.linspace(0, 12, 100)
    return t, _record(lambda _, u: [-0.6 * u[0], 0.6 * u[0] - 0.23 * u[1]], t, [5, 0.4], "ab")


@pytest.fixture(scope="session")
def found(reaction):
    model = PhyE2EDynamics(effort=3)
    return model.fit(*reaction, t_units="s", units={"a": "mol/L", "b": "mol/L"})
