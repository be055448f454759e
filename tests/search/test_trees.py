import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.formula.parser import parse
from phye2e.formula.program import encode
from phye2e.problem import Problem
from phye2e.search import trees
from phye2e.search.budget import Budget
from phye2e.search.programs.variation import Variation
from phye2e.search.workspace import Workspace


def test_cutting_and_splicing_agree_with_the_tree():
    host, graft = parse("sin(a*2)/(a - 3)", ["a"]), parse("exp(a) + 5", ["a"])
    positions = np.arange(host.complexity)
    hosts = encode([host] * len(positions))
    np.testing.assert_array_equal(trees.subtrees(hosts, positions), encode(list(host.walk())))
    spliced = trees.splice(hosts, positions, encode([graft] * len(positions)))
    np.testing.assert_array_equal(spliced, encode([host.replace(i, graft) for i in positions]))


def test_variation_leaves_whole_programs_even_at_the_size_limit():
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 2, (20, 2))
    pool = Workspace(Problem(X, X[:, 0]), Budget(1, None), 0).pools[0]
    variation, programs = Variation(pool.view, rng), np.repeat(pool.members.programs, 100, axis=0)
    with np.errstate(all="ignore"):
        for vary in [variation.wrap] * 20 + [
            variation.cross,
            variation.regrow,
            variation.change_operator,
        ]:
            programs = vary(programs)
            assert (trees.ops(programs) != trees.HOLE).all()
            np.testing.assert_array_equal(
                trees.stops(programs, np.zeros(100, int)), trees.sizes(programs)
            )
            assert (programs[..., at.FREE] >= 0).all()
    assert trees.sizes(programs).max() == trees.MAX_NODES


def test_emphasis_makes_mutations_try_a_function_more_often():
    X = np.random.default_rng(0).uniform(1, 2, (20, 2))
    pool = Workspace(Problem(X, X[:, 0]), Budget(1, None), 0).pools[0]
    programs, counts = np.repeat(pool.members.programs, 600, axis=0), []
    for factor in (0.5, 3.0):
        variation = Variation(pool.view, np.random.default_rng(0), {"log": factor})
        with np.errstate(all="ignore"):
            counts.append((trees.ops(variation.wrap(programs)) == at.LOG).sum())
    assert counts[1] > 3 * counts[0] > 0
