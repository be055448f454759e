import numpy as np

from phye2e.stages.projection.pursuit import pursue
from phye2e.stages.projection.relations import exact_solutions

ROWS = 60
ONES = np.ones(ROWS)


def test_pursuit_finds_a_sparse_sum_beside_fixed_columns():
    columns = np.random.default_rng(0).normal(size=(500, ROWS))
    target = 5 + 2 * columns[7] - columns[300]
    best = pursue(columns, np.zeros(500), target, ONES, ONES[None], depth=4, beam=4)[-1]
    assert best.entries == (7, 300)
    np.testing.assert_allclose(best.coefficients, [5, 2, -1])


def test_meeting_in_the_middle_finds_a_triple_that_pursuit_walks_past():
    columns = np.random.default_rng(0).normal(size=(3000, ROWS))
    # The three nearly cancel, so none resembles their sum.
    target = 1e-2 * columns[2500]
    columns[2500] = target - columns[50] - columns[1200]
    greedy = pursue(columns, np.zeros(3000), target, ONES, columns[:0], depth=3, beam=8)
    assert min(solution.error for solution in greedy) > 0.1
    (exact,) = exact_solutions(columns, target, ONES, columns[:0], anchors=100)
    assert sorted(exact.entries) == [50, 1200, 2500]


def test_a_dependence_among_the_columns_is_no_solution():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(200, ROWS))
    columns[100] = columns[40] + columns[60]
    assert exact_solutions(columns, rng.normal(size=ROWS), ONES, columns[:0], anchors=200) == []
