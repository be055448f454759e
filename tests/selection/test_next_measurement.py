import numpy as np

from phye2e.formula.parser import parse
from phye2e.problem import Problem
from phye2e.selection.candidate import Candidate
from phye2e.selection.next_measurement import telling_point
from phye2e.selection.ranking import Ranking

NOISE = np.random.default_rng(0).standard_normal(12)


def advice(problem, *texts):
    ranking = Ranking(problem)
    ranking.add([Candidate.unscored(parse(text, ["x"]), "test") for text in texts])
    first, second = ranking.order()
    point, gap = telling_point(first, second, problem)
    return point[0], gap


def test_the_point_is_new_and_the_gap_counts_the_bar_that_it_would_have():
    x = np.geomspace(1, 1000, 12)
    bars = 0.03 * x**-2.7
    problem = Problem(x[:, None], x**-2.7 + bars * NOISE, weights=bars**-2.0)
    point, gap = advice(problem, "1.0*x**-2.7", "1.0*(x + 0.01)**-2.7")
    assert np.abs(point - x).min() > 0.02 * np.ptp(x) and gap < 10


def test_an_angle_stays_within_its_half_turn():
    x = np.linspace(0.1, 2.9, 12)
    problem = Problem(x[:, None], 10 + x**2 + NOISE, angles=frozenset({0}))
    point, gap = advice(problem, "10.0 + 1.0*x**2", "10.0*exp(0.2*x)")
    assert 0 <= point <= np.pi and gap > 0
