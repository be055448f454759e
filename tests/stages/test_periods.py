import math

import numpy as np
import pytest

from phye2e.formula.parser import parse
from phye2e.selection.aliases import alias_note, cycles
from phye2e.shapes.origin import title
from phye2e.units.dimensions import parse_unit


def times(rows, span):
    return np.sort(np.random.default_rng(rows).uniform(0, span, rows))


def nights(rows, span, jitter):
    rng = np.random.default_rng(rows)
    return np.sort(rng.choice(span, rows, replace=False) + rng.normal(0.5, jitter, rows))


def periods(candidate, problem):
    return [np.ptp(problem.X) / count for count in cycles(candidate.expr, problem)]


def test_a_period_far_below_the_spacing_of_17_rows(measured, shapes_shortlist):
    problem = measured("12.0 + 55.0*sin(2*pi*x/4.23 + 1.0)", times(17, 400), 0.1)
    assert periods(shapes_shortlist(problem)[0], problem) == pytest.approx([4.23], rel=0.01)


@pytest.mark.parametrize("rows", [17, 120])
def test_noise_on_the_same_times_is_a_constant(rows, measured, shapes_shortlist):
    problem = measured("12.0 + 0*x", times(rows, 400), 1.0)
    assert not shapes_shortlist(problem, effort=1.0)[0].expr.variables


def test_harmonics_share_one_period(measured, shapes_shortlist):
    law = "9.0 + 0.4*sin(9.1*x + 1.0) + 0.2*sin(18.2*x + 2.5) + 0.1*sin(27.3*x + 4.1)"
    best = shapes_shortlist(measured(law, times(110, 150), 0.08))[0]
    assert title(best.origin).startswith("wave of 3 harmonics")
    assert pytest.approx(2 * math.pi / 9.1, rel=1e-4) in best.expr.constants


def test_two_unrelated_periods_at_once(measured, shapes_shortlist):
    law = "2.0 + 30.0*sin(2*pi*x/2.71 + 1.0) + 17.0*sin(2*pi*x/11.3 + 2.0)"
    problem = measured(law, times(45, 600), 0.08)
    assert periods(shapes_shortlist(problem)[0], problem) == pytest.approx([11.3, 2.71], rel=0.02)


def test_nightly_rows_leave_an_alias_as_a_rival(measured, shapes_shortlist):
    problem = measured("3.0 + 20.0*sin(2*pi*x/6.1 + 1.0)", nights(24, 200, 0.023), 0.3)
    best, *rivals = shapes_shortlist(problem, effort=1.0)
    assert periods(best, problem) == pytest.approx([6.1], rel=0.02)
    notes = [alias_note(best.expr, rival.expr, problem.X, ["t"]) for rival in rivals]
    assert any("tend to repeat every" in (note or "") for note in notes)


def test_only_another_period_is_called_an_alias():
    X = nights(40, 200, 0.03)[:, None]
    true, alias, shifted = (
        parse(text, ["t"]) for text in ("sin(2*pi*t/5.0)", "sin(2*pi*t/1.25)", "sin(1.2566*t + 1)")
    )
    assert alias_note(true, alias, X, ["t"]) == (
        "its period of 1.25 in t is an alias of 5, as the rows tend to repeat every 1"
    )
    assert alias_note(true, shifted, X, ["t"]) is None


def test_only_times_are_searched_below_their_spacing(measured, shapes_shortlist):
    law, x = "12.0 + 55.0*sin(2*pi*x/4.23 + 1.0)", times(17, 400)
    for unit, is_found in (("s", True), ("m", False)):
        problem = measured(law, x, 0.1, x_units=(parse_unit(unit).unit,))
        assert bool(cycles(shapes_shortlist(problem, 1.0)[0].expr, problem)) == is_found
