"""Simulated weather and prices, for trying the commands without any files."""

import numpy as np

from blbench.data.series import Series
from blbench.simulate.demo.weather import TIMEZONE, make_calendar, make_climate, wander

EXAMPLE_TIMEZONE = TIMEZONE
EXAMPLE_STATION = "valley"


def example_temp_c() -> Series:
    """An hourly year in the demo's hot inland valley. It is the same for every seed."""
    calendar = make_calendar(60, season_only=False)
    air_c = make_climate(EXAMPLE_STATION, calendar, seed=0).air_c.round(1)
    middles_s = calendar.start.as_unit("s").asi8 + 1800
    return Series(middles_s, air_c)


def example_prices() -> Series:
    """5-minute prices per MWh for the 15th of each month: a daily shape, noise and rare spikes."""
    rng = np.random.default_rng(0)
    calendar = make_calendar(5, season_only=False)
    hour, size = calendar.clock_hour, len(calendar.start)
    shape = 30 + 8 * np.exp(-(((hour - 8) / 2) ** 2)) + 18 * np.exp(-(((hour - 18) / 3.5) ** 2))
    noise = 6 * wander(rng, calendar.elapsed_hours, 1) + 4 * rng.standard_normal(size)
    spikes = (rng.random(size) < 0.008) * rng.exponential(250, size)
    dips = (rng.random(size) < 0.015) * rng.exponential(35, size)
    chosen = calendar.dates.day[calendar.day] == 15
    price = (shape + noise + spikes - dips).round(2)
    return Series(calendar.start.as_unit("s").asi8[chosen], price[chosen])
