"""Making methods of predictions files, and of the predictions that a run stored."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats, frozen
from blbench.data.calendar import local_seconds
from blbench.data.dataset import Dataset
from blbench.data.series import Series
from blbench.errors import InputError, counted, some, suggest
from blbench.files import user_path
from blbench.method.elsewhere import NEEDS_OF_TRACK, MadeElsewhere
from blbench.runs.elsewhere.cells import baselines_kw, row_list, size_against_load, wall_seconds
from blbench.runs.elsewhere.matching import Mismatch, places_of
from blbench.runs.elsewhere.rows import WantedRows
from blbench.runs.folder import Run
from blbench.study.settings import Study
from blbench.text.tables import parse_table, require_columns, restored_ids, with_known_names

PredictionFiles = Mapping[str, str | Path]
DEFAULT_TRACK = "ex-post"
_COLUMNS = {"site": "", "start": "", "baseline_kw": "baseline"}
# Energy for each half hour is the nearest mistake of units, and is out by a factor of two.
_ODD_SIZE = 1.8


def declared_tracks(files: PredictionFiles, tracks: Mapping[str, str]) -> dict[str, str]:
    """Check the names and tracks of some files, and give each its track."""
    if not isinstance(files, Mapping):
        raise InputError("Give each predictions file a name, like {'mine': 'predictions.csv'}.")
    for name in files:
        if not name.strip() or "+" in name:
            raise InputError(
                f"'{name}' cannot name a predictions file. Give a name with no +, which would "
                "stand for an adjustment."
            )
    for name, track in tracks.items():
        if name not in files:
            raise InputError(
                f"A track is declared for '{name}', which is no predictions file of this run. "
                f"Only such a file's track can be declared.{suggest(name, files)}"
            )
        if track not in NEEDS_OF_TRACK:
            raise InputError(f"There is no track '{track}'. Give {', '.join(NEEDS_OF_TRACK)}.")
    return {name: tracks.get(name, DEFAULT_TRACK) for name in files}


def cases_record(folder: Path) -> dict[str, Any] | None:
    """What `blbench cases` recorded in a folder, if it wrote that folder."""
    try:
        record = json.loads((folder / "cases.json").read_bytes())
        return {"fingerprint": record["dataset"]["fingerprint"], "study": dict(record["study"])}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def other_origins(record: Mapping[str, Any], dataset: Dataset, study: Study) -> Iterator[str]:
    """Say how a run's dataset and study differ from those that some cases were written for."""
    if record["fingerprint"] != dataset.fingerprint:
        yield "the dataset's fingerprint differs"
    now = study.model_dump(mode="json", exclude={"methods", "variants", "adjustments"})
    for key, value in now.items():
        then = record["study"].get(key, value)
        if then != value and not isinstance(value, dict):
            yield f"{key} was {then!r:.60}, and is {value!r:.60} here"


def _by_site(sites: pd.Series, wall_s: pd.Series, values_kw: Floats) -> dict[str, Series]:
    rows = pd.DataFrame({"site": sites, "wall_s": wall_s, "kw": values_kw}).dropna()
    return {
        site: Series(
            frozen(own["wall_s"].to_numpy(copy=True)), frozen(own["kw"].to_numpy(copy=True))
        )
        for site, own in rows.sort_values("wall_s").groupby("site")
    }


def read_predictions(
    path: str | Path, track: str, wanted: WantedRows
) -> tuple[MadeElsewhere, list[str]]:
    """Read a filled predictions.csv as a method, with any warnings.

    A case that has an empty baseline in any interval is declined.

    Raises:
        Mismatch: A row is missing, repeated, extra or mistimed.
        InputError: The file, a time or a number cannot be read, or no case is answered.
    """
    if not isinstance(path, str | Path):
        raise InputError("Give predictions as the path of a CSV file. Save a frame with to_csv.")
    name = str(path)
    if not user_path(path).is_file():
        raise InputError(f"There is no predictions file {path}. Check the path.")
    content = user_path(path).read_bytes()
    if content.startswith((b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{name} is not a CSV table. Save it as CSV.")
    table = with_known_names(parse_table(content, name), _COLUMNS, name)
    require_columns(table.columns, _COLUMNS, name)
    if table.empty:
        raise Mismatch(f"{name} has no rows. Fill the predictions.csv that `blbench cases` wrote.")
    table["site"] = table["site"].replace(restored_ids(table["site"].unique(), wanted.timezones))
    place = places_of(table, wall_seconds(table, wanted, name), wanted, name)
    table, rows = table.iloc[np.argsort(place)], wanted.rows
    actual_kw = rows["actual_kw"].to_numpy()
    values_kw, notes = baselines_kw(table["baseline_kw"], actual_kw, name), []
    empty = np.isnan(values_kw)
    declined = rows["case"][empty].unique()
    if len(declined) == len(wanted.cases):
        raise InputError(
            f"{name} answers no case: baseline_kw is empty in {row_list(table.index[empty])}. "
            "Fill it in."
        )
    if len(declined):
        notes.append(
            f"baseline_kw is empty in {row_list(table.index[empty])}, so it fails "
            f"{counted(len(declined), 'case')} of {len(wanted.cases):,}."
        )
        values_kw = np.where(rows["case"].isin(declined), np.nan, values_kw)
    if not 1 / _ODD_SIZE < (size := size_against_load(values_kw, actual_kw)) < _ODD_SIZE:
        notes.append(
            f"its baselines are typically {size:.3g} times the load. Check that they are mean "
            "power in kW, and not energy or another unit."
        )
    if unread := [column for column in table if column not in _COLUMNS]:
        notes.append(f"only baseline_kw is scored, and not {some(unread)}.")
    baselines = _by_site(rows["site"], rows["wall_s"], values_kw)
    return MadeElsewhere(track, hashlib.sha256(content).hexdigest(), baselines), notes


def stored_method(run: Run, name: str, dataset: Dataset) -> MadeElsewhere:
    """A run's predictions file as a method again, from the predictions that the run stored."""
    facts, stored = run.info["methods"][name], run.read_predictions(methods=name)
    stored = stored[stored["site"].isin(dataset.site_by_name)].dropna(subset="start")
    wall_s = stored["start"].to_numpy("datetime64[s]").astype(np.int64)
    for site, rows in stored.groupby("site").indices.items():
        wall_s[rows] = local_seconds(wall_s[rows], dataset.site_by_name[site].timezone)
    baselines = _by_site(
        stored["site"], pd.Series(wall_s, stored.index), stored["baseline_kw"].to_numpy()
    )
    return MadeElsewhere(facts["track"], str(facts["parameters"].get("file_sha256")), baselines)
