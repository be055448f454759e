"""Print solar_wind.csv: a simulated record with the habits of an observed one."""

import numpy as np
from scipy.signal import lfilter

HOURS, SETTLING = 42 * 24, 200
GAP = slice(300, 309)
HEADER = """\
# Simulated, not measurements: six weeks of solar wind and of an auroral index, made by
# simulate_solar_wind.py. Bz, log(V) and log(n) are red noise, and nine hours are lost.
# AE is 60 + 0.3*V*max(-Bz, 0), averaged over this hour and the one before, times
# lognormal red noise of 20% for the causes that go unrecorded. n plays no part in it.
time,V [km/s],n [cm^-3],Bz [nT],AE [nT]"""


def red_noise(rng: np.random.Generator, correlation: float) -> np.ndarray:
    """An AR(1) series of unit variance, with this correlation from one hour to the next."""
    shocks = rng.normal(0, np.sqrt(1 - correlation**2), SETTLING + HOURS)
    return np.asarray(lfilter([1], [1, -correlation], shocks))


def main() -> None:
    rng = np.random.default_rng(0)
    streams = red_noise(rng, 0.97)
    speed = 430 * np.exp(0.22 * streams)
    density = 6 * np.exp(0.4 * red_noise(rng, 0.9) - 0.3 * streams)
    field = 3.5 * red_noise(rng, 0.75)
    driving = 60 + 0.3 * speed * np.maximum(-field, 0)
    index = (driving + np.roll(driving, 1)) / 2 * np.exp(0.2 * red_noise(rng, 0.7))
    times = np.datetime64("2030-01-01T00:00") + np.arange(HOURS).astype("timedelta64[h]")
    columns = np.column_stack([speed, density, field, index])[SETTLING:]
    print(HEADER)
    for time, (v, n, bz, ae) in zip(np.delete(times, GAP), np.delete(columns, GAP, 0), strict=True):
        print(f"{time},{v:.0f},{n:.1f},{bz:z.1f},{ae:.0f}")


if __name__ == "__main__":
    main()
