"""Naming every point of a scatter chart, so that no two names overlap."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from blbench.data.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Lengths are in points.
_MARKER_RADIUS = 3.0
_GAPS = (4, 9, 15, 22, 30, 40, 52, 66, 82, 100, 125, 150, 190, 240)
_ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)
_ALONG_A_LINE = np.linspace(0, 1, 32)[:, None]


def _overlaps(centres: Floats, half: Floats, others: Floats, other_halves: Floats) -> Floats:
    """How many of the other boxes each box overlaps. A box is a centre and half its size."""
    near = np.abs(centres[..., None, :] - others) < half + other_halves
    counts: Floats = near.all(axis=-1).sum(axis=-1).astype(np.float64)
    return counts


def _places(points: Floats, halves: Floats, frame: Floats) -> tuple[Floats, Floats]:
    """Each label's centre, and the end of its line. The most crowded points choose first."""
    ways = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    gaps, ways = np.repeat(_GAPS, len(ways)), np.tile(ways, (len(_GAPS), 1))
    crowding = _overlaps(points, np.array([30.0, 20.0]), points, np.zeros(2))
    centres, ends = np.zeros_like(points), np.zeros_like(points)
    done: list[int] = []
    for row in np.argsort(-crowding, kind="stable").tolist():
        point, half = points[row], halves[row]
        end = point + gaps[:, None] * ways
        centre = end + half * np.clip(2 * ways, -1, 1)
        line = point + _ALONG_A_LINE * (end - point)[:, None]
        drawn = (points[done, None] + _ALONG_A_LINE * (ends - points)[done, None]).reshape(-1, 2)
        outside = ((centre - half < frame[0]) | (centre + half > frame[1])).any(axis=1)
        covered = _overlaps(centre, half, centres[done], halves[done])
        covered += _overlaps(centre, half, points, np.full(2, _MARKER_RADIUS))
        crossed = _overlaps(centre, half, drawn, np.zeros(2))
        crossed += _overlaps(line, np.zeros(2), centres[done], halves[done]).sum(axis=1)
        # A line that passes through another point would seem to name that one.
        others = points[np.hypot(*(points - point).T) > 2 * _MARKER_RADIUS]
        crossed += _overlaps(line, np.zeros(2), others, np.full(2, _MARKER_RADIUS)).sum(axis=1)
        # So would a name that stands nearer to another point than to its own.
        crossed += np.where(gaps > _GAPS[0], _overlaps(centre, half, others, np.full(2, 7.0)), 0)
        best = np.argmin(gaps + 1e5 * outside + 1e4 * covered + 40 * crossed)
        centres[row], ends[row] = centre[best], end[best]
        done.append(row)
    return centres, ends


def label_points(axes: "Axes", points: Floats, names: Sequence[str], size: float = 7) -> None:
    """Name each (x, y) in the nearest free place, with a line to it.

    Call this last, once `figure.draw_without_rendering` has laid the figure out.
    """
    figure = axes.get_figure(root=True)
    assert figure is not None
    # The places hold only while the axes stay as they are.
    figure.set_layout_engine("none")
    axes.set_autoscale_on(False)
    per_pixel = 72 / figure.dpi
    texts = [axes.text(0, 0, name, fontsize=size, ha="center", va="center") for name in names]
    for text in texts:
        text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0, "alpha": 0.75})
    halves = np.array([text.get_window_extent().size for text in texts]) * per_pixel / 2 + 1
    frame = axes.get_window_extent().get_points() * per_pixel
    places = _places(axes.transData.transform(points) * per_pixel, halves, frame)
    centres, ends = (axes.transData.inverted().transform(place / per_pixel) for place in places)
    for text, point, centre, end in zip(texts, points, centres, ends, strict=True):
        text.set_position(centre)
        axes.plot(*np.transpose([point, end]), color="#777777", linewidth=0.5, zorder=1)
