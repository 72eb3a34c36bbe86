"""The regression's terms: signs, in kW, that the load will depart from the "recent" average.

Each is rows by steps, or a column. A row's terms use its own latest load, later load and
temperature, and the span's load of earlier rows only.
A name is `part.term`; explanations add up each part.
"""

import numpy as np

from blbench_baselines.adaptive.averages import fading, weighted_mean
from blbench_baselines.adaptive.estimates import Estimates, SpanEstimate, day_before, row_mean
from blbench_baselines.adaptive.frame import LATER_HOURS, LATEST_HOURS, Frame
from blbench_baselines.common import Floats

Terms = dict[str, Floats]
# About this share of a departure in the hour before an event lasts through it.
_CARRIED = 0.75
_IF_WARMER = (
    *("other_days.steady", "other_days.similar_level", "latest_load.recent", "latest_load.steady"),
    *("latest_load.size", "temperature.air", "temperature.air_against_recent"),
)
_IF_RISING = (
    *("other_days.steady", "other_days.closest", "other_days.usual_miss", "latest_load.recent"),
    *("latest_load.closest", "latest_load.size", "latest_load.hours_1_to_2"),
)
_IF_LATE = (
    *("recent", "steady", "similar", "closest", "neighbours", "hours_3_to_4", "limited"),
    "in_proportion",
)


def _usual_size(misses_kw: Floats, least_kw: float) -> Floats:
    return np.sqrt(weighted_mean(fading(len(misses_kw), 10), misses_kw**2)) + least_kw


def _limited(values_kw: Floats, limit_kw: Floats) -> Floats:
    return limit_kw * np.tanh(values_kw / limit_kw)


def _surprise_kw(frame: Frame, average: SpanEstimate) -> Floats:
    """The latest hour's load, less what an average expected of it."""
    return frame.latest_kw[:, :1] - average.latest_kw[:, :1]


def _nearness(frame: Frame, hours: float) -> Floats:
    """About 1 just after the last reading, and fading over so many hours."""
    return np.exp((0.5 - frame.lead_hours) / hours)


def _lateness(frame: Frame) -> Floats:
    """1 in the span's last hour, and fading towards its start."""
    return np.asarray(np.exp((frame.lead_hours - frame.lead_hours[-1]) / 2), np.float64)


def _after_break(frame: Frame) -> Floats:
    """1 on rows that follow a weekend or any other day that is not a row."""
    day = frame.dates.astype(np.float64)[:, None]
    return (day - day_before(day) > 1).astype(np.float64)


def _growth(average: SpanEstimate, least_kw: float) -> Floats:
    """How many times the latest hour's load the span's load is, at most 3."""
    return np.minimum(np.abs(average.load_kw) / (np.abs(average.latest_kw[:, :1]) + least_kw), 3)


def _by_track_record(frame: Frame, estimates: Estimates, morning: bool) -> Floats:
    """Blend the averages, favouring those that have missed by least at this site."""
    averages = estimates.by_name.values()
    guesses_kw = np.stack([average.load_kw for average in averages])
    if morning:
        surprises_kw = np.stack([_surprise_kw(frame, average) for average in averages])
        guesses_kw += surprises_kw * (0.5 + 0.4 * _nearness(frame, 2))
    if frame.later_kw.size:
        later_kw = np.stack([(frame.later_kw - average.later_kw)[:, :1] for average in averages])
        guesses_kw += (later_kw - surprises_kw / 2) * (0.1 + 0.3 * _lateness(frame))
    squares = ((frame.load_kw - guesses_kw) ** 2).mean(axis=2)
    losses = np.log(squares + 0.3 * squares.mean(axis=0) + estimates.least_kw**2)
    scores = -0.5 * losses @ fading(len(frame.dates), 25).T
    shares = np.exp(scores - scores.max(axis=0))
    blend_kw: Floats = (guesses_kw * (shares / shares.sum(axis=0))[..., None]).sum(axis=0)
    return blend_kw


def _warmer(frame: Frame, estimates: Estimates) -> Floats:
    """From -1 on a day much colder than the last few to 1 on a day much warmer."""
    return np.tanh(row_mean(frame.temp_c - estimates.by_name["plain"].temp_c) / 4)


def _day_terms(frame: Frame, estimates: Estimates, morning: bool) -> Terms:
    """Terms from the other averages and from the last day."""
    start_kw, terms = estimates.by_name["recent"].load_kw, {}
    for name, average in estimates.by_name.items():
        if name != "recent":
            terms[name] = average.load_kw - start_kw
            terms[f"{name}_level"] = row_mean(terms[name])
    terms["track_record"] = _by_track_record(frame, estimates, morning) - start_kw
    terms["last_day_after_break"] = (day_before(frame.load_kw) - start_kw) * _after_break(frame)
    usual_kw = row_mean(_usual_size(frame.load_kw - start_kw, estimates.least_kw))
    terms["last_miss"] = day_before(row_mean(frame.load_kw - start_kw))
    terms["last_miss_limited"] = _limited(terms["last_miss"], usual_kw)
    padded_kw = np.hstack([terms["steady"][:, :1], terms["steady"], terms["steady"][:, -1:]])
    terms["smoothing"] = terms["steady"] - (padded_kw[:, 2:] + padded_kw[:, :-2]) / 2
    if morning:
        for name in ("steady", "closest", "neighbours"):
            terms[f"{name}_soon"] = terms[name] * _nearness(frame, 2)
        for name in ("steady", "similar", "closest"):
            terms[f"{name}_if_novel"] = terms[name] * estimates.novelty
    return terms


def _latest_terms(frame: Frame, estimates: Estimates, morning: bool) -> Terms:
    """How far the latest load is from what the averages expected."""
    averages, least_kw = estimates.by_name, estimates.least_kw
    recent = averages["recent"]
    misses_kw = frame.latest_kw - recent.latest_kw
    hour_kw, after_break = misses_kw[:, :1], _after_break(frame)
    terms = {name: _surprise_kw(frame, average) for name, average in averages.items()}
    for column, (far, near) in enumerate(LATEST_HOURS[1:], 1):
        terms[f"hours_{near}_to_{far}"] = misses_kw[:, column : column + 1]
    terms["after_break"] = hour_kw * after_break
    terms["earlier_after_break"] = row_mean(misses_kw[:, 2:5]) * after_break
    terms["size"] = np.abs(hour_kw)
    terms["in_proportion"] = hour_kw * _growth(recent, least_kw)
    terms["steady_in_proportion"] = terms["steady"] * _growth(averages["steady"], least_kw)
    if not morning:
        return terms | {"fading": hour_kw * _nearness(frame, 8)}
    memory, usual_kw = fading(len(frame.dates), 10), _usual_size(hour_kw, least_kw)
    carried = memory @ ((frame.load_kw - recent.load_kw) * hour_kw) + 1.8 * usual_kw**2
    terms["as_usually_carried"] = hour_kw * carried / (memory @ hour_kw**2 + 3 * usual_kw**2)
    terms["limited"] = _limited(hour_kw, usual_kw)
    terms["last_reading"] = (misses_kw[:, -1:] - hour_kw) * _nearness(frame, 1)
    for name in ("recent", "steady", "closest", "neighbours"):
        terms[f"{name}_soon"] = terms[name] * _nearness(frame, 2)
    for name in ("recent", "closest", "hours_1_to_2", "in_proportion"):
        terms[f"{name}_if_novel"] = terms[name] * estimates.novelty
    return terms


def _later_terms(frame: Frame, estimates: Estimates, misses_kw: Floats) -> Terms:
    """How far the load after the event is from what the averages expected."""
    averages, least_kw = estimates.by_name, estimates.least_kw
    later_kw = {name: frame.later_kw - average.later_kw for name, average in averages.items()}
    terms = {name: kw[:, :1] for name, kw in later_kw.items()}
    for column, (near, far) in enumerate(LATER_HOURS[1:], 1):
        terms[f"hours_{near}_to_{far}"] = later_kw["recent"][:, column : column + 1]
        terms[f"steady_{near}_to_{far}"] = later_kw["steady"][:, column : column + 1]
    steady, similar_kw = averages["steady"], terms["similar"]
    memory, usual_kw = fading(len(frame.dates), 20), _usual_size(similar_kw, least_kw)
    growth = np.abs(steady.load_kw) / (np.abs(steady.later_kw[:, :1]) + least_kw)
    terms["size"] = np.abs(terms["recent"])
    terms["limited"] = _limited(similar_kw, usual_kw)
    terms["in_proportion"] = similar_kw * np.minimum(growth, 3)
    carried = (memory @ (misses_kw * similar_kw)) / (memory @ similar_kw**2 + 5 * usual_kw**2)
    terms["as_usually_carried"] = similar_kw * carried
    # A day that is high or low both before and after the event was so all through it.
    before_kw = _surprise_kw(frame, steady)
    terms["both_high"] = np.maximum(np.minimum(before_kw, terms["steady"]), 0)
    terms["both_low"] = np.minimum(np.maximum(before_kw, terms["steady"]), 0)
    late = _lateness(frame)
    terms |= {f"{name}_late": terms[name] * late for name in _IF_LATE}
    terms["morning_late"] = _surprise_kw(frame, averages["similar"]) * late
    for name in ("steady", "closest", "neighbours"):
        terms[f"{name}_days_late"] = (averages[name].load_kw - averages["recent"].load_kw) * late
    for name in ("recent", "closest"):
        terms[f"{name}_if_novel"] = terms[name] * estimates.novelty
    return terms


def _slope_kw_per_c(warmer_c: Floats, misses_kw: Floats) -> Floats:
    """The slope of the earlier rows' misses on temperature, shrunk towards 0."""
    memory = fading(len(warmer_c), 35)
    return memory @ row_mean(warmer_c * misses_kw) / (memory @ row_mean(warmer_c**2) + 10)


def _weather_terms(frame: Frame, estimates: Estimates, misses_kw: Floats, carried: float) -> Terms:
    """The site's own response to the warmth that the averages have not allowed for."""
    similar, recent = estimates.by_name["similar"], estimates.by_name["recent"]
    latest_c = frame.latest_temp_c[:, None]
    # The latest load already reflects the temperature up to then, so do not count it twice.
    shown_c = carried * (latest_c - similar.latest_temp_c)
    air_c = frame.temp_c - similar.temp_c - shown_c
    felt_c = frame.felt_c - similar.felt_c - shown_c * 2 / 3
    slope = _slope_kw_per_c(air_c, misses_kw)
    return {
        "air": slope * air_c,
        "felt": _slope_kw_per_c(felt_c, misses_kw) * felt_c,
        "air_against_recent": slope * (frame.temp_c - recent.temp_c),
        "latest_against_recent": slope * (latest_c - recent.latest_temp_c),
    }


def _habit_terms(frame: Frame, estimates: Estimates, misses_kw: Floats) -> Terms:
    """Terms for the biases that the averages leave, scaled by the size of the site's misses."""
    rows = len(frame.dates)
    small_kw = _limited(misses_kw, _usual_size(misses_kw, estimates.least_kw) / 2)
    usual_kw = weighted_mean(fading(rows, 20), np.abs(misses_kw))
    friday = frame.ends_week[:, None]
    middles = (np.arange(misses_kw.shape[1]) + 0.5) / misses_kw.shape[1]
    return {
        "habit": weighted_mean(fading(rows, 5), small_kw),
        "usual_miss": usual_kw,
        "usual_miss_if_warmer": usual_kw * _warmer(frame, estimates),
        "usual_miss_late_on_friday": usual_kw * friday * middles,
    }


def _conditional_terms(frame: Frame, estimates: Estimates, terms: Terms) -> Terms:
    """Let some terms count differently on warm days, and where the load is due to rise or fall."""
    warmer = _warmer(frame, estimates)
    powers = _growth(estimates.by_name["steady"], estimates.least_kw) ** 6
    rising = (powers - 1) / (powers + 1)
    return {f"{name}_if_warmer": terms[name] * warmer for name in _IF_WARMER} | {
        f"{name}_if_rising": terms[name] * rising for name in _IF_RISING
    }


def site_terms(frame: Frame, estimates: Estimates, morning: bool) -> Terms:
    """All the terms that come from the site's own load and weather."""
    similar, carried = estimates.by_name["similar"], _CARRIED * morning
    misses_kw = frame.load_kw - similar.load_kw - carried * _surprise_kw(frame, similar)
    parts = {
        "other_days": _day_terms(frame, estimates, morning)
        | _habit_terms(frame, estimates, misses_kw),
        "latest_load": _latest_terms(frame, estimates, morning),
        "temperature": _weather_terms(frame, estimates, misses_kw, carried),
    }
    if frame.later_kw.size:
        parts["later_load"] = _later_terms(frame, estimates, misses_kw)
    terms = {f"{part}.{name}": kw for part, some in parts.items() for name, kw in some.items()}
    return terms | _conditional_terms(frame, estimates, terms) if morning else terms
