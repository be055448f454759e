import numpy as np
import pytest
from scipy.signal import lfilter

from phye2e.fitting.memory import correlation_time, grid_positions, has_memory, lag_one

WHITE = np.random.default_rng(0).normal(size=20_000)
ROWS = np.arange(len(WHITE))


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_the_correlation_time_of_red_noise(rho):
    red = lfilter([1], [1, -rho], WHITE)
    assert correlation_time(red, ROWS) == pytest.approx((1 + rho) / (1 - rho), rel=0.2)
    assert has_memory(red, ROWS) == (rho > 0)


def test_times_order_the_rows_and_keep_their_gaps():
    red = lfilter([1], [1, -0.8], WHITE)
    rows = np.random.default_rng(1).permutation(ROWS[ROWS % 10 < 7])
    assert not has_memory(red[rows], np.arange(len(rows)))
    assert lag_one(red[rows], grid_positions(0.25 * rows))[0] == pytest.approx(0.8, abs=0.02)


def test_the_last_row_of_a_group_is_no_neighbour_of_the_next_group():
    positions = grid_positions(np.array([0.0, 0, 1, 1, 2, 2]), np.array([0, 1, 0, 1, 0, 1]))
    assert np.diff(positions[::2]).tolist() == np.diff(positions[1::2]).tolist() == [1, 1]
    assert positions[1] > positions[4] + 1
