"""A finished run folder, whose tables load on demand."""

import json
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from blbench.data.info import refuse_newer
from blbench.errors import InputError
from blbench.files import read_csv, user_path
from blbench.study.settings import Study, resolve_study
from blbench.text.shown import Shown

RUN_FORMAT = 1
# What every run has. A table or a column that was added later is missing from earlier runs.
FIRST_COLUMNS = {
    "predictions": "site method day start actual_kw baseline_kw",
    "case_errors": "site method day intervals actual_kw error_kw squared_error_kw2",
    "cases": "site zone day start intervals actual_kw temp_c",
    "exclusions": "site day reason",
    "failures": "site method day reason",
    "site_scores": "site method cases",
    "sites": "site zone timezone group kind cases screening_class sensitivity variability "
    "undefined_intervals near_zero",
    "leaderboard": "method track rank skill skill_low skill_high coverage tied_with track_rank "
    "track_tied_with note",
    "proxy_days": "zone season day rank score mean_temp_c max_temp_c",
}
_TEXT_COLUMNS = (
    *("site", "method", "zone", "timezone", "group", "kind", "screening_class", "reason"),
    *("track", "tied_with", "track_tied_with", "note", "same_as", "track_note"),
    *("currency", "column", "value"),
)
_INFO_KEYS = ("format", "study", "protocol_hash", "dataset", "methods", "files")


class Run(Shown):
    """The results of a run. Each table is a pandas frame.

    Attributes:
        folder: Where its files are.
        info: What run.json holds.
    """

    _view = "blbench.runs.report.page:run_view"

    def __init__(self, folder: str | Path) -> None:
        self.folder = user_path(folder)
        path = self.folder / "run.json"
        if not path.is_file():
            raise InputError(
                f"{folder} is not a run folder: it has no run.json. "
                "Give the folder that `blbench run` wrote."
            )
        try:
            self.info: dict[str, Any] = json.loads(path.read_bytes())
            refuse_newer(self.info["format"], RUN_FORMAT, str(path))
            _ = [self.info[key] for key in _INFO_KEYS]
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Restore it, or run again.") from None

    def __repr__(self) -> str:
        return f"<Run of {len(self.info['methods'])} methods in {self.folder}>"

    @cached_property
    def study(self) -> Study:
        """The study, with every setting resolved."""
        return resolve_study(self.info["study"])

    def _path(self, name: str) -> Path:
        for path in (self.folder / f"{name}.csv", self.folder / f"{name}.parquet"):
            if path.exists():
                return path
        raise InputError(f"{self.folder} has lost its table '{name}'. Restore it, or run again.")

    def _read(self, path: Path, **options: Any) -> pd.DataFrame:
        try:
            if path.suffix != ".csv":
                return pq.read_table(path, **options).to_pandas()
            table = read_csv(path, _TEXT_COLUMNS)
            for name in {"day", "start"} & set(table):
                table[name] = pd.to_datetime(table[name], utc=name == "start").dt.as_unit("us")
        except (pa.ArrowException, OSError, ValueError) as error:
            raise InputError(f"{path} is damaged ({error}). Restore it, or run again.") from None
        return table

    def pieces(self, name: str) -> Iterator[pd.DataFrame]:
        """Yield a table in pieces that fit in memory. No site is split between two.

        Args:
            name: A table, such as "predictions".

        Returns:
            The pieces, as frames.
        """
        path = self._path(name)
        for part in sorted(path.glob("*.parquet")) if path.is_dir() else [path]:
            yield self._read(part)

    def read_predictions(
        self, sites: Iterable[str] | None = None, methods: Iterable[str] | None = None
    ) -> pd.DataFrame:
        """Read the predictions for only some sites or methods.

        Args:
            sites, methods: The names to keep. The default is all.

        Returns:
            Those rows of `predictions`.
        """
        wanted = (("site", sites), ("method", methods))
        filters = [
            (column, "in", [names] if isinstance(names, str) else list(names) or [""])
            for column, names in wanted
            if names is not None
        ]
        return self._read(self._path("predictions"), filters=filters or None)

    @cached_property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each method, best first."""
        return self._read(self._path("leaderboard")).astype(
            {"rank": "Int64", "track_rank": "Int64"}
        )

    @cached_property
    def money(self) -> pd.DataFrame | None:
        """What each method's errors cost, or None if the study has no programme."""
        return self._read(self._path("money")) if self.study.programme else None

    @cached_property
    def by_column(self) -> pd.DataFrame | None:
        """The results for each value of the study's `by` columns, or None if it names none."""
        return self._read(self._path("by_column")) if self.study.by else None

    @cached_property
    def site_scores(self) -> pd.DataFrame:
        """Every metric, for each site and method."""
        return self._read(self._path("site_scores"))

    @cached_property
    def sites(self) -> pd.DataFrame:
        """The sites that have cases, with their screening class."""
        return self._read(self._path("sites"))

    @cached_property
    def proxy_days(self) -> pd.DataFrame:
        """Each zone's proxy days."""
        return self._read(self._path("proxy_days"))

    @cached_property
    def cases(self) -> pd.DataFrame:
        """The cases that every method faced."""
        return self._read(self._path("cases"))

    @cached_property
    def exclusions(self) -> pd.DataFrame:
        """The proxy days left out, and the sites left out (with no day), with reasons."""
        return self._read(self._path("exclusions"))

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The cases that a method did not answer, with reasons."""
        return self._read(self._path("failures"))

    @cached_property
    def case_errors(self) -> pd.DataFrame:
        """Each case's mean load, error and squared error. Errors are NaN for a failure."""
        return self._read(self._path("case_errors"))

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Every scored interval of every answered case."""
        return self.read_predictions()


def open_run(folder: str | Path | Run) -> Run:
    """Open the results that `run` wrote. Each table is read when it is first used.

    Args:
        folder: A run folder. A `Run` is returned as it is.

    Returns:
        The run.

    Raises:
        InputError: If the folder holds no run, is damaged, or has a newer format.
    """
    return folder if isinstance(folder, Run) else Run(folder)
