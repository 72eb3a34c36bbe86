"""The dataset's table of sites, from the user's own table and from what the files show."""

import re
from collections.abc import Collection, Mapping
from datetime import date
from pathlib import Path

import pandas as pd

from blbench.data.sites import SITE_COLUMNS
from blbench.errors import InputError, some
from blbench.readers.calendars import add_weekends, usual_holidays
from blbench.readers.log import FileLog, Log
from blbench.readers.settings import Settings, checked_timezone
from blbench.readers.tables import words
from blbench.readers.tables.sheets import read_sheets
from blbench.readers.tables.sources import find_sources
from blbench.text.tables import clean_cell, header_and_rows, restored_ids, with_known_names


def _site_column(names: list[str]) -> str | None:
    for pattern in ("site", *words.SITE_COLUMNS):
        for name in names:
            if re.fullmatch(pattern, " ".join(words.words_of(name))):
                return name
    return None


def read_site_table(path: Path, log: Log) -> pd.DataFrame:
    """Read a CSV, workbook or Parquet file that has a row for each site, as text."""
    for source in find_sources([path]):
        for sheet in read_sheets(source, log):
            rows = {0: sheet.names} if sheet.names else {}
            rows |= {
                line: list(map(clean_cell, cells)) for line, cells in sheet.rows() if any(cells)
            }
            table = header_and_rows(rows, sheet.log.file)
            if column := _site_column(list(table.columns)):
                table = with_known_names(
                    table.rename(columns={column: "site"}), SITE_COLUMNS, sheet.log.file
                )
                log.files.append(
                    {"file": sheet.log.file, "role": "sites", "layout": "table", "rows": len(table)}
                )
                return _checked(table.drop_duplicates(), sheet.log)
    raise InputError(f"{path} has no column 'site'. It needs one, with the ids of the meter files.")


def _checked(table: pd.DataFrame, log: FileLog) -> pd.DataFrame:
    for line in table.index[table["site"].duplicated()]:
        raise log.refusal(
            f"site '{table['site'][line]}' is listed twice. Keep one row for it.", line
        )
    for line, zone in table.get("timezone", pd.Series()).drop_duplicates().items():
        try:
            checked_timezone(zone or "UTC")
        except InputError as error:
            raise log.refusal(str(error), line) from None
    return table


def filled_pairs(table: pd.DataFrame | None, key: str, value: str) -> dict[str, str]:
    """Map one column to another, where both are there and filled."""
    if table is None or key not in table or value not in table:
        return {}
    return {k: v for k, v in zip(table[key], table[value], strict=True) if k and v}


def _attributes(given: pd.DataFrame | None, names: list[str], log: Log) -> pd.DataFrame:
    if given is None:
        return pd.DataFrame(index=names)
    restored = restored_ids(given["site"], set(names))
    log.add(
        "note",
        "Ids in the table of sites whose leading zeros were put back: {n}.",
        count=len(restored),
    )
    given = (
        given.assign(site=given["site"].replace(restored)).drop_duplicates("site").set_index("site")
    )
    unlisted = [name for name in names if name not in given.index]
    if len(unlisted) == len(names):
        raise InputError(
            f"The table of sites lists {some(given.index) or 'none'}, but the meter files hold "
            f"{some(names)}. Make the names agree."
        )
    if unlisted:
        log.add("warning", f"The table of sites lacks {some(unlisted)}, which get no attributes.")
    if len(absent := given.index.difference(names)):
        log.add("warning", f"The table of sites lists {some(absent)}, with no load: left out.")
    return given.reindex(names)


def _station(site: str, named: str, stations: Collection[str], apart: bool, log: Log) -> str:
    if not stations or named in stations:
        return named
    if named:
        return restored_ids([named], stations).get(named, named)
    if site in stations:
        return site
    if len(stations) == 1 and apart:
        return next(iter(stations))
    if apart:
        raise InputError(
            f"The weather has several stations ({some(stations)}), and '{site}' has none. Give "
            "--sites a table with the columns site and station."
        )
    log.add("warning", "Sites with no temperature: {n}.", count=1)
    return ""


def build_sites(
    names: list[str],
    given: pd.DataFrame | None,
    station_of: Mapping[str, str],
    stations: Collection[str],
    last_day: date,
    settings: Settings,
    log: Log,
) -> pd.DataFrame:
    """Give each site with load its row. The user's table comes first, then flags, then defaults.

    The index is the row of the user's table, or 0 for a site that it lacks.
    """
    table = _attributes(given, names, log).astype(object).fillna("")
    table = table.assign(
        **{column: "" for column in ("station", "holidays") if column not in table}
    )
    table["timezone"] = [settings.timezone_of(name) for name in names]
    open_zones = table["timezone"][table["holidays"] == ""].unique()
    usual = {zone: settings.holidays or usual_holidays(zone, log) for zone in open_zones}
    table["holidays"] = table["holidays"].mask(
        table["holidays"] == "", table["timezone"].map(usual)
    )
    apart = not set(stations) <= set(station_of.values())
    table["station"] = [
        _station(name, named or station_of.get(name, ""), stations, apart, log)
        for name, named in table["station"].items()
    ]
    add_weekends(table, last_day, log)
    rows = {} if given is None else dict(zip(given["site"], given.index, strict=True))
    rows |= {full: rows[short] for short, full in restored_ids(rows, set(names)).items()}
    return table.rename_axis("site").reset_index().set_axis([rows.get(name, 0) for name in names])
