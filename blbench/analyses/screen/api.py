"""Screening a dataset: data quality, load shapes, weather sensitivity and variability."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from blbench.analyses.screen.by_hour import HOUR_COLUMNS, hour_measures
from blbench.analyses.screen.load_shape import PARAMETERS
from blbench.analyses.screen.page import (
    class_counts,
    flag_counts,
    picture_site,
    screen_page,
    screen_plots,
    sites_to_picture,
)
from blbench.analyses.screen.site import FLAGS, SITE_COLUMNS, Flag, screen_site
from blbench.data.dataset import Dataset
from blbench.errors import InputError, some
from blbench.files import write_csv
from blbench.job import SITE_SETTINGS, Command, start
from blbench.method.registry import PluginPaths
from blbench.render.notebook import View
from blbench.render.tables import table_of
from blbench.scoring.screening import HIGH_SENSITIVITY, UNCLASSIFIED
from blbench.study.admissible import SiteDays
from blbench.study.settings import Study, StudySource
from blbench.text.shown import Shown

SCREEN = Command("screen", SITE_SETTINGS | {"min_history_days", "proxy_day_type"})
_SITES_PER_ROW_GROUP = 500
_SHAPES_SCHEMA = pa.schema(
    {"site": pa.string(), "day": pa.date32(), "admissible": pa.bool_()}
    | dict.fromkeys(PARAMETERS, pa.float64())
)


@dataclass(frozen=True, eq=False, repr=False)
class Screening(Shown):
    """What `screen` found.

    Attributes:
        folder: Where it was written.
        sites: A row for each site, with its class.
        flags: A row for each finding.
    """

    _view = "blbench.analyses.screen.api:screening_view"

    folder: Path
    sites: pd.DataFrame
    flags: pd.DataFrame

    @property
    def load_shapes(self) -> pd.DataFrame:
        """Read the five load-shape parameters of every site and day."""
        return pq.read_table(self.folder / "load_shapes.parquet").to_pandas(date_as_object=False)

    def __repr__(self) -> str:
        flagged = self.flags["site"].nunique()
        return f"<Screening in {self.folder}: {flagged:,} of {len(self.sites):,} sites flagged>"


class _Findings(NamedTuple):
    row: dict[str, Any]
    flags: list[Flag]
    shapes: pa.Table


def _examine(days: SiteDays, study: Study, air_conditioners: bool) -> _Findings:
    """Screen a site, and keep only what is small enough to send back from a worker."""
    found, dates = screen_site(days, study, air_conditioners), days.record.dates
    site = np.full(len(dates), days.site.name, dtype=object)
    columns = {"site": site, "day": dates, "admissible": found.admissible, **found.shapes}
    row = found.row | hour_measures(found)
    return _Findings(row, found.flags, pa.table(columns, schema=_SHAPES_SCHEMA))


def _draw(days: SiteDays, study: Study, air_conditioners: bool) -> dict[str, Any]:
    return picture_site(screen_site(days, study, air_conditioners))


def _heating_warnings(sites: pd.DataFrame) -> Iterator[str]:
    if heated := list(sites.loc[sites["sensitivity"] <= -HIGH_SENSITIVITY, "site"]):
        yield (
            f"Load rises with the cold at {some(heated)}. The classes count only load that rises "
            "with the heat as weather-sensitive, so go by the negative sensitivity, not the class."
        )


def _gather(
    findings: Iterator[_Findings], names: Iterable[str], shapes_file: Path
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows: dict[str, dict[str, Any]] = {}
    flags: list[Flag] = []
    with pq.ParquetWriter(shapes_file, _SHAPES_SCHEMA, compression="zstd") as writer:
        while batch := list(islice(findings, _SITES_PER_ROW_GROUP)):
            writer.write_table(pa.concat_tables(found.shapes for found in batch))
            rows |= {found.row["site"]: found.row for found in batch}
            flags += [flag for found in batch for flag in found.flags]
    for name in set(names) - rows.keys():
        empty = {"class": UNCLASSIFIED, "flags": "no load", "admissible_days": 0, "coverage_pct": 0}
        rows[name] = {"site": name, **empty}
        flags.append(Flag(name, "no load", FLAGS["no load"]))
    columns = [*SITE_COLUMNS, *HOUR_COLUMNS]
    sites = pd.DataFrame([rows[name] for name in sorted(rows)], columns=columns)
    for column in ("first_day", "last_day"):
        sites[column] = pd.to_datetime(sites[column])
    return sites, pd.DataFrame(sorted(flags, key=lambda flag: flag.site), columns=Flag._fields)


def screen(
    dataset: str | Path | Dataset,
    *,
    study: StudySource = None,
    plugins: PluginPaths | None = None,
    out: str | Path | None = None,
    air_conditioners: bool = False,
    pictures: int = 12,
    jobs: int | None = None,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
    **study_settings: Any,
) -> Screening:
    """Check and classify each site of a dataset, and write the findings to a new folder.

    It flags, and changes nothing. The study gives the season, the sites and the admissible days.

    Args:
        dataset: A folder, a name such as "demo", or a `Dataset`.
        air_conditioners: Hold every site to the rules for air-conditioner circuits, and not only
            those whose `kind` is air-conditioner.
        pictures: How many sites the report draws.
        study, plugins, out, jobs, report, progress: As for `run`.
        **study_settings: Study settings, which override `study`.

    Returns:
        Each site's class, and what looks wrong in its data.

    Raises:
        InputError: If the dataset or the study cannot be used, or `out` is in use.

    Example:
        >>> import blbench
        >>> quick = {"sample_sites": 3, "jobs": 0, "report": False}
        >>> len(blbench.screen("demo", **quick).sites)
        3
    """
    if pictures < 0:
        raise InputError(f"The number of pictures is {pictures}. Give 0 or more.")
    with start(
        SCREEN, dataset, None, study, study_settings, plugins, out, jobs, 0, progress
    ) as job:
        options: dict[str, Any] = {"study": job.study, "air_conditioners": air_conditioners}
        with job.writing(job.record(air_conditioners=air_conditioners), {}) as draft:
            findings = job.map_sites(partial(_examine, **options))
            sites, flags = _gather(findings, job.sites.names, draft / "load_shapes.parquet")
            job.warnings += _heating_warnings(sites)
            write_csv(sites, draft / "site_screens.csv")
            write_csv(flags, draft / "flags.csv")
            if report:
                chosen = sites_to_picture(sites, flags, pictures)
                drawn = list(job.map_sites(partial(_draw, **options), chosen))
                page = screen_page(job.sites.dataset, job.study, sites, flags, drawn)
                (draft / "report.html").write_text(page, encoding="utf-8")
    return Screening(job.folder, sites, flags)


def screening_view(result: Screening) -> View:
    """The flags and the classes, in a notebook."""
    counts = flag_counts(result.flags)
    flags = table_of(
        ("Flag", "n", counts),
        ("Sites", "r", counts.values()),
        ("Meaning", "l", map(FLAGS.get, counts)),
    )
    counts = class_counts(result.sites)
    classes = table_of(("Class", "n", counts), ("Sites", "r", counts.values()))
    tables = [("Flags", flags), ("Classes", classes)]
    return View.of(
        "Screening",
        json.loads((result.folder / "screen.json").read_bytes()),
        tables,
        screen_plots(result.sites),
    )
