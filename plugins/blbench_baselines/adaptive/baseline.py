"""Joins the spans of a day into a baseline, with its quantiles and its explanation."""

from collections.abc import Mapping

import numpy as np

import blbench
from blbench_baselines.adaptive.design import STALE_HOURS, Sees, build_design
from blbench_baselines.adaptive.frame import LATER_HOURS
from blbench_baselines.adaptive.regression import Prior
from blbench_baselines.adaptive.span import FLAT_DAYS, SpanFit, fit_span
from blbench_baselines.adaptive.spread import LEVELS
from blbench_baselines.adaptive.steps import recent_weights, steps_of
from blbench_baselines.common import Floats

_SHOWN = 5


def _spans(case: blbench.Case, sees: Sees) -> list[tuple[slice, Sees]]:
    """The window, then the times before and after it if they are required."""
    inside, required = np.flatnonzero(case.window).tolist(), case.required
    before, after = slice(0, inside[0]), slice(inside[-1] + 1, len(required))
    # The hours beside the window are predicted without their own load, or they would copy it.
    beside: list[tuple[slice, Sees]] = [
        (before, "peers" if sees == "peers" else "history"),
        (after, "morning" if sees == "evening" else sees),
    ]
    window = slice(before.stop, after.start)
    return [(window, sees), *(pair for pair in beside if required[pair[0]].any())]


def _by_interval(case: blbench.Case, fits: list[SpanFit], values: list[Floats]) -> Floats:
    day = np.full(len(case.window), np.nan)
    for fit, span_values in zip(fits, values, strict=True):
        day[fit.design.frame.span] = span_values
    return day


def _largest(shares: Mapping[str, float]) -> str:
    names = sorted(shares, key=lambda name: -abs(shares[name]))[:_SHOWN]
    return ", ".join(f"{name} ({shares[name]:.0%})" for name in names)


def _notes(case: blbench.Case, window: SpanFit, sees: Sees) -> list[str]:
    design, frame, weights = window.design, window.design.frame, recent_weights(window)
    by_day = dict(zip(map(str, frame.dates[:-1]), weights.tolist(), strict=True))
    day, minute = divmod(frame.latest_stop * case.interval_minutes, 1440)
    notes = [
        "The baseline is the sum of the amounts in kW. The single figures are the coefficients "
        "of the terms within each amount.",
        f"The days that count most in the recent average are {_largest(by_day)}.",
        f"The latest load is read up to {minute // 60:02}:{minute % 60:02} on "
        f"{frame.dates[-1] + np.timedelta64(day, 'D')}.",
    ]
    if frame.cap_kw:
        notes.append(f"Earlier readings beyond {frame.cap_kw:.4g} kW were capped, as spikes.")
    if not frame.temp_c.any():
        notes.append("There is no temperature for the window, so the weather is left out.")
    if design.control:
        notes.append(f"Peers with readings on the day: {design.control.peers}.")
        if faulty := design.control.faulty:
            shown = ", ".join(faulty[:_SHOWN]) + (", ..." if len(faulty) > _SHOWN else "")
            notes.append(f"Set aside for a spike or a drop-out on the day: {shown}.")
        if alike := {peer: share for peer, share in design.control.shares.items() if share >= 0.01}:
            notes.append(f"Those most like the site are {_largest(alike)}.")
    if design.sees == "evening":
        notes.append(
            f"The later load is read from {LATER_HOURS[0][0]} to {LATER_HOURS[-1][1]} hours after "
            "the event. A rebound that lasts into those hours raises the baseline."
        )
    elif sees == "evening" and design.sees == "morning":
        notes.append(
            "The third hour after the event has no reading, is reached by another event or is too "
            "long after this day, so the baseline is worked out as by adaptive."
        )
    elif design.sees != sees:
        lack = f"There is no reading in the {STALE_HOURS} hours before the event"
        if sees == "peers":
            lack = "No peer has both the window's readings and enough earlier days"
        notes.append(f"{lack}, so the baseline is worked out as by adaptive-history.")
    return notes


def _explanation(case: blbench.Case, fits: list[SpanFit], sees: Sees) -> blbench.Explanation:
    window, parts = fits[0], [fit.parts_kw() for fit in fits]
    names = list(dict.fromkeys(name for span_parts in parts for name in span_parts))
    amounts_kw = {
        name: _by_interval(case, fits, [span_parts.get(name, np.zeros(1)) for span_parts in parts])
        for name in names
    }
    coefficients = dict(zip(window.design.names, window.coefficients.tolist(), strict=True))
    days = window.design.frame.dates[:-1]
    if window.flat:
        summary = f"The load was the same on each of the previous {FLAT_DAYS} admissible days."
        steps = [blbench.Step("baseline_kw", "The days' load", "mean_days(load_kw)")]
        return blbench.Explanation(
            f"{summary} That load is the baseline.",
            days[-FLAT_DAYS:],
            steps=steps if all(fit.flat for fit in fits) else (),
        )
    signs = "other averages of those days, the latest load and the temperature"
    if window.design.control:
        signs = "other averages of those days, the latest load, the temperature and the peers"
    if window.design.sees == "evening":
        signs = (
            "other averages of those days, the load before and after the event and the temperature"
        )
    return blbench.Explanation(
        f"A weighted average of the previous {len(days)} admissible days that favours recent "
        f"ones, plus amounts for {signs}. Each amount is a sum of terms whose coefficients were "
        "fitted to those days, starting from values pooled over other buildings.",
        days,
        values={**amounts_kw, **coefficients},
        notes=_notes(case, window, sees),
        steps=steps_of(case, window, amounts_kw),
    )


def adaptive_baseline(
    case: blbench.Case, sees: Sees, days: int, priors: Mapping[str, Prior]
) -> blbench.Baseline:
    """Predict the window, and whatever else of the day is required."""
    designs = [build_design(case, span, days, uses) for span, uses in _spans(case, sees)]
    fits = [fit_span(design, priors[design.sees], case.interval_minutes) for design in designs]
    return blbench.Baseline(
        _by_interval(case, fits, [fit.load_kw for fit in fits]),
        lambda: _explanation(case, fits, sees),
        {
            level: _by_interval(case, fits, [fit.quantiles_kw[row] for fit in fits])
            for row, level in enumerate(LEVELS)
        },
    )
