from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from blbench.render.point_labels import label_points


def test_fifty_crowded_points_all_get_names_that_overlap_nothing():
    points = np.random.default_rng(0).normal(0, 1, (50, 2))
    points[:5] = points[0]
    figure = Figure((8, 8), layout="constrained")
    axes = figure.subplots()
    axes.plot(*points.T, "o")
    axes.set(xlim=(-8, 8), ylim=(-8, 8))
    figure.draw_without_rendering()
    names = [f"high-{number}-of-50+mult" for number in range(50)]
    label_points(axes, points, names)
    boxes = [text.get_window_extent() for text in axes.texts]
    assert [text.get_text() for text in axes.texts] == names
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert not any(box.count_contains(axes.transData.transform(points)) for box in boxes)
    assert all(axes.bbox.count_contains(box.corners()) == 4 for box in boxes)
