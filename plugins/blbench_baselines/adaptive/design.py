"""Builds the regression that predicts one span of a case's day."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

import blbench
from blbench_baselines.adaptive.estimates import Estimates, estimate
from blbench_baselines.adaptive.frame import Frame, build_frame
from blbench_baselines.adaptive.peers import Control, control_of
from blbench_baselines.adaptive.terms import site_terms
from blbench_baselines.common import Floats

Sees = Literal["history", "morning", "evening", "peers"]
# The day's own load is of little use if its last reading is over this long before the event,
# or if the event ends over this long after the span.
STALE_HOURS = 6


@dataclass(frozen=True, eq=False)
class Design:
    """A span's regression, before it is fitted.

    Attributes:
        sees: What the terms use: what was asked for, or less if that was not to be had.
            "evening" includes the morning.
        terms_kw: Terms by rows by steps.
    """

    sees: Sees
    frame: Frame
    estimates: Estimates
    control: Control | None
    names: tuple[str, ...]
    terms_kw: Floats

    @property
    def start_kw(self) -> Floats:
        """The "recent" average, to which the terms are added."""
        return self.estimates.by_name["recent"].load_kw

    @property
    def departures_kw(self) -> Floats:
        """What the terms must predict, on the earlier rows."""
        return (self.frame.load_kw - self.start_kw)[:-1]


def build_design(case: blbench.Case, span: slice, days: int, sees: Sees) -> Design:
    """Lay out a span's terms over the latest `days` admissible days and the case's own."""
    if (
        sees == "evening"
        and (case.window_stop - span.stop) * case.interval_minutes > 60 * STALE_HOURS
    ):
        sees = "morning"
    morning = sees in ("morning", "evening")
    frame = build_frame(case, span, days, morning, evening=sees == "evening")
    stale = (case.window_start - frame.latest_stop) * case.interval_minutes > 60 * STALE_HOURS
    if sees == "evening" and (stale or not frame.later_kw.size):
        return build_design(case, span, days, "morning")
    if morning and stale:
        sees, morning = "history", False
    estimates = estimate(frame, morning)
    terms = site_terms(frame, estimates, morning)
    control = control_of(case, frame, estimates) if sees == "peers" else None
    if control:
        terms |= control.terms
    elif sees == "peers":
        sees = "history"
    terms_kw = np.empty((len(terms), *frame.load_kw.shape))
    for slot_kw, term_kw in zip(terms_kw, terms.values(), strict=True):
        slot_kw[:] = term_kw
    return Design(sees, frame, estimates, control, tuple(terms), terms_kw)
