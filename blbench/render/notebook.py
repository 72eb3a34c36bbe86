"""What a result looks like in a notebook. `blbench.text.shown` says how to give a result one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from blbench.render.page import Plot, figure_png, plot_style, png_of, render_page
from blbench.render.tables import TextTable, numbers, table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 40
_LABEL_HEIGHT_IN = 0.14
Tables = Sequence[tuple[str, tuple[list[str], list[list[str]], str]]]


def frame_table(frame: pd.DataFrame) -> TextTable:
    """Lay out a frame as it is, with rounded numbers."""
    return table_of(
        *(
            numbers(str(name), cells, 2) if cells.dtype.kind == "f" else (str(name), "l", cells)
            for name, cells in frame.items()
        )
    )


@dataclass(frozen=True)
class View:
    """A title, the findings in words, the warnings, tables under their headings, and plots."""

    title: str
    simulated: bool
    tables: Tables
    plots: Mapping[str, Plot] = field(default_factory=dict)
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        subject: str,
        record: Mapping[str, Any],
        tables: Tables,
        plots: Mapping[str, Plot],
        findings: Sequence[str] = (),
    ) -> "View":
        """Take the dataset's name, whether it is simulated, and the warnings from a record."""
        data, warnings = record["dataset"], record.get("warnings", ())
        return cls(
            f"{subject}: {data['name']}", data["simulated"], tables, plots, findings, warnings
        )

    def figures(self) -> dict[str, "Figure"]:
        """Draw every plot. One of simulated data says so, since it may be shown alone."""
        from blbench.render.figure import NotebookFigure

        figures: dict[str, Figure] = {}
        with plot_style():
            for name, plot in self.plots.items():
                figure = figures[name] = NotebookFigure(figsize=plot.size_in)
                plot.draw(figure)
                if self.simulated:
                    strip = _LABEL_HEIGHT_IN / plot.size_in[1]
                    figure.set_layout_engine("constrained", rect=(0, strip, 1, 1 - strip))
                    figure.text(0.995, 0.005, "Simulated data", ha="right", va="bottom", size=7)
        return figures

    def html(self, figure: "Figure | None" = None) -> str:
        """Render it with a figure that is already drawn, or its first plot. All text is escaped."""
        first, png = next(iter(self.plots.values()), None), None
        if figure:
            png = png_of(figure)
        elif first:
            png = figure_png(*first)
        return render_page(
            "render/notebook.html",
            self.title,
            self.simulated,
            view=self,
            png=png,
            most_rows=_MOST_ROWS,
        )
