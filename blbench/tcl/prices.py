"""Energy prices, laid out as whole local days of 5-minute intervals."""

import warnings
from dataclasses import dataclass

import numpy as np

from blbench.data.arrays import Dates, Floats, Ints
from blbench.data.calendar import local_date, timeline
from blbench.data.series import Series
from blbench.data.weather import interval_values
from blbench.errors import BlbenchWarning, InputError, counted
from blbench.tcl.rows import Rows, Source
from blbench.tcl.weather import MAX_GAP_HOURS

INTERVAL_S = 300
LONGEST_SPAN_YEARS = 30


@dataclass(frozen=True)
class PricedDays:
    """Each array but `dates` is days by intervals."""

    dates: Dates
    price_per_mwh: Floats
    temp_c: Floats

    def __getitem__(self, days: Ints | slice) -> "PricedDays":
        return PricedDays(self.dates[days], self.price_per_mwh[days], self.temp_c[days])


def read_prices(source: Source, timezone: str) -> Series:
    """The price per MWh in each 5-minute interval that the rows cover."""
    rows = Rows(source, "prices")
    time_column = rows.one_of(("start", "time")) or "start"
    rows.require(time_column, "price_per_mwh")
    start_s, price = rows.times_s(time_column, timezone), rows.numbers("price_per_mwh", blanks=True)
    order = np.argsort(start_s, kind="stable")
    steps_s = np.diff(start_s[order])
    if (steps_s == 0).any():
        raise rows.refusal(
            order[1:][steps_s == 0][0], "this time has a price already. Keep one node's prices."
        )
    lengths_s, uses = np.unique(steps_s, return_counts=True)
    step_s = int(lengths_s[uses.argmax()]) if len(uses) else 0
    if step_s not in (300, 600, 900, 1200, 1800, 3600):
        raise InputError(
            f"{rows.name} has a price every {step_s / 60:g} minutes. "
            "Give one every 5, 10, 15, 20, 30 or 60."
        )
    if (askew := (steps_s % step_s > 0) | (start_s[order][1:] % INTERVAL_S > 0)).any():
        raise rows.refusal(
            order[1:][askew][0],
            f"this time is off the file's {step_s // 60}-minute steps. Use one interval.",
        )
    if steps_s.sum() > LONGEST_SPAN_YEARS * 366 * 86_400:
        raise rows.refusal(
            int(np.abs(start_s - np.median(start_s)).argmax()),
            f"the prices span over {LONGEST_SPAN_YEARS} years. Correct or remove this date.",
        )
    within_s = np.arange(0, step_s, INTERVAL_S)
    return Series((start_s[order, None] + within_s).ravel(), price[order].repeat(len(within_s)))


def priced_days(prices: Series, observed: Series | None, timezone: str) -> PricedDays:
    """Keep the days that have every price and, if there is weather, every temperature."""
    first, last = (local_date(int(prices.time_s[end]), timezone) for end in (0, -1))
    line = timeline(timezone, first, last, INTERVAL_S // 60)
    place = np.searchsorted(prices.time_s, line.start_s).clip(max=len(prices.time_s) - 1)
    price = line.to_grid(
        np.where(prices.time_s[place] == line.start_s, prices.values[place], np.nan)
    )
    temp_c = np.zeros_like(price)
    if observed is not None:
        temp_c = line.to_grid(interval_values(observed, line, MAX_GAP_HOURS))

    kept = np.isfinite(price).any(axis=1)
    left_out = []
    for reason, faulty in (
        ("a change of the clocks", line.clock_change),
        ("missing prices", np.isnan(price).any(axis=1)),
        ("missing weather", np.isnan(temp_c).any(axis=1)),
    ):
        if count := int((kept & faulty).sum()):
            left_out.append(f"{counted(count, 'day')} for {reason}")
        kept &= ~faulty
    said = f"Arbitrage leaves out {', '.join(left_out)}." if left_out else "All prices are blank."
    if not kept.any():
        raise InputError(
            f"{said} No whole day from {first} to {last} is left. Give prices and weather for the "
            "same days, midnight to midnight, and check --timezone."
        )
    if left_out:
        warnings.warn(said, BlbenchWarning, stacklevel=3)
    return PricedDays(line.dates[kept], price[kept], temp_c[kept])
