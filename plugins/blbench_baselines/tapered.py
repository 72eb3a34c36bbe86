"""Two rules that a tariff can state and a spreadsheet can redo. See docs/reference/baselines.md."""

from dataclasses import asdict, dataclass

import numpy as np

import blbench
from blbench_baselines.common import Floats, Ints, require, up_to_days
from blbench_baselines.tapered_steps import Figures, explain

LEAST_DAYS = 10


@dataclass(frozen=True)
class Tapered(blbench.Method):
    """A weighted average of earlier days, with an adjustment that is partial and fades.

    The constants were chosen on half the sites of `bdg1` and of `swiss-homes`.

    Attributes:
        days: The most admissible days that are averaged.
        decay: Each day's weight, as a share of that of the next more recent day.
        weekday_weight: Multiplies the weight of days on the event's weekday.
        latest_weight: Multiplies the weight of the latest day.
        pct_per_c: The rise in load for each degree by which the day is warmer than those days.
        warm_c: Lower temperatures count as this one.
        hours: How many hours before the event are adjusted to.
        highest_ratio: The most that the ratio of actual to expected load in them can be.
        usual_share: The share of the ratio's departure from 1 that applies, if the site's own
            days say nothing.
        pull: How hard the site's own share is pulled toward `usual_share`.
        fade: The share of the adjustment that is left after each hour of the event.
        most_credit: The most kWh that one more kWh in the adjustment hours can add to the
            baseline, or None for no limit.
    """

    days: int = 20
    decay: float = 0.83
    weekday_weight: float = 2.0
    latest_weight: float = 1.5
    pct_per_c: float = 0.2
    warm_c: float = 18.0
    hours: int = 2
    highest_ratio: float = 3.0
    usual_share: float = 0.95
    pull: float = 0.25
    fade: float = 0.97
    most_credit: float | None = None
    needs = frozenset({"morning"})
    source = "blbench"
    trained_on = ("bdg1", "swiss-homes")

    def __post_init__(self) -> None:
        require(LEAST_DAYS <= self.days <= 366, f"days must be from {LEAST_DAYS} to 366")
        require(1 <= self.hours <= 24, "hours must be from 1 to 24")
        for name in ("decay", "fade"):
            require(0 < getattr(self, name) <= 1, f"{name} must be above 0 and at most 1")
        for name in ("weekday_weight", "latest_weight", "pull"):
            require(0 < getattr(self, name) < np.inf, f"{name} must be above 0")
        require(0 <= self.usual_share <= 1, "usual_share must be from 0 to 1")
        require(0 <= self.pct_per_c <= 2, "pct_per_c must be from 0 to 2")
        require(0 <= self.warm_c <= 50, "warm_c must be from 0 to 50")
        require(1 <= self.highest_ratio < np.inf, "highest_ratio must be 1 or more")
        if self.most_credit is not None:
            require(0 <= self.most_credit < np.inf, "most_credit must be 0 or more")

    @property
    def caveat(self) -> str:
        caveat = "It adjusts itself, so add no adjustment."
        if self.most_credit is None:
            return f"{caveat} Raising the load just before an event raises it."
        return caveat

    def describe(self) -> str:
        limit = ""
        if self.most_credit is not None:
            limit = (
                " The share is lowered, if need be, until one more kWh in the adjustment hours "
                f"would add at most {self.most_credit:g} kWh to the event's baseline."
            )
        return (
            f"The profile is the weighted average, in each interval, of the previous {self.days} "
            f"admissible days (at least {LEAST_DAYS}). Each day has {self.decay:g} times the "
            "weight of the next more recent one; the weight of the latest is then multiplied by "
            f"{self.latest_weight:g}, and that of any on the event's weekday by "
            f"{self.weekday_weight:g}. The profile moves up or down by {self.pct_per_c:g}% for "
            "each °C by which the interval is warmer or cooler than the same average of those "
            f"days, with temperatures below {self.warm_c:g} °C counted as {self.warm_c:g} °C. The "
            f"ratio is the metered load over the profile in the {self.hours} hours before the "
            f"event, kept from 0 to {self.highest_ratio:g}. The site's share is (the sum of xy + "
            f"{self.pull:g} times {self.usual_share:g}) / (the sum of x² + {self.pull:g}), kept "
            "from 0 to 1, where x and y are the fractions by which each of those days' load lay "
            "above their plain average in the adjustment hours and in the event's hours."
            f"{limit} The baseline is the profile times (1 + share times fade times (ratio - 1)), "
            f"where the fade is {self.fade:g} to the power of the hours from the event's start to "
            "the interval's. The share is 0 unless the profile and the plain average are above "
            "zero in both sets of hours."
        )

    def _weights(self, case: blbench.Case, past: blbench.Days) -> Floats:
        weights = self.decay ** np.arange(len(past), dtype=np.float64)[::-1]
        weights[past.weekdays == case.date.weekday()] *= self.weekday_weight
        weights[-1] *= self.latest_weight
        return np.asarray(weights / weights.sum(), np.float64)

    def _warmth(self, weights: Floats, days_c: Floats, own_c: Floats) -> Floats:
        """Each interval's allowance for the weather; NaN where a temperature is missing."""
        warmer_c = np.maximum(own_c, self.warm_c) - weights @ np.maximum(days_c, self.warm_c)
        return np.asarray(1 + self.pct_per_c / 100 * warmer_c, np.float64)

    def _own_share(self, mornings_kw: Floats, windows_kw: Floats) -> float:
        x, y = mornings_kw / mornings_kw.mean() - 1, windows_kw / windows_kw.mean() - 1
        return float(np.clip((x @ y + self.pull * self.usual_share) / (x @ x + self.pull), 0, 1))

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        past = up_to_days(case, self.days, LEAST_DAYS)
        weights, window = self._weights(case, past), case.window
        warmth = self._warmth(weights, past.temp_c, case.temp_c)
        profile_kw = weights @ past.load_kw * np.nan_to_num(warmth, nan=1)

        morning = _morning(case, past, weights, self.hours)
        morning_warmth = np.nan_to_num(self._warmth(weights, morning.days_c, morning.own_c), nan=1)
        expected_kw = float((weights @ morning.days_kw * morning_warmth).mean())
        mornings_kw, windows_kw = morning.days_kw.mean(axis=1), past.load_kw[:, window].mean(axis=1)
        hours_in = (np.arange(len(window)) - case.window_start) * case.interval_minutes / 60
        fade = np.where(hours_in >= 0, self.fade ** np.maximum(hours_in, 0), 0)
        faded_kw = float((fade * profile_kw)[window].mean())
        event_intervals = case.window_stop - case.window_start

        ratio, share = 1.0, 0.0
        if min(expected_kw, faded_kw, mornings_kw.mean(), windows_kw.mean()) > 0:
            ratio = float(np.clip(morning.own_kw.mean() / expected_kw, 0, self.highest_ratio))
            share = self._own_share(mornings_kw, windows_kw)
            if self.most_credit is not None:
                credit = faded_kw * event_intervals / (expected_kw * len(morning.intervals))
                share = min(share, self.most_credit / credit)
        figures = Figures(
            np.isfinite(warmth),
            hours_in,
            morning.intervals,
            mornings_kw,
            float(morning.own_kw.mean()),
            expected_kw,
            ratio,
            share,
        )
        return blbench.Baseline(
            profile_kw * (1 + share * fade * (ratio - 1)),
            lambda: explain(asdict(self), case, past, figures),
        )


@dataclass(frozen=True, eq=False)
class _Morning:
    """The adjustment intervals that have readings, on the case's day and on the earlier days."""

    intervals: Ints
    own_kw: Floats
    own_c: Floats
    days_kw: Floats
    days_c: Floats


def _morning(case: blbench.Case, past: blbench.Days, weights: Floats, hours: int) -> _Morning:
    intervals = case.intervals_before(hours)
    own_kw = case.load_kw_at(intervals)
    if intervals.min() >= 0:
        days_kw, days_c = past.load_kw[:, intervals], past.temp_c[:, intervals]
        own_c = case.temp_c[intervals]
    else:
        days_kw, days_c, own_c = _across_midnight(case, past, weights, intervals)
    known = np.isfinite(own_kw) & np.isfinite(days_kw[0])
    if not known.any():
        raise blbench.NotApplicable("there is no reading in the adjustment hours")
    return _Morning(
        intervals[known], own_kw[known], own_c[known], days_kw[:, known], days_c[:, known]
    )


def _across_midnight(
    case: blbench.Case, past: blbench.Days, weights: Floats, intervals: Ints
) -> tuple[Floats, Floats, Floats]:
    """The earlier days' loads and temperatures, and the case's temperatures, in the intervals.

    The eve of an admissible day may have a gap or an event. The other days' average fills it.
    """
    history = case.history
    rows = np.append((past.dates - history.dates[0]).astype(np.int64), len(history))
    positions = rows[:, None] * len(case.window) + intervals

    def read(series: Floats) -> Floats:
        return np.where(positions >= 0, series.take(positions, mode="clip"), np.nan)

    days_kw = read(np.where(history.event, np.nan, history.load_kw))[:-1]
    temp_c = read(np.append(history.temp_c, case.temp_c))
    known = np.isfinite(days_kw)
    with np.errstate(invalid="ignore"):
        average_kw = weights @ np.nan_to_num(days_kw) / (weights @ known)
    return np.where(known, days_kw, average_kw), temp_c[:-1], temp_c[-1]


_METHODS: dict[str, blbench.Method] = {
    "tapered": Tapered(),
    "tapered-guarded": Tapered(hours=5, most_credit=0.99),
}


@blbench.hookimpl
def blbench_methods() -> dict[str, blbench.Method]:
    return dict(_METHODS)


@blbench.hookimpl
def blbench_groups() -> dict[str, list[str]]:
    return {"tariff": list(_METHODS)}
