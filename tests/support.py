"""Small simulated datasets, and shortcuts to their cases."""

import numpy as np
import pandas as pd

import blbench
from blbench.method.registry import Registry
from blbench.study.cases import window_sealed_event
from blbench.study.settings import resolve_study
from blbench.study.sites import StudySites

ZONE = "America/New_York"
MEDIAN_PLUGIN = '''
from dataclasses import dataclass
import numpy as np
import blbench

@dataclass(frozen=True)
class Median(blbench.Method):
    """Median of the most recent admissible days."""
    days: int = 10

    def predict(self, case: blbench.Case) -> np.ndarray:
        return np.median(case.past.load_kw[-self.days :], axis=0)

@blbench.hookimpl
def blbench_methods() -> dict[str, blbench.Method]:
    return {"median-10": Median()}
'''


def frames(sites=3, first="2023-05-01", last="2023-07-31", minutes=60, seed=0):
    """Load, sites and weather for offices that share a station."""
    rng = np.random.default_rng(seed)
    local = pd.date_range(first, f"{last} 23:59", freq=f"{minutes}min", tz=ZONE)
    hour, day = local.hour.to_numpy(), (local.tz_localize(None) - pd.Timestamp(first)).days
    temp_c = 20 + rng.normal(0, 4, day.max() + 1)[day] - 5 * np.cos((hour - 3) * np.pi / 12)
    start = local.tz_convert("UTC")
    weather = pd.DataFrame(
        {"station": "w", "time": start + pd.Timedelta(minutes=minutes / 2), "temp_c": temp_c}
    )
    names = [f"s{number}" for number in range(sites)]
    usual_kw = 50 + 40 * ((hour >= 8) & (hour < 19)) + 2 * np.maximum(temp_c - 18, 0)
    loads = [
        pd.DataFrame(
            {"site": name, "start": start, "load_kw": usual_kw * rng.lognormal(0, 0.08, len(hour))}
        )
        for name in names
    ]
    table = pd.DataFrame({"site": names, "timezone": ZONE, "station": "w", "holidays": "US"})
    return {"load": pd.concat(loads, ignore_index=True), "sites": table, "weather": weather}


def dataset(**options):
    return blbench.Dataset.from_frames(**frames(**options))


def between(load, start, end, site="s0"):
    """Mark a site's rows from one local time up to another."""
    start, end = pd.Timestamp(start, tz=ZONE), pd.Timestamp(end, tz=ZONE)
    return (load["site"] == site) & (load["start"] >= start) & (load["start"] < end)


def events(*periods, **columns):
    return pd.DataFrame(periods, columns=["start", "end"]).assign(**columns)


def site_days(parts, site="s0", **settings):
    portfolio = StudySites(blbench.Dataset.from_frames(**parts), resolve_study(**settings))
    return next(portfolio.site_days([site], peers=True))


def sealed_event(parts, day, **settings):
    """The study's window at site s0 on a date."""
    record = site_days(parts, **settings).record
    return window_sealed_event(record, resolve_study(**settings), record.day_of(day))


def case(parts, day, needs=(), **settings):
    event = sealed_event(parts, day, **settings)
    return event.case(set(needs), event.days[0])


def predict(event, method):
    """The baseline over the whole event, for a method or its name."""
    method = Registry().resolve(method)[1] if isinstance(method, str) else method
    return event.predict(method, "m", range(event.start, event.stop))


def plugin(body, **methods):
    """The text of a plugin file that registers {name: expression}."""
    entries = ", ".join(f"{name!r}: {expression}" for name, expression in methods.items())
    return (
        f"import os, time\nimport numpy as np\nimport blbench\n{body}\n"
        f"@blbench.hookimpl\ndef blbench_methods():\n    return {{{entries}}}\n"
    )
