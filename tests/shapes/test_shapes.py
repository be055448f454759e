import math
from pathlib import Path

import numpy as np
import pytest

from phye2e.fitting.roles import Axis, anchor
from phye2e.formula.export import to_numpy, to_text
from phye2e.formula.tree import num
from phye2e.shapes import simulation
from phye2e.shapes.catalogue import FIRST_PARAMETER, catalogue, shape_named
from phye2e.shapes.composition import QUARTER_TURN, Factor, constant_names, skeleton, title
from phye2e.shapes.frequencies import frequencies
from phye2e.shapes.penalties import unresolved_penalty
from phye2e.units.dimensions import parse_unit


def factor(name, column=0, origin=0.0):
    return Factor.of(shape_named(name), column, origin)


def test_the_parameters_first_stand_in_the_order_of_their_names():
    for shape in catalogue().values():
        leaves = [int(node.value) for node in shape.template.walk() if node.op == "var"]
        parameters = [leaf - FIRST_PARAMETER for leaf in leaves if leaf >= FIRST_PARAMETER]
        assert list(dict.fromkeys(parameters)) == list(range(len(shape.parameters))), shape


def test_the_manual_lists_every_shape():
    page = (Path(__file__).parents[2] / "docs" / "search.md").read_text(encoding="utf-8")
    assert [name for name in catalogue() if name not in page] == []


def test_a_composition_has_a_formula_names_and_a_title():
    peak = ((), (factor("line", origin=500),), (factor("Gaussian"),))
    expr = skeleton(peak).with_constants([3, 0.5, 40, 589, 0.2])
    expected = "3.0 + 0.5*(x - 500) + 40.0*exp(-(x - 589.0)**2/(2*0.2**2))"
    assert to_text(expr, ["x"]) == expected
    assert constant_names(peak) == ["B", "slope", "A", "x0", "sigma"]
    assert title(peak) == "Gaussian on a slope"
    assert constant_names(((factor("exponential decay"),),) * 2) == ["A1", "tau1", "A2", "tau2"]


def test_a_parameter_that_stands_twice_is_one_constant_of_its_own_term():
    twice = ((factor("kappa flux"),),) * 2
    expr = skeleton(twice).with_constants([2, 3, 4, 5, 6, 7])
    assert constant_names(twice) == ["A1", "kappa1", "x0_1", "A2", "kappa2", "x0_2"]
    assert to_numpy(expr)(np.ones((1, 1))) == pytest.approx(2 / (13 / 12) ** 4 + 5 / (43 / 42) ** 7)


def test_no_code_names_a_shape():
    package = Path(simulation.__file__).parents[1]
    folders = ("shapes", "stages", "selection")
    code = "".join(p.read_text() for folder in folders for p in (package / folder).rglob("*.py"))
    families = {shape.family for shape in catalogue().values()}
    assert [name for name in catalogue().keys() - families if f'"{name}"' in code] == []


@pytest.mark.parametrize(
    ("pinned", "expected"),
    [
        (factor("wave").pin(1, QUARTER_TURN), "1.0*cos(2*pi*x/1.0)"),
        (factor("power law").pin(0, -num(2)), "1.0/x**2"),
        (factor("Lorentzian").pin(0, num(0)), "1.0/(1 + (x/1.0)**2)"),
    ],
)
def test_a_pinned_parameter_leaves_no_trace(pinned, expected):
    assert to_text(skeleton(((pinned,),)), ["x"]) == expected


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(0.1, 9, 0), (1998, 2012, 2000), (1855.7, 1976.5, 1860), (1.7e9 + 17, 1.7e9 + 2000, 1.7e9)],
)
def test_an_anchor_is_a_round_number_near_the_start(low, high, expected):
    assert anchor(np.array([low, high])) == expected


def test_the_shapes_probabilities_sum_to_one_and_follow_the_input():
    prior = frequencies()
    assert math.isclose(sum(map(prior.shape, catalogue())), 1)
    time, temperature = (prior.affinities(parse_unit(unit).unit) for unit in ("s", "K"))
    assert time["exponential decay"] > 1 > time["activation law"]
    assert temperature["activation law"] > 1 > temperature["wave"]
    assert set(prior.affinities(None).values()) == {1}


def test_a_simulated_table_is_its_laws():
    rng = np.random.default_rng(0)
    for _ in range(40):
        drawn = simulation.draw(rng)
        assert np.isfinite(drawn.clean).all() and drawn.clean.std() > 0
        np.testing.assert_array_equal(to_numpy(drawn.law)(drawn.X), drawn.clean)
        assert drawn.law.skeleton == skeleton(drawn.composition).skeleton


def test_two_waves_must_beat_within_the_record():
    axis = Axis.of(np.linspace(0, 100, 300))
    assert unresolved_penalty(5.0, 6.0, axis) == 0
    assert unresolved_penalty(5.0, 5.2, axis) > 0.9
