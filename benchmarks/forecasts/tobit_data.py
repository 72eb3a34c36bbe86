"""Simulated homes drawn from the Tobit model itself, so that the right answers are known."""

import numpy as np
import pandas as pd

import blbench

CAPACITY_KW, SIGMA_KW = 2.5, 0.6
HOURS = np.arange(24)
COEFFICIENTS = {
    "intercept": -0.2 + 0.3 * np.sin((HOURS - 10) * np.pi / 12),
    "slope": 0.05 + 0.02 * np.sin((HOURS - 9) * np.pi / 12),
    "degrees_squared": 0.001,
    "degrees_hour_before": 0.03,
    "event": -1.0,
    "after_event": 0.4,
}
TRUE_VALUES = np.hstack([*COEFFICIENTS.values(), SIGMA_KW])


def draw_homes(homes, days, rho=0.0, seed=0):
    """Return homes by days by hours of load, and days by hours of temperature and events."""
    rng = np.random.default_rng(seed)
    temp_c = 24 + 4.5 * np.cos((HOURS - 15) * np.pi / 12) + rng.normal(0, 2.5, (days, 1))
    temp_c = temp_c + rng.normal(0, 0.7, (days, 24))
    event_day = (np.arange(days) % 15 == 9)[:, None]
    event, after = (event_day & (first <= HOURS) & (first + 3 > HOURS) for first in (14, 17))
    degrees = np.maximum(temp_c * 9 / 5 + 32 - 65, 0)
    columns = (1, degrees, degrees**2, np.roll(degrees, 1), event, after)
    latent_kw = sum(b * x for b, x in zip(COEFFICIENTS.values(), columns, strict=True))
    common, own = rng.standard_normal((days, 24)), rng.standard_normal((homes, days, 24))
    shocks = np.sqrt(rho) * common + np.sqrt(1 - rho) * own
    return (latent_kw + SIGMA_KW * shocks).clip(0, CAPACITY_KW), temp_c, event


def model_dataset(homes, days, rho, seed=0):
    """The same as a dataset that starts on 1 June 2010."""
    load_kw, temp_c, event = draw_homes(homes, days, rho, seed)
    start = pd.date_range("2010-06-01", periods=24 * days, freq="h", tz="UTC")
    names = [f"home-{number:03}" for number in range(homes)]
    load = pd.MultiIndex.from_product([names, start], names=["site", "start"]).to_frame(False)
    sites = {"timezone": "UTC", "holidays": "none", "station": "s", "capacity_kw": CAPACITY_KW}
    middle, called = start + pd.Timedelta("30min"), start[event.ravel()][::3]
    return blbench.Dataset.from_frames(
        load.assign(load_kw=load_kw.ravel()),
        pd.DataFrame({"site": names, **sites}),
        pd.DataFrame({"station": "s", "time": middle, "temp_c": temp_c.ravel()}),
        pd.DataFrame({"start": called, "end": called + pd.Timedelta("3h")}),
        name="tobit-model",
        simulated=True,
    )
