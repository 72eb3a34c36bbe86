"""The tapered rules as formulas, from which a workbook is written."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import blbench
from blbench import Step
from blbench_baselines.common import Bools, Floats, Ints

Rule = Mapping[str, Any]


class Figures(NamedTuple):
    """What a prediction found. Loads are means over the `adjusting` intervals."""

    has_temp: Bools
    hours_in: Floats
    adjusting: Ints
    mornings_kw: Floats
    metered_kw: float
    expected_kw: float
    ratio: float
    share: float

    @property
    def within_day(self) -> bool:
        """Whether each adjustment interval is a row of the day's own table, and comes once."""
        return bool(self.adjusting.min() >= 0 and (np.diff(self.adjusting) > 0).all())


def _profile_steps(
    rule: Rule, case: blbench.Case, past: blbench.Days, figures: Figures
) -> list[Step]:
    steps = [
        Step("age", "How many of the days are more recent", np.arange(len(past))[::-1], "day"),
        Step(
            "same_weekday", "1 on the event's weekday", past.weekdays == case.date.weekday(), "day"
        ),
        Step(
            "points",
            "Each day's weight, before scaling",
            f"{rule['decay']} ** age * where(age == 0, {rule['latest_weight']}, 1) "
            f"* where(same_weekday, {rule['weekday_weight']}, 1)",
        ),
        Step("weight", "Each day's weight", "points / sum_days(points)"),
        Step("average_kw", "The weighted average of the days", "sum_days(weight * load_kw)"),
    ]
    if not figures.has_temp.any():
        return [*steps, Step("profile_kw", "The profile, with no weather", "average_kw")]
    warm_c = rule["warm_c"]
    return [
        *steps,
        Step("has_temp", "1 where the temperature is known", figures.has_temp, "interval"),
        Step(
            "warm_c",
            f"The days' temperatures, raised to {warm_c:g} °C",
            f"max(days_temp_c, {warm_c})",
        ),
        Step(
            "warmer_c",
            "How much warmer the event's day is",
            f"has_temp * (max(temp_c, {warm_c}) - sum_days(weight * warm_c))",
        ),
        Step(
            "profile_kw", "The profile", f"average_kw * (1 + {rule['pct_per_c']} / 100 * warmer_c)"
        ),
    ]


def _morning_steps(figures: Figures) -> list[Step]:
    meanings = {
        "morning_kw": "Each day's load in the adjustment hours",
        "metered_kw": "The metered load in the adjustment hours",
        "expected_kw": "The profile in the adjustment hours",
        "readings": "The number of adjustment intervals",
    }
    if not figures.within_day:
        return [
            Step("readings", meanings["readings"], len(figures.adjusting)),
            Step("morning_kw", meanings["morning_kw"], figures.mornings_kw, "day"),
            Step("metered_kw", meanings["metered_kw"], figures.metered_kw),
            Step("expected_kw", meanings["expected_kw"], figures.expected_kw),
        ]
    adjusting = np.isin(np.arange(len(figures.hours_in)), figures.adjusting)
    sources = {"morning_kw": "load_kw", "metered_kw": "actual_kw", "expected_kw": "profile_kw"}
    return [
        Step("adjusting", "1 in adjustment intervals that have a reading", adjusting, "interval"),
        Step("readings", meanings["readings"], "sum_intervals(adjusting)"),
        *(
            Step(name, meanings[name], f"sum_intervals(adjusting * {source}) / readings")
            for name, source in sources.items()
        ),
    ]


def _adjustment_steps(rule: Rule, case: blbench.Case, figures: Figures) -> list[Step]:
    in_window = "sum_intervals(in_event * {}) / sum_intervals(in_event)"
    departure = "where(usable, {0} / mean_days({0}) - 1, 0)"
    steps = [
        Step("in_event", "1 in the event's hours", case.window, "interval"),
        Step("hours_in", "Hours from the event's start", figures.hours_in, "interval"),
        Step(
            "fade",
            "What is left of the adjustment",
            f"where(hours_in >= 0, {rule['fade']} ** hours_in, 0)",
        ),
        Step("event_kw", "Each day's load in the event's hours", in_window.format("load_kw")),
        Step(
            "faded_kw",
            "The profile times the fade, in the event",
            in_window.format("fade * profile_kw"),
        ),
        Step(
            "usable",
            "1 if these loads are all above zero",
            "min(expected_kw, faded_kw, mean_days(morning_kw), mean_days(event_kw)) > 0",
        ),
        Step(
            "ratio",
            "Metered load over the profile, in the adjustment hours",
            f"where(usable, min(max(metered_kw / expected_kw, 0), {rule['highest_ratio']}), 1)",
        ),
        Step("x", "Each day's departure in the adjustment hours", departure.format("morning_kw")),
        Step("y", "Each day's departure in the event's hours", departure.format("event_kw")),
        Step(
            "slope",
            "The site's slope of y on x, pulled toward the usual share",
            f"(sum_days(x * y) + {rule['pull']} * {rule['usual_share']}) "
            f"/ (sum_days(x * x) + {rule['pull']})",
        ),
    ]
    most = "1"
    if rule["most_credit"] is not None:
        most = f"1, {rule['most_credit']} / credit"
        steps += [
            Step(
                "length",
                "The number of intervals in the event",
                case.window_stop - case.window_start,
            ),
            Step(
                "credit",
                "The kWh that one more kWh would earn with a share of 1",
                "where(usable, faded_kw * length / (expected_kw * readings), 1)",
            ),
        ]
    return [
        *steps,
        Step(
            "share", "The share of the ratio that applies", f"usable * min(max(slope, 0), {most})"
        ),
        Step("baseline_kw", "The baseline", "profile_kw * (1 + share * fade * (ratio - 1))"),
    ]


def _notes(case: blbench.Case, figures: Figures) -> list[str]:
    notes = []
    if not figures.has_temp[case.window].all():
        notes.append("Where there is no temperature, the profile makes no allowance for it.")
    if not figures.within_day:
        notes.append(
            "The adjustment hours reach an earlier day or a repeated hour, so their mean loads "
            "are given as inputs."
        )
    if not figures.share:
        notes.append(
            "No adjustment is made: a mean load is not above zero, or the site's load before the "
            "event says nothing of its load in it."
        )
    return notes


def explain(
    rule: Rule, case: blbench.Case, past: blbench.Days, figures: Figures
) -> blbench.Explanation:
    """State a prediction's steps. `rule` holds the method's parameters."""
    return blbench.Explanation(
        f"A weighted average of the previous {len(past)} admissible days that favours recent ones. "
        f"The load in the {rule['hours']} hours before the event was {figures.ratio:.3f} times "
        f"that profile, and {figures.share:.0%} of the difference is applied, fading by the hour.",
        past.dates,
        notes=_notes(case, figures),
        steps=[
            *_profile_steps(rule, case, past, figures),
            *_morning_steps(figures),
            *_adjustment_steps(rule, case, figures),
        ],
    )
