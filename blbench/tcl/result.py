"""What the functions return, and the folder that they write."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import blbench
from blbench.files import new_folder, user_path, write_csv
from blbench.render.notebook import View, frame_table
from blbench.render.page import plot_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FORMAT = 1
# A longer table is a time series, which a notebook shows as a figure.
_SHOWN_ROWS = 20


@dataclass(frozen=True, eq=False)
class Result:
    """Named tables, with the settings that made them and notes on how to read them.

    Attributes:
        command: "track", "capacity" or "value".
        settings: What was simulated.
        notes: What a reader of the tables must know.
        tables: The frames, by name.
    """

    command: str
    settings: dict[str, Any]
    notes: list[str]
    tables: dict[str, pd.DataFrame] = field(repr=False)
    _draw: Callable[["Result"], dict[str, "Figure"]] = field(repr=False)

    def figures(self) -> dict[str, "Figure"]:
        """Draw the plots, by name."""
        with plot_style():
            return self._draw(self)

    def _repr_html_(self) -> str:
        tables = [
            (name, frame_table(table))
            for name, table in self.tables.items()
            if len(table) <= _SHOWN_ROWS
        ]
        listed = f"`.tables` holds {', '.join(self.tables)}."
        view = View(f"tcl {self.command}", True, tables, findings=[*self.notes, listed])
        return view.html(next(iter(self.figures().values()), None))

    def save(self, folder: str | Path) -> Path:
        """Write a new folder: `result.json`, a CSV for each table and a PNG for each plot.

        Args:
            folder: Where to write it.

        Returns:
            The folder.

        Raises:
            InputError: If the folder is in use.
        """
        record = {
            "format": RESULT_FORMAT,
            "command": self.command,
            "version": blbench.__version__,
            "simulated": True,
            "settings": self.settings,
            "notes": self.notes,
        }
        with new_folder(folder) as draft:
            text = json.dumps(record, indent=2, default=_plain)
            (draft / "result.json").write_text(text + "\n", encoding="utf-8")
            for name, table in self.tables.items():
                write_csv(table, draft / f"{name}.csv")
            for name, figure in self.figures().items():
                figure.savefig(draft / f"{name}.png", dpi=130)
        return user_path(folder)


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else str(value)
