import numpy as np
import pytest
from scipy.signal import lombscargle

from phye2e.fitting.periodogram import Periodogram, highest_frequency


def wave(x, period, phase=0.0):
    return np.sin(2 * np.pi * x / period + phase)


def test_the_power_is_scipys_with_a_floating_mean_and_weights():
    rng = np.random.default_rng(0)
    x, weights = rng.uniform(50, 90, 40), rng.uniform(0.2, 3, 40)
    y = 7 + wave(x, 1.3) + rng.standard_normal(40)
    periodogram = Periodogram(x, weights, highest=4.0)
    angular = 2 * np.pi * periodogram.frequencies
    centred = y - np.average(y, weights=weights)
    expected = lombscargle(x, centred, angular, normalize=True, weights=weights, floating_mean=True)
    assert periodogram.power(y) == pytest.approx(expected, abs=1e-3)


def test_a_grid_has_a_nyquist_limit_with_or_without_gaps():
    x = 1990 + np.arange(300) / 12
    kept = np.random.default_rng(0).random(300) < 0.6
    assert highest_frequency(x) == pytest.approx(6)
    assert highest_frequency(x[kept].round(3)) == pytest.approx(6, rel=1e-3)
    whole_days = np.cumsum(np.random.default_rng(0).integers(3, 40, 30)).astype(float)
    assert Periodogram(whole_days).frequencies[-1] == pytest.approx(0.5, abs=0.01)


def test_a_period_far_below_the_mean_spacing_is_found_with_its_phase():
    rng = np.random.default_rng(1)
    x = rng.uniform(1000, 3000, 25)
    y = 3 + 2 * wave(x, 0.731, 1.0) + 0.1 * rng.standard_normal(25)
    peak = Periodogram(x).peaks(y)[0]
    assert 1 / peak.frequency == pytest.approx(0.731, rel=1e-4)
    assert peak.false_alarm < 1e-10
    fitted = 3 + peak.amplitudes[0] * wave(x, 1 / peak.frequency, peak.phases[0])
    assert np.std(y - fitted) < 0.12


def test_the_fundamental_is_found_under_a_stronger_harmonic():
    x = np.random.default_rng(2).uniform(0, 200, 80)
    peak = Periodogram(x).peaks(0.4 * wave(x, 1.7) + wave(x, 0.85, 2), harmonics=2)[0]
    assert (1 / peak.frequency, *peak.amplitudes) == pytest.approx((1.7, 0.4, 1), rel=1e-4)


def test_prewhitening_finds_each_wave_and_then_stops():
    rng = np.random.default_rng(3)
    x = rng.uniform(0, 500, 90)
    y = 0.01 * x + wave(x, 2.9) + 0.3 * wave(x, 0.77, 1) + 0.03 * rng.standard_normal(90)
    periods = [1 / peak.frequency for peak in Periodogram(x).prewhiten(y, beside=[x])]
    assert periods == pytest.approx([2.9, 0.77], rel=1e-3)


def test_noise_raises_a_false_alarm_no_more_often_than_stated():
    rng = np.random.default_rng(4)
    periodogram = Periodogram(rng.uniform(0, 100, 20), highest=5.0)
    alarms = [periodogram.peaks(rng.standard_normal(20), 1)[0].false_alarm for _ in range(150)]
    assert 0.02 < np.mean(np.array(alarms) < 0.2) < 0.25


def test_the_highest_frequency_of_a_long_grid_is_seen():
    x = np.arange(30_000.0)
    assert 1 / Periodogram(x).peaks(wave(x, 2.37), 1)[0].frequency == pytest.approx(2.37)
