"""The figures of a filing."""

from typing import TYPE_CHECKING

import numpy as np

from blbench.analyses.filing.evidence import Evidence
from blbench.analyses.stress.scenarios import SWEPT, recorded_settings, scenarios
from blbench.render.page import COLOURS
from blbench.scoring.head_to_head import ROLES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROLE_COLOURS = dict(zip(ROLES, COLOURS, strict=False))


def draw_sites(filing: Evidence, figure: "Figure") -> None:
    """Each site's RRMSE under one method against the other, and the spread of bias."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    sites = filing.comparison.sites
    accuracy, bias = figure.subplots(1, 2)
    pairs = sites[["incumbent_rrmse_pct", "proposal_rrmse_pct"]].dropna().clip(lower=0.1).to_numpy()
    limits = (pairs.min() / 1.5, pairs.max() * 1.5) if len(pairs) else (1, 100)
    accuracy.plot(limits, limits, color="#555555", linewidth=0.8)
    accuracy.scatter(*pairs.T, s=14, alpha=0.6, linewidths=0, color=COLOURS[2])
    accuracy.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    accuracy.set(xlabel="Incumbent's RRMSE (%)", ylabel="Proposal's RRMSE (%)")
    for axis in (accuracy.xaxis, accuracy.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if limits[1] < 300 * limits[0] else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    values = {role: sites[f"{role}_bias_pct"].dropna().to_numpy() for role in ROLES}
    if len(pairs):
        for role, bias_pct in values.items():
            bias.ecdf(bias_pct, color=_ROLE_COLOURS[role], label=role.title())
        reach_pct = 1.2 * max(np.quantile(np.abs(np.concatenate([*values.values()])), 0.97), 1)
        bias.set_xlim(-reach_pct, reach_pct)
        bias.legend(loc="best")
    bias.axvline(0, color="#555555", linewidth=0.8)
    bias.set(xlabel="Bias (%); positive overpays", ylabel="Share of sites at or below")


def draw_gaming(filing: Evidence, figure: "Figure") -> None:
    """Skill as gaming rises."""
    curves, described = filing.stress.curves, scenarios(recorded_settings(filing.stress.info))
    highest_pct = max(20.0, 1.2 * np.max(filing.stress.flips["level_pct"].to_numpy(), initial=0))
    for axes, scenario in zip(figure.subplots(1, 2, sharey=True), SWEPT, strict=True):
        shown = curves[(curves["scenario"] == scenario) & (curves["level_pct"] <= highest_pct)]
        for role, name in filing.names.items():
            own = shown[shown["method"] == name]
            axes.plot(own["level_pct"], 100 * own["skill"], _ROLE_COLOURS[role], label=role.title())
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
        lines[role.title()] = (table["baseline_kw"], edges_h, _ROLE_COLOURS[role])
        window = np.flatnonzero(table["role"] == "window")
    axes.axvspan(edges_h[window[0]], edges_h[window[-1] + 1], color="#eeeeee", label="Window")
    for label, (load_kw, hours, colour) in lines.items():
        axes.stairs(load_kw, hours, baseline=None, color=colour, linewidth=1.4, label=label)
    first_h, last_h = (round(hour) for hour in axes.dataLim.intervalx)
    ticks = range(first_h, last_h + 1, (last_h - first_h) // 8)
    axes.set_xticks(ticks, [f"{hour % 24:02}:00" for hour in ticks])
    axes.set(xlabel="Local time", ylabel="Load (kW)", xlim=(first_h, last_h))
    figure.legend(loc="outside right upper")
