"""The figures of a filing."""

from typing import TYPE_CHECKING

import numpy as np

from blbench.analyses.compare.view import ROLE_COLOURS
from blbench.analyses.filing.evidence import Evidence
from blbench.analyses.stress.scenarios import SWEPT, recorded_settings, scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
