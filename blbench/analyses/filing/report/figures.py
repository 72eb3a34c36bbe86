"""The figures of a filing."""

from typing import TYPE_CHECKING

import numpy as np

from blbench.analyses.compare.view import ROLE_COLOURS
from blbench.analyses.filing.evidence import Evidence
from blbench.analyses.filing.sensitivity import variation
from blbench.analyses.stress.scenarios import SWEPT, recorded_settings, scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_changes(filing: Evidence, figure: "Figure") -> None:
    """The change in RMSE with its interval: as filed at every site, and under each assumption."""
    main, axes = filing.comparison.differences.iloc[0], figure.subplots()
    rows = [("As filed", main["difference"], main["low"], main["high"])]
    if (sampled := filing.stress.info["sites"]) < filing.comparison.info["sites"]:
        own = filing.sensitivity.iloc[0]
        rows.append(
            (f"As filed, at {sampled:,} sites", own["rmse_change_pct"], own["low"], own["high"])
        )
    rows += [
        (variation(row), row.rmse_change_pct, row.low, row.high)
        for row in filing.sensitivity.iloc[1:].itertuples()
    ]
    for place, (_, change_pct, low, high) in enumerate(rows):
        colour, width = ("#535d6b", 1.2) if place else (ROLE_COLOURS["proposal"], 2.6)
        axes.plot([low, high], [place, place], color=colour, linewidth=width)
        axes.plot(change_pct, place, "o", color=colour, markersize=2.5 + 1.6 * width)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(rows)), [row[0] for row in rows], fontsize=8)
    axes.get_yticklabels()[0].set_fontweight("bold")
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel("Change in RMSE (%). Left of zero, the proposal is the more accurate.")


def draw_gaming(filing: Evidence, figure: "Figure") -> None:
    """Skill as gaming rises."""
    curves, described = filing.stress.curves, scenarios(recorded_settings(filing.stress.info))
    highest_pct = max(20.0, 1.2 * np.max(filing.stress.flips["level_pct"].to_numpy(), initial=0))
    for axes, scenario in zip(figure.subplots(1, 2, sharey=True), SWEPT, strict=True):
        shown = curves[(curves["scenario"] == scenario) & (curves["level_pct"] <= highest_pct)]
        for role, name in filing.names.items():
            own = shown[shown["method"] == name]
            axes.plot(own["level_pct"], 100 * own["skill"], ROLE_COLOURS[role], label=role.title())
        axes.set(title=described[scenario].title, xlabel="Load raised by (%)")
        axes.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    figure.axes[0].set_ylabel("Skill (%)")
    figure.axes[0].legend()


def draw_example(filing: Evidence, figure: "Figure") -> None:
    """The example day's load and both baselines."""
    axes, lines = figure.subplots(), {}
    for role, example in filing.examples.items():
        table, step_h = example.working.table, example.interval_minutes / 60
        midnight_h = 24 * (table["day"].iloc[0] - example.day).days
        edges_h = midnight_h + step_h * np.arange(len(table) + 1)
        lines["Metered load"] = (table["actual_kw"], edges_h, "black")
        lines[role.title()] = (table["baseline_kw"], edges_h, ROLE_COLOURS[role])
        window = np.flatnonzero(table["role"] == "window")
    axes.axvspan(edges_h[window[0]], edges_h[window[-1] + 1], color="#eeeeee", label="Window")
    for label, (load_kw, hours, colour) in lines.items():
        axes.stairs(load_kw, hours, baseline=None, color=colour, linewidth=1.4, label=label)
    first_h, last_h = (round(hour) for hour in axes.dataLim.intervalx)
    ticks = range(first_h, last_h + 1, (last_h - first_h) // 8)
    axes.set_xticks(ticks, [f"{hour % 24:02}:00" for hour in ticks])
    axes.set(xlabel="Local time", ylabel="Load (kW)", xlim=(first_h, last_h))
    figure.legend(loc="outside right upper")
