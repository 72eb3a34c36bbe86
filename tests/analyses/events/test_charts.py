"""The report never draws events of different labels in one chart."""

from blbench.analyses.events.report import figures, page
from blbench.render.page import Plot


def test_each_chart_holds_one_label(world, monkeypatch):
    world.add_noise(1)
    for day in (9, 11):
        world.event(f"2024-07-{day:02} 12:00", f"2024-07-{day:02} 15:00", 30, label="high")
        world.event(f"2024-07-{day + 7} 02:00", f"2024-07-{day + 7} 05:00", -30, label="low")
    drawn = {}

    def record(name, sheds_of):
        def draw(first, *_):
            drawn.setdefault(name, []).append({bool(shed > 0) for shed in sheds_of(first)})
            return Plot(lambda figure: None, (1, 1)) if name.endswith("plot") else b""

        monkeypatch.setattr(figures, name, draw)

    for name in ("totals_plot", "side_by_side_plot"):
        record(name, lambda sheds: sheds.to_numpy().ravel())
    for name in ("events_png", "average_png"):
        record(name, lambda by_method: [100 - one.actual_kw.mean() for one in by_method["avg-10"]])
    for name in ("residuals_png", "error_histograms_png"):
        monkeypatch.setattr(page, name, lambda _: b"")
    world.measure(["avg-10", "high-3-of-10"], report=True)
    assert list(drawn.values()) == [[{True}, {False}]] * 4
