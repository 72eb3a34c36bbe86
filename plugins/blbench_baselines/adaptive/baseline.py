"""Joins the spans of a day into a baseline, with its quantiles and its explanation."""

from collections.abc import Mapping

import numpy as np

import blbench
from blbench_baselines.adaptive.design import STALE_HOURS, Design, Sees, build_design
from blbench_baselines.adaptive.regression import Prior
from blbench_baselines.adaptive.span import FLAT_DAYS, SpanFit, fit_span
from blbench_baselines.adaptive.spread import LEVELS
from blbench_baselines.common import Floats

_SHOWN = 5


def _spans(case: blbench.Case, sees: Sees) -> list[tuple[slice, Sees]]:
    """The window, then the times before and after it if they are required."""
    inside, required = np.flatnonzero(case.window).tolist(), case.required
    before, after = slice(0, inside[0]), slice(inside[-1] + 1, len(required))
    # The hours before the window are predicted without their own load, or they would copy it.
    beside: list[tuple[slice, Sees]] = [(before, "history" if sees == "morning" else sees)]
    beside += [(after, sees)]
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


def _notes(case: blbench.Case, design: Design, sees: Sees) -> list[str]:
    frame = design.frame
    weights = design.estimates.recent.estimates(np.eye(len(frame.dates)))[-1, :-1]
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
    if design.sees != sees:
        lack = {
            "morning": f"There is no reading in the {STALE_HOURS} hours before the event",
            "peers": "No peer has both the window's readings and enough earlier days",
        }
        notes.append(f"{lack[sees]}, so the baseline is worked out as by adaptive-history.")
    return notes


def _explanation(case: blbench.Case, fits: list[SpanFit], sees: Sees) -> blbench.Explanation:
    window, parts = fits[0], [fit.parts_kw() for fit in fits]
    names = list(dict.fromkeys(name for span_parts in parts for name in span_parts))
    values: dict[str, float | Floats] = {
        name: _by_interval(case, fits, [span_parts.get(name, np.zeros(1)) for span_parts in parts])
        for name in names
    }
    values |= dict(zip(window.design.names, window.coefficients.tolist(), strict=True))
    days = window.design.frame.dates[:-1]
    if window.flat:
        summary = f"The load was the same on each of the previous {FLAT_DAYS} admissible days."
        return blbench.Explanation(f"{summary} That load is the baseline.", days[-FLAT_DAYS:])
    signs = "other averages of those days, the latest load and the temperature"
    if window.design.control:
        signs = "other averages of those days, the latest load, the temperature and the peers"
    return blbench.Explanation(
        f"A weighted average of the previous {len(days)} admissible days that favours recent "
        f"ones, plus amounts for {signs}. Each amount is a sum of terms whose coefficients were "
        "fitted to those days, starting from values pooled over other buildings.",
        days,
        values=values,
        notes=_notes(case, window.design, sees),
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
