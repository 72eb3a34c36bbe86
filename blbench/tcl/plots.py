"""The plots. Each is drawn from a result's tables alone, and says that it is simulated."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blbench.render.page import COLOURS
from blbench.text.labels import labelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from blbench.tcl.result import Result


def _figure(
    title: str, rows: int, columns: int, height: float, **shared: Any
) -> tuple["Figure", Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, height))
    figure.suptitle(
        labelled(title, simulated=True), x=0.01, ha="left", fontsize=11, fontweight="bold"
    )
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def _legend(figure: "Figure", axes: Any) -> None:
    # Handles are passed by hand, since matplotlib hides a user's label that starts with "_".
    handles = [*axes.collections, *axes.lines]
    labels = [handle.get_label() for handle in handles]
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 5))


def _label(controller: str) -> str:
    names = {"none": "No control", "proportional": "Proportional controller"}
    return names.get(controller, f"Controller {controller}")


def draw_tracking(result: "Result") -> dict[str, "Figure"]:
    tables = result.tables
    figures = {"tracking": _tracking(result), "off_times": _off_times(result)}
    if "eigenvalues" in tables:
        figures["model"] = _model(result)
    if "extended_filter" in tables:
        figures["extended_filter"] = _learning(tables["extended_filter"])
    if "filter_error" in tables:
        figures["filter_error"] = _filter_error(result)
    if "substations" in tables:
        figures["substations"] = _substations(tables["substations"])
    return figures


def _tracking(result: "Result") -> "Figure":
    scores = result.tables["scores"].set_index("controller")["rms_pct"].drop("none")
    title = f"{result.settings['loads']:,} loads following the signal"
    figure, panels = _figure(title, len(scores), 1, 1 + 2 * len(scores), sharex=True, sharey=True)
    traces = result.tables["trace"].groupby("controller")
    for axes, (name, rms_pct) in zip(panels, scores.items(), strict=True):
        trace = traces.get_group(name)
        axes.plot(trace["second"] / 60, trace["load_kw"], linewidth=0.8, label="Load")
        axes.plot(trace["second"] / 60, trace["target_kw"], "k--", linewidth=0.9, label="Target")
        axes.set(title=f"{_label(name)}: {rms_pct:.2f}% RMS error", ylabel="kW")
    panels[-1].set_xlabel("Minutes")
    _legend(figure, panels[0])
    return figure


def _off_times(result: "Result") -> "Figure":
    figure, (axes,) = _figure("How long loads stay off", 1, 1, 4)
    for name, rows in result.tables["off_times"].groupby("controller", sort=False):
        colour = "0.3" if name == "none" else None
        axes.plot(rows["whole_minutes_off"] + 0.5, rows["spells"], color=colour, label=_label(name))
    limit_minutes = result.settings["min_off_seconds"] / 60
    shade = {"color": "0.9", "transform": axes.get_xaxis_transform(), "label": "Short cycle"}
    axes.fill_between([0, limit_minutes], 0, 1, **shade)
    axes.set(xlabel="Minutes off", ylabel="Off spells, by the minute", xlim=0, ylim=0)
    _legend(figure, axes)
    return figure


def _model(result: "Result") -> "Figure":
    figure, (left, right) = _figure(f"The model of {result.settings['bins']} bins", 1, 2, 4)
    values = result.tables["eigenvalues"]
    for name, marker in (("identified", "o"), ("derived", "x")):
        points = values[f"{name}_real"], values[f"{name}_imag"]
        left.plot(*points, marker, fillstyle="none", label=name.capitalize())
    left.set(title="Eigenvalues", xlabel="Real part", ylabel="Imaginary part")
    left.legend()
    forcings = result.tables["prediction_error"].groupby("forcing", sort=False)
    for colour, (forcing, rows) in zip(COLOURS, forcings, strict=False):
        for name, line in (("model", "-"), ("persistence", ":")):
            label = f"{name.capitalize()}, {forcing} forcing"
            right.plot(rows["horizon_s"], rows[f"{name}_rms_pct"], line, color=colour, label=label)
    right.set(title="Prediction error", xlabel="Seconds ahead", ylabel="RMS, % of steady load")
    right.set_yscale("log")
    right.yaxis.set_major_formatter("{x:g}")
    right.legend()
    return figure


def _learning(table: pd.DataFrame) -> "Figure":
    labels = {"share_on": "Share on", "a21": "A21: off to on", "a22": "A22: stays on"}
    figure, panels = _figure("What the extended filter learns", 3, 1, 6, sharex=True)
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        axes.plot(table["second"] / 60, table[column])
        axes.set_ylabel(label)
    panels[-1].set_xlabel("Minutes")
    return figure


def _filter_error(result: "Result") -> "Figure":
    """Figure 4.6 of the thesis, for one scenario."""
    controllers = result.tables["filter_error"].groupby("controller", sort=False)
    title = f"The Kalman filter's estimate of each bin, scenario {result.settings['scenario']}"
    figure, panels = _figure(title, 2, controllers.ngroups, 5.5, sharex=True, sharey="row")
    for (means, errors), (name, rows) in zip(panels.reshape(2, -1).T, controllers, strict=True):
        means.plot(rows["bin"], rows["mean_true_pct"], "k.-", linewidth=0.8, label="True")
        means.plot(rows["bin"], rows["mean_estimate_pct"], ".-", linewidth=0.8, label="Estimated")
        means.set(title=_label(name), ylabel="Mean share, % of loads")
        errors.bar(rows["bin"], rows["rms_error_pct"])
        errors.axvline(len(rows) / 2 + 0.5, color="0.5", linewidth=0.8)
        errors.set(xlabel="Bin: off in the first half, on in the second")
        errors.set(ylabel="RMS error, % of loads")
        errors.locator_params(axis="x", integer=True)
    _legend(figure, panels[0])
    return figure


def _substations(table: pd.DataFrame) -> "Figure":
    """Figure 4.9 of the thesis."""
    controllers = table.groupby("controller", sort=False)
    title = "Tracking error against the number of substations"
    figure, panels = _figure(title, 1, controllers.ngroups, 4, sharey=True)
    for axes, (name, rows) in zip(panels, controllers, strict=True):
        count = rows["substations"]
        axes.plot(count, rows["error_sd_kw"], ".-", label="Simulated")
        axes.plot(count, rows["if_independent_kw"], "k--", linewidth=0.9, label="If independent")
        axes.plot(count, rows["if_identical_kw"], "k:", linewidth=0.9, label="If all erred alike")
        axes.set(title=_label(name), xlabel="Substations")
        axes.locator_params(axis="x", integer=True)
    panels[0].set(ylabel="Standard deviation of the error, kW", ylim=0)
    _legend(figure, panels[0])
    return figure


def draw_capacity(result: "Result") -> dict[str, "Figure"]:
    quantities = {"energy_kwh": "Energy capacity, kWh", "power_kw": "Power capacity, kW"}
    figure, panels = _figure("Capacity of 1,000 loads", 1, 2, 4)
    for axes, (column, label) in zip(panels, quantities.items(), strict=True):
        for name, rows in result.tables["by_temperature"].groupby("appliance", sort=False):
            axes.plot(rows["temp_c"], rows[column], label=name)
        axes.set(xlabel="Outdoor temperature, °C", ylabel=label, ylim=0)
    _legend(figure, panels[0])
    figures = {"by_temperature": figure}
    if "hourly" in result.tables:
        figure, panels = _figure("Duration curves", 1, 2, 4)
        for axes, (column, label) in zip(panels, quantities.items(), strict=True):
            _stack_sorted(axes, result.tables["hourly"], column)
            axes.set(xlabel="Hours with at least this capacity", ylabel=label)
            axes.margins(x=0)
            axes.yaxis.set_major_formatter("{x:,.0f}")
        _legend(figure, panels[0])
        figures["duration"] = figure
    return figures


def _stack_sorted(axes: Any, hourly: pd.DataFrame, column: str) -> None:
    """Stack the appliances in order of the hourly total, averaging runs of hours for clarity."""
    wide = hourly.pivot_table(column, "start", "appliance", aggfunc="sum", sort=False)
    wide = wide.iloc[np.argsort(-wide.sum(axis=1).to_numpy(), kind="stable")]
    hours = np.arange(1, len(wide) + 1)
    run = (hours - 1) * 200 // len(wide)
    means = wide.groupby(run).mean()
    colours = {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(means)}
    steadiest_first = (wide.std() / wide.mean()).round(6).sort_values(kind="stable").index
    axes.stackplot(
        pd.Series(hours).groupby(run).mean(),
        means[steadiest_first].T,
        labels=list(steadiest_first),
        colors=[colours[name] for name in steadiest_first],
    )


def draw_value(result: "Result") -> dict[str, "Figure"]:
    tables = result.tables
    break_even = pd.concat([tables["break_even"], tables.get("combined_break_even")])
    figures = {"break_even": _break_even(break_even)}
    if "dispatch" in tables:
        figures["arbitrage"] = _arbitrage_days(tables["dispatch"])
        figures["price_error"] = _price_error(tables["price_error"])
    return figures


def _price_error(table: pd.DataFrame) -> "Figure":
    """Figure 5.7 of the thesis."""
    title = f"Saving against the price forecast's error: {table['appliance'].iloc[0]}"
    figure, (axes,) = _figure(title, 1, 1, 4)
    size = table["price_error_per_mwh"]
    axes.plot(size, table["planned_saving_per_load_year"], "o--", label="Planned")
    axes.plot(size, table["saving_per_load_year"], "o-", label="Achieved")
    axes.set(xlabel="Price error in each step, per MWh", ylabel="Saving per load a year")
    _legend(figure, axes)
    axes.axhline(0, color="black", linewidth=0.8)
    return figure


def _break_even(table: pd.DataFrame) -> "Figure":
    streams = table.groupby("stream", sort=False)
    figure, panels = _figure("Costs per load that break even", 1, streams.ngroups, 4)
    for axes, (stream, rows) in zip(panels, streams, strict=True):
        for row in rows.itertuples():
            ends = [0, row.max_capital_cost], [row.revenue_per_load_year, 0]
            axes.plot(*ends, label=row.appliance)
        axes.set(title=stream.capitalize(), xlabel="Capital cost", xlim=0, ylim=0)
    panels[0].set_ylabel("Yearly cost")
    _legend(figure, panels[0])
    return figure


def _arbitrage_days(dispatch: pd.DataFrame) -> "Figure":
    appliances = dispatch.groupby("appliance", sort=False)
    title = "Arbitrage by 1,000 loads with noisy forecasts, on each one's busiest day"
    figure, panels = _figure(
        title, appliances.ngroups, 2, 1 + 1.8 * appliances.ngroups, sharex=True
    )
    for (prices, power), (name, rows) in zip(panels.reshape(-1, 2), appliances, strict=True):
        day = rows[rows["day"] == rows.groupby("day")["uncontrolled_kw"].sum().idxmax()]
        hour = np.arange(len(day)) / 12
        prices.plot(hour, day["price_per_mwh"], color="0.3")
        prices.set(title=f"Price on {day['day'].iloc[0]:%Y-%m-%d}", ylabel="per MWh")
        power.plot(hour, day["noisy_planned_kw"], color="0.7", linewidth=0.7, label="Plan")
        power.plot(hour, day["noisy_simulated_kw"], linewidth=0.7, label="Load")
        power.plot(hour, day["uncontrolled_kw"], label="No control")
        power.set(title=name, ylabel="kW", xticks=range(0, 25, 6))
    for axes in panels[-2:]:
        axes.set_xlabel("Hour of the day")
    _legend(figure, panels[1])
    return figure
