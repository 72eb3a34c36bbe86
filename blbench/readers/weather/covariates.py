"""Humidity, dew point, irradiance and wind: finding their columns, and converting their units.

A fault in one of these never stops an import. The column is left out, and a note says why.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from blbench.data.arrays import Floats, Ints
from blbench.data.covariates import POSSIBLE
from blbench.data.series import Series
from blbench.errors import InputError
from blbench.readers.log import FileLog, Log
from blbench.readers.settings import Settings
from blbench.readers.tables.column import Column
from blbench.readers.tables.numbers import decimal_mark, read_numbers, unit_in_cells
from blbench.readers.tables.table import Table, listed
from blbench.readers.tables.words import word_set, words_of
from blbench.readers.units import temperature_unit_within, to_celsius

# These words make a column another quantity, or a remark about one.
_ANOTHER = word_set(
    "indoor inside room zone supply return soil min max minimum maximum daily monthly sum "
    "setpoint flag flags quality qc code source uncertainty std unit units specific absolute ratio "
    "depression spread gust gusts peak dir direction bearing chill run u v power generation "
    "direct diffuse normal beam tilted poa plane clear clearsky extraterrestrial net reflected "
    "upwelling uv"
)
_PER_M2 = r" ?(/ ?m\^?2|m\^?-2|per m2|m2|/ ?sq ?m)\b"
# A header may give the energy of an hour, which is a power only where the rows are hourly.
_HOURLY = {rf"\bwh{_PER_M2}": 1.0, rf"\bkwh{_PER_M2}": 1000.0, rf"\bmj{_PER_M2}": 1e6 / 3600}
_PERIOD_MEANS = ("EPW", "Open-Meteo")


@dataclass(frozen=True)
class _Quantity:
    """`name` matches the words of a header. `factors` gives each spelling of a unit its size."""

    name: str
    example: str
    factors: dict[str, float]


_QUANTITIES = {
    "humidity_pct": _Quantity(
        r"\b(humidity|relativehumidity|rh|relh|rhum)\b", "%", {r"%|\b(pct|percent|relh)\b": 1.0}
    ),
    "dew_point_c": _Quantity(r"\b(dew|dewpoint|dewpt|dwpt|dwp[cf])\b", "C", {}),
    "ghi_w_m2": _Quantity(
        r"\b(ghi|irradiance|solarradiation|(shortwave|solar|global|horizontal) radiation)\b",
        "W/m2",
        {rf"\bw{_PER_M2}": 1.0, rf"\bkw{_PER_M2}": 1000.0},
    ),
    "wind_speed_m_s": _Quantity(
        r"\b(wind|windspeed|wspd|sknt|sped)\b",
        "m/s",
        {
            r"\b(m ?/ ?s(ec)?|m s|ms|mps)\b": 1.0,
            r"\b(km ?/ ?hr?|km h|kmh|kph|kmph)\b": 1 / 3.6,
            r"\b(mph|mp/h|mi/h|sped)\b": 0.44704,
            r"\b(kn|kt|kts|knots?|sknt)\b": 1852 / 3600,
        },
    ),
}
_SCALED = re.compile(r"tenths?|hundredths?|\b0[.,]0*1\b|\b1/10+\b|[x*] ?10+\b")


def _is_column_of(name: str, column: Column) -> bool:
    named = re.search(_QUANTITIES[name].name, " ".join(words_of(column.name)))
    is_angle = name == "wind_speed_m_s" and re.search("deg|\u00b0", column.name, re.I)
    return bool(named) and column.kind == "number" and not (column.words & _ANOTHER or is_angle)


def _converter(
    name: str, table: Table, column: Column, values: Floats, is_hourly: bool
) -> Callable[[Floats], Floats] | None:
    """Find how to convert a column, or None if its unit is not certain."""
    header = unicodedata.normalize("NFKC", column.name).lower().replace("_", " ")
    if _SCALED.search(header):
        return None
    if name == "dew_point_c":
        in_cells = temperature_unit_within(unit_in_cells(table, column))
        units = {"dwpf": "F", "dwpc": "C"}
        unit = units.get(header) or temperature_unit_within(column.name) or in_cells
        return (lambda degrees: to_celsius(degrees, unit)) if unit else None
    factors = _QUANTITIES[name].factors
    if name == "ghi_w_m2" and is_hourly:
        factors = factors | _HOURLY
    found = {factor for unit, factor in factors.items() if re.search(unit, header)}
    if name == "humidity_pct":
        highest = np.max(values[values <= 105], initial=0)
        # Neither a fraction nor grams of water in a kilogram or a cubic metre of air reach 45.
        if highest > 45 and not re.search(r"/", header):
            found = {1.0}
        elif highest <= 1:
            return None
    return (lambda numbers: numbers * min(found)) if len(found) == 1 else None


def _read(
    name: str, table: Table, column: Column, settings: Settings, is_hourly: bool
) -> Floats | None:
    # Remarks on how its numbers are written would repeat those made of the temperature.
    quiet = replace(table, log=FileLog(Log(), table.log.file, table.log.row_word))
    try:
        values = read_numbers(quiet, column, decimal_mark(quiet, [column], settings), settings)
        convert = _converter(name, quiet, column, values, is_hourly)
    except InputError as error:
        table.log.note(f"{column} is not kept. {error}")
        return None
    if convert is None:
        table.log.note(
            f"{column} is not kept, as its unit is not stated or not understood. To keep it, put "
            f"the unit in its header, such as ({_QUANTITIES[name].example})."
        )
        return None
    is_code = np.isin(np.abs(values), (999, 999.9)) & (name != "ghi_w_m2")
    values, (low, high) = convert(values), POSSIBLE[name]
    impossible = is_code | (values < low) | (values > high)
    table.log.note(f"{column} is kept as {name}.")
    table.log.note(f"Impossible values of {column}, left as gaps: {{n}}.", impossible.sum())
    if name == "ghi_w_m2" and table.facts.layout in _PERIOD_MEANS and "instant" not in column.words:
        table.log.note(
            "Each irradiance is the mean of the period that ends at its time, so it lags the sun "
            "by half a period."
        )
    return np.where(impossible, np.nan, values)


def read_covariates(
    table: Table, taken: Collection[Column], settings: Settings, step_s: int | None
) -> tuple[dict[str, Floats], list[Column]]:
    """Give each covariate's value in every row, and the columns that hold none of them."""
    covariates, others = {}, [column for column in table.columns if column not in taken]
    for name in _QUANTITIES:
        found = [column for column in others if _is_column_of(name, column)]
        others = [column for column in others if column not in found]
        if len(found) > 1:
            table.log.note(f"{listed(found)} are not kept, as each could be {name}. Keep one.")
        elif found:
            values = _read(name, table, found[0], settings, step_s == 3600)
            if values is not None:
                covariates[name] = values
    return covariates, others


def at_times(pieces: Sequence[Series], wanted_s: Ints) -> Series:
    """Join the observations that were made at the wanted times. Those of one time are averaged."""
    time_s, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    keep = np.isfinite(values) & np.isin(time_s, wanted_s)
    moments, places, counts = np.unique(time_s[keep], return_inverse=True, return_counts=True)
    return Series(moments, np.bincount(places, values[keep], len(moments)) / counts)
