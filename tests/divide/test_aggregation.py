"""Theorem 3, with exact surrogates."""

import itertools
from collections import Counter

import numpy as np
import pytest

from phye2e.divide.aggregation import aggregate, aggregate_values, overlap_counts
from phye2e.divide.division import Division
from phye2e.divide.sigma import SIGMAS
from phye2e.formula.export import to_numpy
from phye2e.formula.parser import parse
from phye2e.formula.tree import const

X = np.random.default_rng(0).uniform(0.2, 0.5, (40, 4))
PARTS = {
    "disjoint": ["a*b", "c*exp(-d)"],
    "one shared": ["sin(a*d)", "b*d", "c/(3 + d)"],
    "cycle": ["a*b", "sin(b*c)", "c*d**2", "d*a/2"],
    "nested overlaps": ["a*b*c", "b*c*sin(d)", "a*c*d"],
}


def rebuilt(sigma, texts, points):
    parts = [parse(text, "abcd") for text in texts]
    whole = sigma.apply(
        parse(("*" if sigma.is_product else "+").join(map("({})".format, texts)), "abcd")
    )
    division, anchor = Division(sigma, tuple(part.variables for part in parts)), points[0]
    surrogates = [
        whole.substitute({i: const(anchor[i]) for i in range(4) if i not in group})
        for group in division.groups
    ]
    symbolic = to_numpy(aggregate(division, surrogates, anchor))(points)
    return (
        to_numpy(whole)(points),
        symbolic,
        aggregate_values(division, to_numpy(whole), anchor, points),
    )


@pytest.mark.parametrize("texts", PARTS.values(), ids=PARTS)
@pytest.mark.parametrize("sigma", SIGMAS.values(), ids=str)
def test_surrogates_rebuild_the_formula(sigma, texts):
    expected, symbolic, numeric = rebuilt(sigma, texts, X)
    assert symbolic == pytest.approx(expected, rel=1e-7)
    assert numeric == pytest.approx(expected, rel=1e-7)


def test_factors_may_change_sign():
    expected, symbolic, _ = rebuilt(SIGMAS["log"], ["a - b", "sin(20*b*c)", "d - 0.3"], X)
    assert expected.min() < 0 < expected.max()
    assert symbolic == pytest.approx(expected, rel=1e-7)


def test_counts_equal_the_sum_over_all_sets_of_groups():
    rng = np.random.default_rng(0)
    for _ in range(30):
        groups = [tuple(np.flatnonzero(rng.random(6) < 0.5)) for _ in range(5)]
        expected = Counter()
        for size in range(1, 6):
            for chosen in itertools.combinations(map(set, groups), size):
                expected[tuple(sorted(set.intersection(*chosen)))] += (-1) ** (size - 1)
        assert overlap_counts(groups) == {key: count for key, count in expected.items() if count}
