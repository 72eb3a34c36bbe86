"""The user's appliances: their parameters, and how many there are."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from blbench.errors import InputError, suggest
from blbench.simulate.thermostatic import Appliance
from blbench.tcl.checks import require_count, require_one_of
from blbench.tcl.rows import Rows, Source

MOST_LOADS = 10**10
# Wide enough for a walk-in freezer or a boiler, and narrow enough to catch most wrong units.
_LIMITS = {
    "setpoint_c": (-60, 100),
    "deadband_c": (0.05, 30),
    "resistance_c_per_kw": (0.01, 10_000),
    "capacitance_kwh_per_c": (0.001, 10_000),
    "transfer_kw": (-10_000, 10_000),
    "cop": (0.1, 20),
    "ambient_c": (-60, 60),
    "off_above_c": (-60, 60),
}
_RANGES = [field.name for field in fields(Appliance)[1:] if field.default is MISSING]
# Below this a load would cross its dead-band within a few steps of the simulation.
_SHORTEST_TIME_CONSTANT_H = 0.25


def read_appliances(source: Source | None, known: Mapping[str, Appliance]) -> dict[str, Appliance]:
    """Change the known appliances, or add others, by rows of appliance, parameter, low and high."""
    if source is None:
        return dict(known)
    rows = Rows(source, "parameters")
    rows.require("appliance", "parameter", "low", "high")
    low, high = rows.numbers("low"), rows.numbers("high", blanks=True)
    high = np.where(np.isnan(high), low, high)
    given: dict[str, dict[str, Any]] = {}
    named = zip(rows.texts("appliance"), rows.texts("parameter"), strict=True)
    for row, (name, parameter) in enumerate(named):
        if not name:
            raise rows.refusal(row, "it names no appliance. Fill in every row.")
        if parameter in given.setdefault(name, {}):
            raise rows.refusal(row, f"{parameter} of '{name}' is given twice. Remove one.")
        try:
            given[name][parameter] = _checked(parameter, float(low[row]), float(high[row]))
        except InputError as error:
            raise rows.refusal(row, str(error)) from None
    return dict(known) | {name: _built(name, given[name], known, rows.name) for name in given}


def _checked(parameter: str, first: float, second: float) -> float | tuple[float, float]:
    require_one_of("parameter", parameter, _LIMITS)
    low, high = sorted((first, second))
    lowest, highest = _LIMITS[parameter]
    if low < lowest or high > highest:
        raise InputError(f"{parameter} must be from {lowest:,} to {highest:,}. Check its unit.")
    if parameter == "transfer_kw" and low <= 0 <= high:
        raise InputError("transfer_kw must be all above 0 (cooling) or all below 0 (heating).")
    if parameter not in _RANGES and low != high:
        raise InputError(f"{parameter} takes one value. Leave high empty.")
    return (low, high) if parameter in _RANGES else low


def _built(
    name: str, given: dict[str, Any], known: Mapping[str, Appliance], file: str
) -> Appliance:
    values = (asdict(known[name]) if name in known else {"name": name}) | given
    if lacking := [parameter for parameter in _RANGES if parameter not in values]:
        raise InputError(
            f"{file}: '{name}' is a new appliance, so it also needs {', '.join(lacking)}."
            + suggest(name, known)
        )
    appliance = Appliance(**values)
    hours = appliance.resistance_c_per_kw[0] * appliance.capacitance_kwh_per_c[0]
    if hours < _SHORTEST_TIME_CONSTANT_H:
        raise InputError(
            f"{file}: resistance times capacitance is as little as {hours:.2g} hours for '{name}', "
            f"and the model needs {_SHORTEST_TIME_CONSTANT_H} or more. Check their units."
        )
    return appliance


def choose(names: Sequence[str], known: Mapping[str, Appliance]) -> list[Appliance]:
    listed = [names] if isinstance(names, str) else names
    for name in listed or [""]:
        require_one_of("appliance", name, known)
    return [known[name] for name in dict.fromkeys(listed)]


def read_counts(
    counts: Mapping[str, int] | Source, known: Mapping[str, Appliance], stations: Sequence[str]
) -> pd.DataFrame:
    """Return rows of appliance, station and count."""
    if isinstance(counts, Mapping):
        for name, count in counts.items():
            require_one_of("appliance", name, known)
            require_count(f"The count of '{name}'", count, 0, MOST_LOADS)
        counts = pd.DataFrame(counts.items(), columns=["appliance", "count"])
    rows = Rows(counts, "counts")
    rows.require("appliance", "count")
    if "station" not in rows and len(stations) > 1:
        raise InputError(
            f"The weather has {len(stations)} stations ({', '.join(stations[:4])}). Give --counts "
            "a file with the columns appliance, station and count, or give one station's weather."
        )
    table = pd.DataFrame(
        {
            "appliance": rows.texts("appliance"),
            "station": rows.texts("station") if "station" in rows else stations[0],
            "count": rows.whole_numbers("count"),
        }
    )
    for row, (name, station, count) in enumerate(table.itertuples(index=False)):
        try:
            require_one_of("appliance", name, known)
            require_one_of("station", station, stations)
            require_count("A count", int(count), 0, MOST_LOADS)
        except InputError as error:
            raise rows.refusal(row, str(error)) from None
    if (twice := table.duplicated(["appliance", "station"])).any():
        raise rows.refusal(twice.argmax(), "this appliance is counted twice. Add the rows up.")
    return table.astype({"count": "int64"})
