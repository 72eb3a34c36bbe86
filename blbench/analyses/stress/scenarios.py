"""The stress scenarios: their settings, their words, and the altered records behind them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from blbench.data.arrays import Floats, Ints, frozen
from blbench.errors import counted
from blbench.method.days import Fault
from blbench.method.record import Record

PRE_COOLING_HOURS = 4
LOW_DAY_SHARE = 0.25
# These scenarios run at several levels, so that a flip in the ranking can be found.
SWEPT = ("adjustment-hours", "look-back-days")
_SWEEP_PCT = (5.0, 10.0, 20.0, 50.0)


class StressSettings(BaseModel):
    """How hard the scenarios push."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    level_pct: Annotated[float, Field(gt=0, le=100)] = 10.0
    look_back_days: Annotated[int, Field(ge=1, le=366)] = 10
    run_events: Annotated[int, Field(ge=2, le=366)] = 5
    weather_error_c: Annotated[float, Field(gt=0, le=20)] = 2.0
    gap_share: Annotated[float, Field(gt=0, lt=1)] = 0.2
    rebound_hours: Annotated[int, Field(ge=1, le=24)] = 4

    @property
    def levels_pct(self) -> list[float]:
        """The levels at which the swept scenarios are run."""
        return sorted({*_SWEEP_PCT, self.level_pct})


def recorded_settings(info: Mapping[str, Any]) -> StressSettings:
    """The settings in a finished stress test's `info`."""
    return StressSettings(**info["settings"])


class Scenario(NamedTuple):
    """A scenario in words.

    In gaming the site changes its load, in a windfall it gains without doing so, and in a fault
    the data is bad or old.
    """

    kind: Literal["gaming", "windfall", "fault"]
    title: str
    words: str


def scenarios(settings: StressSettings) -> dict[str, Scenario]:
    """Describe every scenario, by name, in the order in which they are shown."""
    level, days = f"{settings.level_pct:g}%", settings.look_back_days
    run, error_c = settings.run_events, f"{settings.weather_error_c:g} °C"
    return {
        "adjustment-hours": Scenario(
            "gaming",
            "Adjustment hours",
            f"The site raises its load by {level} in the hours that the method adjusts to.",
        ),
        "look-back-days": Scenario(
            "gaming",
            "Look-back days",
            f"The site raises its load by {level} in the window's hours on the previous {days} "
            "admissible days.",
        ),
        "last-day": Scenario(
            "gaming",
            "Last day alone",
            f"The site raises its load by {level} in the window's hours on the previous admissible "
            "day only.",
        ),
        "frozen-baseline": Scenario(
            "gaming",
            "Frozen baseline",
            f"The site raises {days} look-back days by {level}, then has {run} events in a row, so "
            "that no honest day replaces them. The last event is scored against the same run "
            f"with nothing raised, and bears 1/{run} of the cost.",
        ),
        "pre-cooling": Scenario(
            "gaming",
            "Pre-cooling",
            f"The site moves {level} of the window's energy into the {PRE_COOLING_HOURS} hours "
            "before it. Only credit beyond that true reduction counts as extra.",
        ),
        "rebound": Scenario(
            "gaming",
            "Rebound",
            f"The site moves {level} of the window's energy into the "
            f"{counted(settings.rebound_hours, 'hour')} after it. Only credit beyond that true "
            "reduction counts as extra.",
        ),
        "low-days": Scenario(
            "windfall",
            "Low days only",
            f"The site offers only on the {LOW_DAY_SHARE:.0%} of its cases with the lowest load, "
            "and does nothing. Extra credit is what it gains over offering on all of them.",
        ),
        "do-nothing": Scenario(
            "windfall",
            "Doing nothing",
            "The site does nothing. Each event's shed is paid if positive, and never charged.",
        ),
        "do-nothing-by-interval": Scenario(
            "windfall",
            "Doing nothing, by interval",
            "The site does nothing. Each interval's shed is paid if positive, and never charged.",
        ),
        "consecutive-events": Scenario(
            "fault",
            "Consecutive events",
            f"The event is the last of {run} in a row, so its history is older than usual.",
        ),
        "meter-gaps": Scenario(
            "fault",
            "Meter gaps",
            f"Any other day has a {100 * settings.gap_share:g}% chance of losing its readings.",
        ),
        "weather-high": Scenario(
            "fault", "Weather too warm", f"The event day's temperature reads {error_c} too high."
        ),
        "weather-low": Scenario(
            "fault", "Weather too cool", f"The event day's temperature reads {error_c} too low."
        ),
        "weather-gap": Scenario("fault", "No weather", "The event day has no temperature."),
    }


def inside(record: Record, positions: Ints) -> Ints:
    """Keep the positions that the record has."""
    return positions[(positions >= 0) & (positions < record.load_kw.size)]


def with_added_load(record: Record, positions: Ints, added_kw: Floats | float) -> Record:
    """Add load at some positions. A gap stays a gap."""

    def raised(load_kw: Floats) -> Floats:
        load_kw = load_kw.copy()
        load_kw.reshape(-1)[positions] += added_kw
        return frozen(load_kw)

    load_kw = raised(record.load_kw)
    metered_kw = load_kw if record.metered_kw is record.load_kw else raised(record.metered_kw)
    return replace(record, load_kw=load_kw, metered_kw=metered_kw)


def inflated(record: Record, positions: Ints, level_pct: float) -> tuple[Record, float]:
    """Raise load by a share of its size (so an exporter exports less), and give the kWh spent."""
    added_kw = np.abs(record.load_kw.reshape(-1)[positions]) * (level_pct / 100)
    spent_kwh = float(np.nansum(added_kw)) * record.interval_minutes / 60
    return with_added_load(record, positions, added_kw), spent_kwh


def pre_cooling_span(record: Record, start: int) -> Ints:
    """The positions in which a site pre-cools for an event."""
    return start + np.arange(-PRE_COOLING_HOURS * 60 // record.interval_minutes, 0)


def with_moved_load(
    record: Record, span: Ints, window_kw: Floats, level_pct: float
) -> tuple[Record, float]:
    """Spread a share of the window's energy over some positions, and give the kWh moved."""
    per_hour = 60 // record.interval_minutes
    moved_kwh = float(np.abs(window_kw).sum()) / per_hour * level_pct / 100
    added_kw = moved_kwh * per_hour / len(span)
    return with_added_load(record, inside(record, span), added_kw), moved_kwh


def previous_days(record: Record, day: int, count: int) -> Ints:
    """The rows of the latest admissible days before a day, of its own type.

    Days among them that lack only temperature come too, since market rules use those.
    """
    fault, alike = record.fault[:day], record.day_type[:day] == record.day_type[day]
    oldest = np.flatnonzero(alike & (fault == 0))[-count:].min(initial=day)
    rows = np.flatnonzero(alike & ((fault == 0) | (fault == Fault.MISSING_TEMPERATURE)))
    return np.asarray(rows[rows >= oldest], dtype=np.int64)


def look_back_positions(record: Record, day: int, count: int, hours: range) -> Ints:
    """The window's clock hours on the latest admissible days."""
    per_day = record.intervals_per_day
    clock = np.unique(np.array(hours) % per_day)
    positions: Ints = previous_days(record, day, count)[:, None] * per_day + clock
    return positions.ravel()


def after_events(record: Record, day: int, count: int, hours: range) -> Record:
    """Put an event on each of the latest admissible days. Their load is left as it was."""
    rows = previous_days(record, day, count)
    event, fault = record.event.copy(), record.fault.copy()
    event.reshape(-1)[(rows[:, None] * record.intervals_per_day + np.array(hours)).ravel()] = True
    fault[event.any(axis=1)] = Fault.EVENT
    return replace(record, event=frozen(event), fault=frozen(fault))


def without_days(record: Record, rows: Ints) -> Record:
    """Lose all the readings of some days."""
    per_day, fault = record.intervals_per_day, record.fault.copy()
    outranked = (fault[rows] == 0) | (fault[rows] > Fault.MISSING_LOAD)
    fault[rows[outranked]] = Fault.MISSING_LOAD
    positions = (rows[:, None] * per_day + np.arange(per_day)).ravel()
    return replace(with_added_load(record, positions, np.nan), fault=frozen(fault))


def with_weather_error(record: Record, days: range, error_c: float) -> Record:
    """Shift the temperature of some days. An error of NaN removes it, and the covariates too."""
    temp_c = record.temp_c.copy()
    temp_c[days.start : days.stop] += error_c
    weather = dict(record.weather)
    for name in weather if np.isnan(error_c) else ():
        weather[name] = weather[name].copy()
        weather[name][days.start : days.stop] = np.nan
    return replace(record, temp_c=frozen(temp_c), weather=weather)
