"""One baseline's worked calculation: its wording, plot, page and files."""

import json
import math
import textwrap
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blbench.files import new_folder, user_path, write_csv
from blbench.method.calculation import Working, clock
from blbench.render.notebook import View
from blbench.render.page import COLOURS, Plot, figure_png, number, render_page
from blbench.render.step_text import (
    dated,
    interval_value_table,
    several_days,
    step_tables,
    step_values,
    value_table,
)
from blbench.render.tables import TextTable, numbers, table_of
from blbench.text.labels import labelled
from blbench.text.shown import Shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

EXPLANATION_FORMAT = 1
_FACTS = ("site", "day", "method", "kind", "window", "track", "summary", "caveat", "simulated")


@dataclass(frozen=True, eq=False, repr=False)
class Explained(Working, Shown):
    """One baseline's calculation. In its tables, `day` is a day that is predicted.

    Attributes:
        site, day, method: What was asked for.
        kind: "proxy day", "real event" or "other day".
        window: The hours that are explained.
        track, caveat: The method's.
        interval_minutes: The length of an interval.
        simulated: Whether the dataset is simulated.
    """

    _view = "blbench.analyses.explain.result:explained_view"

    site: str
    day: date
    method: str
    kind: str
    window: str
    track: str
    caveat: str
    interval_minutes: int
    simulated: bool

    def __repr__(self) -> str:
        return f"<Explained {title(self)}>"

    def save(self, folder: str | Path) -> Path:
        """Write a new folder with the page, the plot and the tables.

        Args:
            folder: Where to write it.

        Returns:
            The folder.

        Raises:
            InputError: If the folder is in use.
        """
        png = figure_png(*_plot(self))
        tables = {name: getattr(self, name) for name in ("table", "days", "adjustments", "values")}
        tables["steps"] = step_values(self)
        if len(self.weights.columns):
            times = self.table[["day", "time"]]
            tables |= {"loads": times.join(self.loads_kw), "weights": times.join(self.weights)}
        with new_folder(folder) as draft:
            for name, table in tables.items():
                if len(table):
                    write_csv(table, draft / f"{name}.csv")
            (draft / "plot.png").write_bytes(png)
            (draft / "explanation.html").write_text(_page(self, png), encoding="utf-8")
            text = json.dumps(facts(self), indent=2, default=str)
            (draft / "explanation.json").write_text(text + "\n", encoding="utf-8")
        return user_path(folder)


def facts(work: Explained) -> dict[str, Any]:
    """Everything but the tables."""
    named = {name: getattr(work, name) for name in (*_FACTS, "notes")}
    return {"format": EXPLANATION_FORMAT, **named}


def title(work: Explained) -> str:
    """Name the method, the site and the day."""
    return f"{work.method} at {work.site} on {work.day:%a} {work.day}"


def _decimals(work: Explained) -> int:
    """Enough for four figures of a typical load, be it a home's or a factory's."""
    size_kw = work.table["baseline_kw"].abs().max()
    return int(np.clip(3 - math.floor(math.log10(size_kw)), 1, 6)) if 0 < size_kw < np.inf else 1


def verdict(work: Explained) -> str:
    """The result over the window, in a sentence or two."""
    window, places = work.table[work.table["role"] == "window"], _decimals(work)
    metered = window.dropna(subset="actual_kw")
    if metered.empty:
        mean_kw = number(window["baseline_kw"].mean(), places)
        return f"The baseline averages {mean_kw} kW. The window has no readings."
    baseline_kw, actual_kw, error_kw = metered[["baseline_kw", "actual_kw", "error_kw"]].mean()
    where = "the window"
    if len(metered) < len(window):
        where = f"the {len(metered)} of {len(window)} intervals that have readings"
    share = f" ({100 * error_kw / actual_kw:+.1f}%)" if actual_kw > 0 else ""
    difference = (
        f"an estimated shed of {number(error_kw, places)} kW"
        if work.kind == "real event"
        else f"an error of {number(error_kw, places, signed=True)} kW{share}"
    )
    return (
        f"Over {where} the baseline averages {number(baseline_kw, places)} kW and the meter "
        f"{number(actual_kw, places)} kW: {difference}."
    )


def day_tables(work: Explained) -> dict[str, TextTable]:
    """The days used and left out, under a heading for each day that was predicted."""
    tables, places = {}, _decimals(work)
    for day, days in work.days.groupby("day"):
        heading = f"Days for {day}" if several_days(work) else "Days"
        weights = [f"{row.weight:.4f}" if row.used else "" for row in days.itertuples()]
        tables[f"{heading}: {days['used'].sum()} used"] = table_of(
            ("Date", "l", [f"{row.weekday} {row.date}" for row in days.itertuples()]),
            numbers("Window kW", days["window_kw"], places),
            ("Weight", "r", weights) if days["weight"].notna().any() else None,
            ("Used, or why not", "l", days["reason"].mask(days["used"], "used")),
        )
    return tables


def _change(factor: float, offset_kw: float, places: int) -> str:
    scaled, shifted = f"x {factor:.4f}", f"{number(offset_kw, places, signed=True)} kW"
    if not offset_kw:
        return scaled
    return shifted if factor == 1 else f"{scaled} {shifted}"


def adjustment_tables(work: Explained) -> list[tuple[str, TextTable]]:
    """Each adjustment's rule and figures."""
    places = _decimals(work)
    header = ["Actual kW", "Predicted kW", "Before any cap", "Applied"]
    tables = []
    for row in work.adjustments.itertuples():
        cells = [number(row.actual_kw, places), number(row.predicted_kw, places)]
        cells += [_change(row.uncapped_factor, row.uncapped_offset_kw, places)]
        cells += [_change(row.factor, row.offset_kw, places)]
        tables.append((row.rule, TextTable(header, [cells], "rrrr")))
    return tables


def result_table(work: Explained) -> TextTable:
    """The baseline in the window and the adjustment hours."""
    used, places = work.table[work.table["role"] != ""], _decimals(work)
    error_kw = used["error_kw"].where(used["role"] == "window")
    return table_of(
        ("Time", "l", dated(work, used, "time")),
        ("Role", "l", used["role"]),
        numbers("Temp C", used["temp_c"]),
        numbers("Unadjusted", used["unadjusted_kw"], places) if len(work.adjustments) else None,
        numbers("Baseline", used["baseline_kw"], places),
        numbers("Actual", used["actual_kw"], places),
        numbers("Shed" if work.kind == "real event" else "Error", error_kw, places),
    )


def _shade(axes: "Axes", edges: Any, chosen: Any, colour: str, label: str) -> None:
    borders = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    for start, stop in borders.reshape(-1, 2):
        axes.axvspan(edges[start], edges[stop], color=colour, alpha=0.13, lw=0, label=label)
        label = ""


def _draw(figure: "Figure", work: Explained) -> None:
    axes, table = figure.subplots(), work.table
    edges = np.arange(len(table) + 1) * work.interval_minutes / 60

    def steps(load_kw: Any, label: str, **style: Any) -> None:
        values_kw = np.asarray(load_kw, dtype=float)
        axes.step(edges, np.append(values_kw, values_kw[-1]), where="post", label=label, **style)

    heaviest = work.weights.abs().mean().nlargest(30).index
    for count, when in enumerate(heaviest):
        steps(work.loads_kw[when], "" if count else "Days used", color="#bfc5cd", lw=0.7)
    if len(work.adjustments):
        steps(table["unadjusted_kw"], "Before adjustment", color=COLOURS[0], lw=1.2, ls="--")
    steps(table["baseline_kw"], "Baseline", color=COLOURS[0], lw=2)
    steps(table["actual_kw"], "Actual", color=COLOURS[1], lw=2)
    _shade(axes, edges, (table["role"] == "adjustment").to_numpy(), COLOURS[4], "Adjustment")
    _shade(axes, edges, (table["role"] == "window").to_numpy(), COLOURS[5], "Window")
    days = list(table["day"].unique())
    hours = range(0, 24 * len(days), min(24, 3 * 2 ** (len(days) - 1)))
    dates = {24 * count: f"\n{day:%a} {day}" for count, day in enumerate(days)}
    axes.set_xticks(hours, [clock(60 * (hour % 24)) + dates.get(hour, "") for hour in hours])
    axes.set(xlim=(0, edges[-1]), ylabel="Load (kW)", xlabel="Local time")
    # Matplotlib's own wrapping reads dollar signs as mathematics.
    axes.set_title(textwrap.fill(labelled(title(work), work.simulated), 90))
    figure.legend(loc="outside lower center", ncols=6)


def _page(work: Explained, png: bytes) -> str:
    return render_page(
        "analyses/explain/explain.html",
        title(work),
        work.simulated,
        work=work,
        png=png,
        verdict=verdict(work),
        days=day_tables(work),
        steps=step_tables(work),
        adjustments=adjustment_tables(work),
        figures=[shown for shown in (value_table(work), interval_value_table(work)) if shown.rows],
        result=result_table(work),
    )


def _plot(work: Explained) -> Plot:
    return Plot(lambda figure: _draw(figure, work), (8, 4.2))


def explained_view(work: Explained) -> View:
    """The result and its steps, in a notebook."""
    tables = [
        *(day_tables(work) | step_tables(work)).items(),
        *adjustment_tables(work),
        ("Result", result_table(work)),
    ]
    warnings = list(filter(None, [work.caveat]))
    findings = [verdict(work), *work.notes]
    return View(title(work), work.simulated, tables, {"day": _plot(work)}, findings, warnings)
