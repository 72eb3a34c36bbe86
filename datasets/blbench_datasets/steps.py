"""Steps that the recipes share."""

from pathlib import Path
from typing import IO, Any

import pandas as pd


def read_text_table(source: Path | IO[str], columns: list[str] | None = None) -> pd.DataFrame:
    """Read a CSV as text. The parser of pandas 2 can miss a number's last bit, and so the hash."""
    return pd.read_csv(source, usecols=columns, dtype=object)


def pinned(name: str) -> pd.DataFrame:
    """Read a table that is kept beside the recipes."""
    return read_text_table(Path(__file__).with_name(name))


def load_rows(site: str, start: pd.DatetimeIndex, load_kw: Any) -> pd.DataFrame:
    """Make one site's rows of load, leaving out those that have no time."""
    rows = pd.DataFrame({"site": site, "start": start.tz_convert("UTC"), "load_kw": load_kw})
    return rows[start.notna()]


def weather_rows(station: str, time: Any, temp_c: pd.Series) -> pd.DataFrame:
    """Make one station's rows of weather. Of two reports at one time, the first is kept."""
    time = pd.to_datetime(time, utc=True)
    rows = pd.DataFrame({"station": station, "time": time, "temp_c": temp_c.astype(float)})
    return rows.dropna().drop_duplicates("time")
