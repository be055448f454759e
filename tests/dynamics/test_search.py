"""The search finds known systems from their records."""

import numpy as np
import pandas as pd
import pytest
import sympy as sp

from phye2e import PhyE2EDynamics


def assert_law(model, tolerance=0.05, **laws):
    """The same terms, with each number near the true one."""
    for state, law in laws.items():
        found = model.sympy()[state]
        names = {symbol.name: sp.Symbol(symbol.name) for symbol in found.free_symbols}
        found = found.xreplace({symbol: names[symbol.name] for symbol in found.free_symbols})
        terms = [sp.expand_mul(e).as_coefficients_dict() for e in (found, sp.sympify(law, names))]
        assert terms[0].keys() == terms[1].keys(), found
        for term, gain in terms[1].items():
            assert float(terms[0][term]) == pytest.approx(float(gain), rel=tolerance), found


def test_an_exchange_has_one_constant_with_its_unit(found):
    assert_law(found, a="-0.6*a", b="0.6*a - 0.23*b")
    constants = found.constants_
    assert constants.unit.tolist() == ["1/s", "1/s"]
    assert (abs(constants.value - [0.6, 0.23]) < 3 * constants.standard_error).all()
    assert found.starts_.loc[0, ["a", "b"]].tolist() == pytest.approx([5, 0.4], rel=0.02)


def test_a_pendulum_is_found_from_its_positions(record):
    t = np.linspace(0, 10, 200)
    states = record(lambda _, u: [u[1], -6.1 * np.sin(u[0]) - 0.4 * u[1]], t, [2.5, 0], "q")
    assert_law(PhyE2EDynamics(2, effort=3).fit(t, states), q="-6.1*sin(q) - 0.4*q_dot")


def test_a_driver_enters_and_an_idle_one_does_not(record):
    t = np.linspace(0, 40, 150)
    drivers = pd.DataFrame({"q": 2 + np.sin(0.4 * t), "idle": np.cos(0.27 * t)})
    states = record(lambda s, h: 0.7 * (2 + np.sin(0.4 * s)) - 1.3 * np.sqrt(h), t, [4.0], "h")
    assert_law(PhyE2EDynamics(effort=3).fit(t, states, drivers), h="0.7*q - 1.3*sqrt(h)")


def test_time_enters_where_the_record_calls_for_it(record):
    t = np.linspace(0, 30, 150)
    states = record(lambda s, x: 2 - 0.5 * x + 0.8 * np.sin(1.3 * s), t, [1.0], "x")
    (wave,) = PhyE2EDynamics(effort=3).fit(t, states).sympy()["x"].atoms(sp.sin)
    assert float(wave.args[0].as_coeff_Mul()[0]) == pytest.approx(1.3, rel=0.01)


def test_runs_with_uneven_times_gaps_and_outliers(record):
    rng = np.random.default_rng(1)
    times = [np.sort(np.r_[0, rng.uniform(0, 8, 60)]) for _ in range(2)]
    times[0] = times[0][(times[0] < 3) | (times[0] > 4.5)]
    runs = [
        record(lambda _, n: 0.9 * n - 0.03 * n**2, t, [start], "n", seed=start)
        for t, start in zip(times, (1, 55), strict=True)
    ]
    states = pd.concat(runs, ignore_index=True)
    states.loc[[12, 80], "n"] *= 1.6
    states.loc[[20, 21, 70], "n"] = np.nan
    groups = np.repeat(["low", "high"], list(map(len, times)))
    model = PhyE2EDynamics(effort=3).fit(np.concatenate(times), states, groups=groups)
    assert_law(model, n="0.9*n - 0.03*n**2")
    assert model.outliers_.row.tolist() == [12, 80]
    assert model.starts_.n[["low", "high"]].tolist() == pytest.approx([1, 55], rel=0.03)


def test_chaos_does_not_upset_the_fit(record):
    def lorenz(_, u):
        x, y, z = u
        return [9 * (y - x), x * (31 - z) - 1.5 * y, x * y - 2.2 * z]

    t = np.linspace(0, 8, 240)
    model = PhyE2EDynamics(effort=5).fit(t, record(lorenz, t, [3, 5, 20], "xyz"))
    assert_law(model, x="9*y - 9*x", y="31*x - x*z - 1.5*y", z="x*y - 2.2*z")


def test_a_closed_orbit_is_told_with_a_start_off_it(record):
    t = np.linspace(0, 12, 100)
    states = record(lambda _, u: [1.4 * u[1], -2.3 * u[0]], t, [1, 0.3], "xy")
    notes = PhyE2EDynamics(effort=2).fit(t, states).result_.notes
    assert any("closed orbit" in note and "a run from x = " in note for note in notes)


def test_a_seed_and_an_effort_fix_the_result(reaction, found):
    again = PhyE2EDynamics(effort=3)
    again.fit(*reaction, t_units="s", units={"a": "mol/L", "b": "mol/L"})
    assert again.sympy() == found.sympy()


def test_mere_noise_and_a_steady_driver_are_told():
    t, noise = np.arange(60.0), np.random.default_rng(0).standard_normal(60)
    with pytest.warns(UserWarning) as caught:
        model = PhyE2EDynamics(effort=0.3).fit(t, {"x": noise}, drivers={"u": np.ones(60)})
    assert any("less than half of the variance of x" in str(own.message) for own in caught)
    assert "the driver 'u' never changes, so its effect cannot be found" in model.result_.notes


def test_a_fast_state_that_follows_a_driver_is_found(record):
    t = np.linspace(0, 30, 120)
    rows = record(lambda t, u: [3.3 - 9 * u[0] + 4.4 * u[0] * np.sin(0.5 * t)], t, [4.0], "x")
    model = PhyE2EDynamics(effort=2, stages=[]).fit(t, rows, {"u": np.sin(0.5 * t)})
    assert_law(model, 0.1, x="3.3 - 9*x + 4.4*u*x")
