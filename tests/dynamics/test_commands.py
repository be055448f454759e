import io
import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint

from phye2e import PhyE2EDynamics

PENDULUM = str(Path(__file__).parents[2] / "examples" / "pendulum.csv")


def test_the_example_is_found_reported_and_simulated(phye2e):
    options = "--time", "t", "--target", "theta", "--order", "2", "--effort", "2"
    output = phye2e("dynamics", PENDULUM, *options, "--out", "swing")
    assert output.out.startswith("d2theta/dt2 = -k1*theta_dot - k2*sin(theta)\n")
    assert "period of small swings 1.79" in output.out
    page = Path("swing/report.html").read_text()
    assert "phase portrait" in page
    assert "<mo>˙</mo></mover>" in page
    assert (
        Path("swing/equations.tex").read_text().startswith("\\begin{aligned}\n\\ddot{\\theta} &=")
    )
    assert "<script" not in page
    assert PhyE2EDynamics.load("swing").constants_["value"][1] == pytest.approx(9.81 / 0.8, 0.01)
    simulated = pd.read_csv(io.StringIO(phye2e("simulate", "swing", "--until", "10").out))
    assert np.allclose(simulated, pd.read_csv("swing/integration.csv"), atol=2e-3)


def test_a_driven_system_with_dates_and_odd_names_runs_on_a_new_file(phye2e):
    names = ["when", "<b>T</b> [K]", "import os [W]"]

    def write(path, first_day, pace):
        hours = np.arange(40)
        power = 2 + np.sin(pace * hours)
        heat = odeint(lambda T, t: 2 + np.sin(pace * t) - T / 5, 1.0, hours)[:, 0]
        heat += 0.01 * np.random.default_rng(0).standard_normal(len(hours))
        when = pd.date_range(first_day, periods=len(hours), freq="h")
        pd.DataFrame(dict(zip(names, (when, heat, power), strict=True))).to_csv(path, index=False)
        return heat

    write("first.csv", "2024-03-01", 0.3)
    columns = "--time", "when", "--target", "<b>T</b>", "--columns", "import os"
    output = phye2e("dynamics", "first.csv", *columns, "--effort", "1", "--json", "--out", "heat")
    assert json.loads(output.out)["version"] == 1
    assert "<b>T" not in Path("heat/report.html").read_text()
    assert runpy.run_path("heat/equations.py")["DRIVERS"] == ["import os"]
    expected = write("second.csv", "2024-05-01", 0.5)
    simulated = pd.read_csv(io.StringIO(phye2e("simulate", "heat", "second.csv").out))
    assert np.allclose(simulated.iloc[:, 1], expected, atol=0.05)
    assert "needs a file" in phye2e("simulate", "heat", "--until", "9", status=2).err


def test_dates_count_in_minutes_on_request_and_a_typed_number_keeps_its_unit_to_itself(phye2e):
    minutes = np.arange(60) / 2
    inflow = 2 + np.sin(minutes / 3)
    level = odeint(lambda h, t: 2 * (2 + np.sin(t / 3)) - 0.9 * np.sqrt(h), 12.0, minutes)[:, 0]
    when = pd.Timestamp("2025-05-06 09:00") + pd.to_timedelta(minutes, "min")
    pd.DataFrame({"when": when, "Q [L/min]": inflow, "h [cm]": level.round(3)}).to_csv(
        "tank.csv", index=False
    )
    command = "dynamics", "tank.csv", "--time", "when", "--target", "h", "--columns", "Q"
    phye2e(*command, "--form", "h=2*Q - k*sqrt(h)", "--units", "when=min", "--out", "tank")
    model = PhyE2EDynamics.load("tank")
    k = model.constants_.iloc[0]
    assert (k["value"], k["unit"]) == (pytest.approx(0.9, rel=0.01), "cm**(1/2)/min")
    simulated = pd.read_csv(io.StringIO(phye2e("simulate", "tank", "tank.csv").out))
    assert np.array_equal(simulated["when [min since 2025-05-06]"], 540 + minutes)
    for path in (simulated["h [cm]"], model.simulate(when, [12.0], {"Q": inflow})["h"]):
        assert np.allclose(path, level, atol=0.05)
    assert "every rate is per day" in phye2e(*command, "--form", "h=a*Q - k*sqrt(h)").err
    assert "kg is no time" in phye2e(*command, "--units", "when=kg", status=2).err


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([0, 1, 1, *range(3, 20)], range(20), "the time 1 is repeated, in lines 3 and 4"),
        ([0, 2, 1, *range(3, 20)], range(20), "out of order: 1 follows 2, in lines 3 and 4"),
        (range(20), [4] * 20, "'x' never changes"),
        (range(5), range(5), "too few rows"),
    ],
)
def test_a_bad_record_is_named_by_its_lines(phye2e, times, values, message):
    pd.DataFrame({"t": times, "x": values}).to_csv("bad.csv", index=False)
    output = phye2e("dynamics", "bad.csv", "--time", "t", "--target", "x", status=2)
    assert message in " ".join(output.err.split())
