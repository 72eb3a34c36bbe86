"""Registers the baselines that electricity markets settle with.

They follow second-hand descriptions, not the tariffs, so most details are parameters.
"""

from dataclasses import dataclass, replace

import blbench
from blbench import Adjusted, Adjustment
from blbench_baselines.caltrack import CalTrack
from blbench_baselines.control_group import ControlGroup
from blbench_baselines.day_matching import DayMatching
from blbench_baselines.day_rule import DayRule
from blbench_baselines.same_day import MatchDay, SameDay

# Hours round outward to whole intervals, and none is shorter than five minutes.
_ONE_INTERVAL = (5 / 60, 0)


@dataclass(frozen=True)
class _LatestInterval(Adjustment):
    def describe(self) -> str:
        hours = "mean load from {:g} to {:g} hours".format(*_ONE_INTERVAL)
        return super().describe().replace(hours, "load in the last interval")


_CAPPED_RATIO = Adjustment("mult", (4, 1), cap=(0.8, 1.2))
_TWO_SIDED_RATIO = Adjustment("mult", (4, 2), (2, 4), cap=(0.71, 1.4))

_PJM_DAYS = DayRule(5, 4, min_days=4, within=45, fill_with_event_days=True, low_usage_share=0.25)
_PJM = DayMatching(
    _PJM_DAYS,
    replace(_PJM_DAYS, days=3, keep=2, min_days=2),
    split_weekend=True,
    modelled_on="PJM's customer baseline load",
)
_NYISO = DayMatching(
    DayRule(
        10,
        5,
        min_days=5,
        within=30,
        skip_day_before_event=True,
        low_usage_share=0.25,
        low_usage_of="peak",
    ),
    DayRule(3, 2, min_days=2, within=30, use_event_days=True),
    split_weekend=True,
    holidays_with_sundays=False,
    modelled_on="NYISO's average-day baseline",
)


def _ten_in_ten(within: int, modelled_on: str) -> blbench.Method:
    working = DayRule(10, min_days=5, within=within, fill_with_event_days=True)
    days = DayMatching(working, replace(working, days=4, min_days=4), modelled_on=modelled_on)
    return Adjusted(days, _CAPPED_RATIO)


def _alike(rule: DayRule, modelled_on: str) -> DayMatching:
    return DayMatching(rule, rule, modelled_on=modelled_on)


_MARKETS: dict[str, blbench.Method] = {
    "pjm-4-of-5": _PJM,
    "pjm-4-of-5-saa": Adjusted(_PJM, Adjustment("add", (4, 1))),
    "pjm-same-day": SameDay((4, 1), (1, 3), modelled_on="PJM's same-day baseline"),
    "pjm-match-day": MatchDay(modelled_on="PJM's match-day baseline"),
    "caiso-10-in-10": _ten_in_ten(45, "CAISO's ten-in-ten baseline"),
    "caiso-5-in-10": Adjusted(
        DayMatching(
            DayRule(10, 5, min_days=5, within=45),
            DayRule(5, 3, min_days=3, within=45, weights=(0.5, 0.3, 0.2)),
            modelled_on="CAISO's five-in-ten baseline",
        ),
        _TWO_SIDED_RATIO,
    ),
    "caiso-weather-match": Adjusted(
        _alike(
            DayRule(None, 4, "nearest-temperature", within=90), "CAISO's weather-matching baseline"
        ),
        _TWO_SIDED_RATIO,
    ),
    "nyiso-5-of-10": _NYISO,
    "nyiso-5-of-10-adjusted": Adjusted(_NYISO, Adjustment("mult", (4, 2), cap=(0.8, 1.2))),
    "isone-10-of-10": Adjusted(
        DayMatching(
            DayRule(10, within=30, within_unit="like-days"),
            DayRule(5, within=42),
            modelled_on="ISO New England's ten-day baseline",
        ),
        _LatestInterval("add", _ONE_INTERVAL, floor_at_zero=True),
    ),
    "isone-90-10": Adjusted(
        _alike(
            DayRule(None, min_days=5, carry_over=0.9), "ISO New England's retired 90/10 baseline"
        ),
        Adjustment("add", (2, 0)),
    ),
    "ercot-mid-8-of-10": Adjusted(
        _alike(DayRule(10, 8, "mid", "day"), "ERCOT's middle 8-of-10 baseline"),
        Adjustment("mult", (3, 1)),
    ),
    "ieso-15-of-20": Adjusted(
        _alike(
            DayRule(20, 15, "high", "interval", min_days=15, within=35, within_unit="like-days"),
            "IESO's high 15-of-20 baseline",
        ),
        _CAPPED_RATIO,
    ),
    "aemo-10-of-10": _ten_in_ten(50, "AEMO's wholesale demand response baseline"),
    "gb-p376": Adjusted(
        DayMatching(
            DayRule(10, min_days=5, within=60),
            DayRule(4, 2, "mid", "day", within=60),
            modelled_on="Britain's P376 baseline",
        ),
        Adjustment("add", (4, 1)),
    ),
    "caltrack": CalTrack(),
    "control-group": ControlGroup(),
}


@blbench.hookimpl
def blbench_methods() -> dict[str, blbench.Method]:
    return _MARKETS


@blbench.hookimpl
def blbench_groups() -> dict[str, list[str]]:
    one_for_each_market = [
        "pjm-4-of-5-saa",
        "caiso-10-in-10",
        "nyiso-5-of-10-adjusted",
        "isone-10-of-10",
        "ercot-mid-8-of-10",
        "ieso-15-of-20",
        "aemo-10-of-10",
        "gb-p376",
        "caltrack",
    ]
    return {"markets": list(_MARKETS), "default": one_for_each_market}
