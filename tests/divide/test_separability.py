"""Lemmas 1 and 2, with exact functions in place of the oracle."""

import itertools

import networkx as nx
import numpy as np
import pytest
import torch

from phye2e.divide.division import Division, split_groups
from phye2e.divide.oracle import Oracle
from phye2e.divide.ranking import rank_divisions
from phye2e.divide.separability import Derivatives, adaptive_sets, exact_pairs, interactions
from phye2e.divide.sigma import SIGMAS
from phye2e.divide.strategy import Strategy
from phye2e.errors import InputError
from phye2e.formula.parser import parse

X = np.random.default_rng(0).uniform(0.2, 0.65, (60, 3))
OUTERS = {
    "id": lambda u: u,
    "sqrt": torch.sqrt,
    "inv": torch.reciprocal,
    "arcsin": torch.arcsin,
    "arccos": torch.arccos,
}


def exact(sigma):
    """Under sigma, and only there, `a` and `b` are separable; both meet `c`."""

    def function(points):
        a, b, c = points.T
        first, second = torch.sin(a * c), b / (1 + b + c)
        inner = torch.cos(first) * torch.cos(3 * second) if sigma.is_product else first + second
        return OUTERS[sigma.outer](inner)

    return Oracle(function)


def strengths(oracle, sigma, points=X):
    return interactions(Derivatives(points, oracle(points), *oracle.derivatives(points)), sigma)


def test_there_are_ten_operators():
    assert len(Strategy().sigmas) == 10
    assert list(map(str, Strategy(patterns="single").sigmas)) == ["id", "log"]


@pytest.mark.parametrize("sigma", SIGMAS.values(), ids=str)
def test_mixed_derivatives_vanish_just_for_separable_pairs(sigma):
    found = strengths(exact(sigma), sigma)
    assert found[0, 1] < 1e-12
    assert min(found[0, 2], found[1, 2]) > 1e-3
    wrong = SIGMAS["id" if sigma.is_product else "log"]
    assert strengths(exact(sigma), wrong)[0, 1] > 1e-3


@pytest.mark.parametrize("sigma", SIGMAS.values(), ids=str)
def test_the_true_division_ranks_first(sigma):
    oracle = exact(sigma)
    best = rank_divisions(oracle, X, oracle(X), Strategy())[0]
    same_as_log = str(sigma) in ("sqrt_log", "inv_log")
    assert best == Division(SIGMAS["log"] if same_as_log else sigma, ((0, 2), (1, 2)))


@pytest.mark.parametrize("threshold", ["adaptive", "fixed"])
def test_only_multiple_patterns_see_inside_a_root(threshold):
    oracle = Oracle(lambda points: points.square().sum(dim=1).sqrt())
    multiple, single = (
        rank_divisions(oracle, X, oracle(X), Strategy(threshold, patterns))
        for patterns in ("multiple", "single")
    )
    assert multiple[0] == Division(SIGMAS["sqrt"], ((0,), (1,), (2,)))
    assert all(division.sigma.outer == "id" for division in single)


def test_interactions_do_not_depend_on_units():
    sigma, scales = SIGMAS["sqrt"], np.array([1e-27, 1.0, 1e30])
    rescaled = Oracle(lambda points: 1e20 * exact(sigma).function(points / torch.tensor(scales)))
    assert strengths(rescaled, sigma, X * scales) == pytest.approx(strengths(exact(sigma), sigma))


def test_adaptive_thresholds_run_from_twice_to_ten_times_the_least():
    found = adaptive_sets({(0, 1): 1.0, (0, 2): 1.5, (1, 2): 7.0, (0, 3): 11.0})
    assert found == [{(0, 1), (0, 2)}, {(0, 1), (0, 2), (1, 2)}]


def test_exact_pairs_of_a_known_formula():
    expr = parse("a*sqrt(b**2 + c**2)", "abc")
    found = [exact_pairs(expr, X, SIGMAS[name]) for name in ("id", "log", "sqrt")]
    assert found == [set(), {(0, 1), (0, 2)}, {(1, 2)}]


def test_groups_are_the_maximal_cliques_of_the_interactions():
    for seed in range(30):
        graph = nx.gnp_random_graph(7, 0.5, seed=seed)
        separable = [p for p in itertools.combinations(range(7), 2) if not graph.has_edge(*p)]
        cliques = sorted(tuple(sorted(clique)) for clique in nx.find_cliques(graph))
        assert list(split_groups(7, separable)) == cliques


def test_an_operator_is_skipped_outside_its_range():
    covered = [name for name, sigma in SIGMAS.items() if sigma.covers(np.array([-1.0, 2.0]))]
    assert covered == ["id", "log", "inv", "inv_log"]


def test_a_division_reads_as_a_formula():
    groups, names = ((0, 1), (2,)), ["m", "v", "T"]
    texts = [Division(SIGMAS[s], groups).describe(names) for s in ("log", "inv", "sqrt")]
    assert texts == ["f1(m, v) * f2(T)", "1/(f1(m, v) + f2(T))", "sqrt(f1(m, v) + f2(T))"]


@pytest.mark.parametrize("setting", [{"threshold": "x"}, {"patterns": "x"}, {"widths": ()}])
def test_a_bad_strategy_is_refused(setting):
    with pytest.raises(InputError, match=r"choose|hidden layers"):
        Strategy(**setting)
