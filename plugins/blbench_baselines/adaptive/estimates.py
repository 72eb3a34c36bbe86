"""Six weighted averages of the earlier days, each with its own idea of a comparable day."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from blbench_baselines.adaptive.averages import (
    Kriging,
    Likeness,
    fading,
    squared_distances,
    weighted_mean,
)
from blbench_baselines.adaptive.frame import Frame
from blbench_baselines.common import Floats

# How much each trait of a day counts. The traits, in order: the latest hour's load, the four
# earlier ranges' differences from it, the previous admissible day's load in the span (all in
# usual day-to-day changes), the span's felt temperature, and its rise since the last reading (C).
_TRAIT_WEIGHTS: dict[bool, dict[str, tuple[float, ...]]] = {
    True: {
        "similar": (0.3, 0.1, 0.12, 0.1, 0.05, 0, 0.045, 0.08),
        "closest": (0.9, 0.3, 0.36, 0.3, 0.15, 0, 0.02, 0.04),
        "slopes": (0.13, 0.21, 0.1, 0.1, 0.1, 0, 0.035, 0.07),
    },
    False: {
        "similar": (0.2, 0.05, 0.1, 0.1, 0.05, 0.3, 0.08, 0.03),
        "closest": (0.4, 0.1, 0.2, 0.2, 0.1, 0.9, 0.03, 0.02),
        "slopes": (0.14, 0.07, 0.07, 0.07, 0.07, 0.14, 0.07, 0.035),
    },
}
# The same for the first later hour's load, and the other later ranges' differences from it.
_LATER_WEIGHTS = {
    "similar": (0.2, 0.08, 0.08, 0.05),
    "closest": (0.5, 0.2, 0.2, 0.1),
    "slopes": (0.13, 0.1, 0.1, 0.07),
}
_REST = {True: Likeness(0.12, 0.1, 0.08), False: Likeness(0.5, 0.3, 0.15)}


def row_mean(values: Floats) -> Floats:
    """Each row's mean, as a column."""
    means: Floats = values @ np.full((values.shape[1], 1), 1 / values.shape[1])
    return means


def day_before(values: Floats) -> Floats:
    """Each row's previous row. The first row has itself."""
    return np.concatenate([values[:1], values[:-1]])


@dataclass(frozen=True, eq=False)
class SpanEstimate:
    """What one weighted average of earlier rows gives for each of a frame's quantities."""

    load_kw: Floats
    temp_c: Floats
    felt_c: Floats
    latest_temp_c: Floats
    latest_kw: Floats
    later_kw: Floats


@dataclass(frozen=True, eq=False)
class Estimates:
    """The averages of a frame.

    Attributes:
        by_name: The averages. "recent" is the starting point.
        recent: The weights of "recent", which the peers' load is given too.
        steady: Those of "steady".
        novelty: For each row, from 0 if many earlier days began like it to 1 if none did.
        least_kw: A load too small to matter at this site, which keeps divisions safe.
    """

    by_name: dict[str, SpanEstimate]
    recent: Kriging
    steady: Kriging
    novelty: Floats
    least_kw: float


def _usual_change(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.diff(values[:, 0]) ** 2) / 2))


def _traits(frame: Frame, least_kw: float) -> Floats:
    hour_kw, previous_kw = frame.latest_kw[:, :1], day_before(row_mean(frame.load_kw))
    unit_kw = _usual_change(hour_kw) + least_kw
    traits = np.hstack(
        [
            hour_kw / unit_kw,
            (frame.latest_kw[:, 1:5] - hour_kw) / unit_kw,
            previous_kw / (_usual_change(previous_kw) + least_kw),
            row_mean(frame.felt_c),
            row_mean(frame.temp_c) - frame.latest_temp_c[:, None],
        ]
    )
    if frame.later_kw.size:
        first_kw = frame.later_kw[:, :1]
        later_kw = np.hstack([first_kw, frame.later_kw[:, 1:] - first_kw])
        traits = np.hstack([traits, later_kw / (_usual_change(first_kw) + least_kw)])
    centred: Floats = traits - traits.mean(axis=0)
    return centred


def estimate(frame: Frame, morning: bool) -> Estimates:
    """Work out the averages. `morning` says whether the latest load is the day's own."""
    rows = len(frame.dates)
    least_kw = 1e-3 * float(np.abs(frame.load_kw[:-1]).mean()) or 1e-9
    day = frame.dates.astype(np.int64)
    apart, gap = np.abs(day[:, None] - day), np.arange(day[-1] - day[0] + 1)
    fade, weekly = np.exp(-gap / 320), gap % 7 == 0

    def by_pair(by_gap: Floats) -> Floats:
        pairs: Floats = by_gap.take(apart, mode="clip")
        return pairs

    traits, weights = _traits(frame, least_kw), _TRAIT_WEIGHTS[morning]
    if frame.later_kw.size:
        weights = {name: own + _LATER_WEIGHTS[name] for name, own in weights.items()}
    same_weather = np.exp(-squared_distances(traits[:, 6:7] / 20))
    recent = Kriging(by_pair(Likeness(2, 7, 0.2).by_gap(gap)) + 7 * same_weather)
    steady = Kriging(by_pair(Likeness(0.15, 0.6, 0.05).by_gap(gap)) + 0.6 * same_weather)

    sloped, strength = traits * weights["slopes"], by_pair(fade)
    rest = by_pair(_REST[morning].by_gap(gap)) + strength * (sloped @ sloped.T.copy())
    similar = 2 * strength / squared_distances(traits * weights["similar"], plus=1)
    closeness = 1 / squared_distances(traits * weights["closest"], plus=1)
    neighbours = fading(rows, 30) * by_pair(1.0 + 2 * weekly) * closeness**2

    columns = [frame.load_kw, frame.temp_c, frame.felt_c, frame.latest_temp_c[:, None]]
    columns += [frame.latest_kw, frame.later_kw]
    known = np.hstack(columns)
    averages = {
        "recent": recent.estimates(known),
        "steady": steady.estimates(known),
        "plain": weighted_mean(fading(rows, 7), known),
        "similar": Kriging(rest + similar).estimates(known),
        "closest": Kriging(rest + 4 * strength * closeness).estimates(known),
        "neighbours": weighted_mean(neighbours, known),
    }
    edges = [0, *accumulate(column.shape[1] for column in columns)]
    parts = [slice(*pair) for pair in pairwise(edges)]
    return Estimates(
        {
            name: SpanEstimate(*(table[:, part] for part in parts))
            for name, table in averages.items()
        },
        recent,
        steady,
        1 / (1 + neighbours.sum(axis=1, keepdims=True)),
        least_kw,
    )
