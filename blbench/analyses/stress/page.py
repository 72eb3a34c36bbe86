"""The stress report: its findings in words, its tables and its figures."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from blbench.analyses.stress.scenarios import SWEPT, recorded_settings, scenarios
from blbench.analyses.stress.summary import Stress
from blbench.render.notebook import View
from blbench.render.page import COLOURS, TRACK_COLOURS, Plot, figure_png, number, render_page
from blbench.render.tables import TextTable, table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINE_STYLES = ("-", "--", ":", "-.")
_MOST_CURVES = len(_LINE_STYLES) * len(COLOURS)


def level_range(flip: Any, highest_pct: float) -> str:
    """Put a flip's interval into words."""
    if math.isnan(flip.level_low):
        return "-"
    beyond = f"over {highest_pct:g}"
    high = number(flip.level_high) if math.isfinite(flip.level_high) else beyond
    return f"{number(flip.level_low)} to {high}"


def _leader_flip(stress: Stress, leader: str, scenario: str) -> str:
    flips, settings = stress.flips, recorded_settings(stress.info)
    own = flips[(flips["leader"] == leader) & (flips["scenario"] == scenario)]
    hours = f"the {scenarios(settings)[scenario].title.lower()}"
    if own.empty:
        highest_pct = settings.levels_pct[-1]
        return f"It stays ahead when load in {hours} is raised by up to {highest_pct:g}%."
    first = own.iloc[0]
    return (
        f"It falls behind {first['overtaken_by']} once every site raises its load in {hours} by "
        f"{number(first['level_pct'])}%."
    )


def findings(stress: Stress) -> list[str]:
    """Say what the stress tests found, a paragraph at a time."""
    ranked = stress.methods.loc[stress.methods["ranked"], "method"].tolist()
    if not ranked:
        return ["No method can be ranked."]
    found, described = [], scenarios(recorded_settings(stress.info))
    if len(ranked) > 1:
        flips = " ".join(_leader_flip(stress, ranked[0], scenario) for scenario in SWEPT)
        found.append(f"With no gaming, {ranked[0]} has the highest skill. {flips}")
    exposure = stress.exposure[stress.exposure["method"].isin(ranked)]
    gaming = exposure[exposure["extra_per_kwh_spent"] > 0]
    if len(gaming):
        worst = gaming.loc[gaming["extra_per_kwh_spent"].idxmax()]
        found.append(
            f"Gaming pays most under {worst['method']} "
            f"({described[worst['scenario']].title.lower()}): each kWh spent earns "
            f"{number(worst['extra_per_kwh_spent'], 2)} kWh of credit."
        )
    idle = exposure[exposure["scenario"] == "do-nothing"].dropna(subset="extra_pct")
    shares = [
        f"{number(row.extra_pct)}% under {row.method}"
        for row in idle.sort_values("extra_pct").itertuples()
    ]
    if shares:
        spread = shares[0] if len(shares) == 1 else f"from {shares[0]} to {shares[-1]}"
        found.append(
            "If only positive sheds are paid, a site that does nothing is credited with a share "
            f"of its load in the window: {spread}."
        )
    return found


def _draw_trade_off(stress: Stress, figure: "Figure") -> None:
    """Accuracy against exposure. Points carry their row's number, since names would collide."""
    methods, described = stress.methods, scenarios(recorded_settings(stress.info))
    panels = [(name, "extra_per_kwh_spent", "kWh credited per kWh spent") for name in SWEPT]
    panels.append(("do-nothing", "extra_pct", "Credit (% of load)"))
    ranked = methods[methods["ranked"]]
    for axes, (name, column, label) in zip(figure.subplots(3, sharex=True), panels, strict=True):
        exposure = stress.by_scenario(column)[name]
        for track, rows in ranked.groupby("track", sort=False):
            points = 100 * rows["skill"], exposure[rows["method"]]
            axes.scatter(*points, color=TRACK_COLOURS[track], label=track)
        # Where points overlap, the better method lies on top.
        for row in ranked[::-1].itertuples():
            disc = {"boxstyle": "circle,pad=0.2", "fc": TRACK_COLOURS[row.track], "ec": "white"}
            point = 100 * row.skill, exposure[row.method]
            text = str(row.Index + 1)
            axes.annotate(text, point, ha="center", va="center", c="white", size=7, bbox=disc)
        axes.set(title=described[name].title, ylabel=label)
        axes.update_datalim([(0, 0)])
        axes.margins(0.04, 0.12)
    axes.set_xlabel("Skill with no gaming (%)")
    if len(ranked):
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _draw_curves(stress: Stress, figure: "Figure") -> None:
    described, curves = scenarios(recorded_settings(stress.info)), stress.curves
    names = stress.methods.loc[stress.methods["ranked"], "method"].tolist()[:_MOST_CURVES]
    # Show only the low levels, where ranks change. Beyond them the curves just keep falling.
    shown_pct = max(20.0, recorded_settings(stress.info).level_pct)
    lines = []
    for axes, scenario in zip(figure.subplots(1, 2, sharey=True), SWEPT, strict=True):
        shown = curves[(curves["scenario"] == scenario) & (curves["level_pct"] <= shown_pct)]
        lines = [
            axes.plot(
                shown.loc[shown["method"] == name, "level_pct"],
                100 * shown.loc[shown["method"] == name, "skill"],
                color=COLOURS[row % len(COLOURS)],
                linestyle=_LINE_STYLES[row // len(COLOURS)],
            )[0]
            for row, name in enumerate(names)
        ]
        axes.set(title=described[scenario].title, xlabel="Load raised by (%)", xlim=(0, shown_pct))
        axes.locator_params("x", nbins=5, steps=[1, 2, 5, 10])
    figure.axes[0].set_ylabel("Skill (%)")
    if lines:
        lowest_pct = 100 * stress.methods["skill"][: len(names)].min() - 40
        axes.set_ylim(bottom=max(axes.get_ylim()[0], lowest_pct))
        figure.legend(lines, [name[:40] for name in names], loc="outside right upper", fontsize=8)


def _with_intervals(stress: Stress, column: str, ends: str, decimals: int) -> pd.DataFrame:
    """Cells such as "1.9 (1.7 to 2.1)", from a column and those of its low and high ends."""
    tables = [stress.by_scenario(name) for name in (column, f"{ends}_low", f"{ends}_high")]
    value, low, high = (table.map(partial(number, decimals=decimals)) for table in tables)
    return value + (" (" + low + " to " + high + ")").where(tables[1].notna(), "")


def _tables(stress: Stress) -> dict[str, Any]:
    described = scenarios(recorded_settings(stress.info))
    extra = stress.by_scenario("extra_pct")
    credit = _with_intervals(stress, "extra_pct", "extra", 1)
    kwh = stress.by_scenario("extra_kwh_per_event").map(number)
    per_kwh = _with_intervals(stress, "extra_per_kwh_spent", "per_kwh", 2)
    rrmse, failed, cases = map(stress.by_scenario, ("rrmse_pct", "failed", "cases"))
    change = (rrmse - stress.by_scenario("honest_rrmse_pct")).map(partial(number, signed=True))
    failed_pct = (100 * failed / (failed + cases)).map(number)
    cost = change + (" (" + failed_pct + "% fail)").where(failed > 0, "")

    def table(cells: pd.DataFrame, *kinds: str) -> TextTable:
        methods = stress.methods["method"]
        names = [name for name in cells if described[name].kind in kinds]
        columns = ((described[name].title, "r", cells.loc[methods, name]) for name in names)
        return table_of(("Method", "n", methods), *columns)

    return {
        "per_kwh": table(per_kwh, "gaming"),
        "gaming": table(credit, "gaming"),
        "windfall": table(credit, "windfall"),
        "kwh": table(kwh, "gaming", "windfall"),
        "fault_cost": table(cost, "fault"),
        "fault_credit": table(extra.map(partial(number, signed=True)), "fault"),
    }


def stress_page(stress: Stress) -> str:
    """Write the report as one HTML page."""
    info, settings = stress.info, recorded_settings(stress.info)
    described = scenarios(settings)
    flips = [
        [
            *(described[flip.scenario].title, flip.leader, flip.overtaken_by),
            *(number(flip.level_pct), level_range(flip, settings.levels_pct[-1])),
        ]
        for flip in stress.flips.itertuples()
    ]
    return render_page(
        "analyses/stress/stress.html",
        f"Stress tests on {info['dataset']['name']}",
        info["dataset"]["simulated"],
        info=info,
        methods=list(stress.methods.itertuples()),
        findings=findings(stress),
        scenarios=[described[name] for name in stress.exposure["scenario"].unique()],
        tables=_tables(stress),
        flips=flips,
        levels_pct=settings.levels_pct,
        failures=stress.failures.sort_values("cases", ascending=False, kind="stable")[:50]
        .to_numpy()
        .tolist(),
        **{name: figure_png(*plot) for name, plot in stress_plots(stress).items()},
    )


def stress_plots(stress: Stress) -> dict[str, Plot]:
    """Accuracy against exposure, and skill as gaming rises."""
    return {
        "trade_off": Plot(partial(_draw_trade_off, stress), (8, 7)),
        "curves": Plot(partial(_draw_curves, stress), (9, 4.8)),
    }


def stress_view(stress: Stress) -> View:
    """The exposure to gaming, in a notebook."""
    tables = [("Extra kWh credited for each kWh spent", _tables(stress)["per_kwh"])]
    return View.of("Stress tests", stress.info, tables, stress_plots(stress), findings(stress))
