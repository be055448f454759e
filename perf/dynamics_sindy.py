"""PySINDy as a baseline, on the derivatives of smoothing splines or on its own weak form.

Its threshold decides its score, so thresholds, ridges and libraries are scanned. The systems that
they give are integrated, and the sparsest of those that come close to the best is kept.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import sympy as sp
from dynamics_suites import read_formula
from scipy.integrate import solve_ivp
from scipy.interpolate import make_smoothing_spline

_THRESHOLDS = np.geomspace(3e-3, 3, 10)  # as shares of a rate's size, for terms of size 1
_TEST_FUNCTIONS, _WINDOW = 200, 1 / 20
_RIDGES = 1e-6, 3e-3
_MOST_CALLS = 6000
_SLACK = 6.0  # times the least error; of 1.5, 3 and 6, this gives PySINDy most of ODEBench's laws


def sindy(t, states, drivers, order, budget, seed, is_weak=False):
    """In a system of second order, the velocities are those of the splines."""
    splines = [make_smoothing_spline(t, states[name].to_numpy()) for name in states]
    smooth = np.column_stack([s(t, k) for k in range(order + 1) for s in splines])
    count, driving = len(splines), np.empty((len(t), 0)) if drivers is None else drivers.to_numpy()
    names = [*states, *[f"{name}_dot" for name in states] * (order - 1)]
    names += [] if drivers is None else list(drivers)
    phase, symbols = smooth[:, :-count], list(map(sp.Symbol, names))
    seen = np.column_stack([states, phase[:, count:]]) if is_weak else phase
    np.random.seed(seed)  # noqa: NPY002 (the weak form places its test functions with it)
    scan = _scan(t, np.hstack([seen, driving]), smooth[:, -count:], names, order, is_weak)
    systems = set(scan)

    def error(rates: Sequence[sp.Expr]) -> float:
        path = _integrate(sp.lambdify(symbols, list(rates)), t, phase[0], driving, count)
        shares = np.mean((path - states.to_numpy()) ** 2, axis=0) / states.to_numpy().var(axis=0)
        return float(np.nan_to_num(np.sqrt(shares.mean()), nan=np.inf))

    errors = {rates: error(rates) for rates in sorted(systems, key=str)}
    return dict(zip(states, _sparsest(errors), strict=True))


def _sparsest(errors: dict[tuple[sp.Expr, ...], float]) -> tuple[sp.Expr, ...]:
    close = [rates for rates in errors if errors[rates] <= _SLACK * min(errors.values())]
    return min(close, key=lambda r: (sum(len(sp.Add.make_args(rate)) for rate in r), errors[r]))


def _scan(
    t: np.ndarray, x: np.ndarray, rates: np.ndarray, names: list[str], order: int, is_weak: bool
) -> Iterator[tuple[sp.Expr, ...]]:
    import pysindy as ps

    count = rates.shape[1]
    libraries = [ps.PolynomialLibrary(degree) for degree in (1, 2, 3)]
    libraries += [ps.PolynomialLibrary(degree) + ps.FourierLibrary() for degree in (1, 2)]
    for library in libraries:
        labels = library.fit(x).get_feature_names(names)
        terms = [read_formula(label.replace(" ", "*"), names) for label in labels]
        if is_weak:
            options = {"K": _TEST_FUNCTIONS, "H_xt": _WINDOW * np.ptp(t)}
            weak = ps.WeakPDELibrary(library, spatiotemporal_grid=t, **options)
            table = np.asarray(weak.fit_transform(ps.AxesArray(x, {"ax_time": 0, "ax_coord": 1})))
            targets = np.asarray(weak.convert_u_dot_integral(x))
            targets = targets[:, (order - 1) * count : order * count]
        else:
            table, targets = np.asarray(library.transform(x)), rates
        norms, sizes = (np.linalg.norm(a, axis=0) for a in (table, targets))
        for threshold, ridge in product(_THRESHOLDS, _RIDGES):
            fit = ps.STLSQ(threshold, alpha=ridge).fit(table / norms, targets / sizes)
            yield tuple(
                sp.Add(*(float(c) * term for c, term in zip(row, terms, strict=True) if c))
                for row in fit.coef_ * sizes[:, None] / norms
            )


def _integrate(function, t, start, driving, count) -> np.ndarray:
    calls = iter(range(_MOST_CALLS))

    def slope(time, state):
        next(calls)
        return [*state[count:], *function(*state, *(np.interp(time, t, u) for u in driving.T))]

    try:
        solution = solve_ivp(slope, t[[0, -1]], start, "LSODA", t, rtol=1e-5, atol=1e-8)
        if solution.success:
            return solution.y[:count].T
    except (StopIteration, ArithmeticError, ValueError):
        pass
    return np.full((len(t), count), np.nan)
