"""Reading a stranger's tables a few sites at a time."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from blbench.errors import InputError
from blbench.runs.folder import FIRST_COLUMNS, Run
from blbench.runs.hashes import table_files
from blbench.runs.tables import SCHEMAS


def _typed(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Give a stored table's columns their proper types, or refuse it."""
    if not table.columns.is_unique:
        raise ValueError("a column is repeated")
    if missing := [
        column for column in FIRST_COLUMNS.get(name, "site").split() if column not in table
    ]:
        raise ValueError(f"it has no column '{missing[0]}'")
    schema = pa.schema([(column, SCHEMAS[name].get(column, pa.float64())) for column in table])
    return pa.Table.from_pandas(table, preserve_index=False).cast(schema).to_pandas()


class StoredTable:
    """One of a run's tables with rows by site, however its files divide them."""

    def __init__(self, run: Run, name: str) -> None:
        self.name, self._files = name, table_files(run.folder, name)
        self._whole: pd.DataFrame | None = None
        self.files_of: dict[str, list[Path]] = {}
        try:
            if self._files and self._files[0].suffix == ".csv":
                self._whole = _typed(next(run.pieces(name)), name)
                self.files_of = dict.fromkeys(self._whole["site"].unique(), self._files)
                return
            for file in self._files:
                sites = pq.read_table(file, columns=["site"])["site"].cast(pa.string())
                for site in sites.unique().to_pylist():
                    self.files_of.setdefault(site, []).append(file)
        except (pa.ArrowException, OSError, ValueError, TypeError) as error:
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"The table '{self.name}' cannot be read ({str(error)[:200]}).")

    def rows_of(self, sites: Sequence[str]) -> pd.DataFrame:
        """These sites' rows."""
        if self._whole is not None:
            return self._whole[self._whole["site"].isin(sites)]
        files = sorted({file for site in sites for file in self.files_of.get(site, ())})
        if not files:
            return pa.schema(SCHEMAS[self.name].items()).empty_table().to_pandas()
        try:
            parts = [pq.read_table(file, filters=[("site", "in", list(sites))]) for file in files]
            return _typed(pd.concat(part.to_pandas() for part in parts), self.name)
        except (pa.ArrowException, OSError, ValueError, TypeError) as error:
            raise self._damaged(error) from None
