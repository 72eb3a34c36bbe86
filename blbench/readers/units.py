"""Units of load and of temperature, and how files spell them."""

import re
import unicodedata

from blbench.data.arrays import Floats

# The factor that converts each unit to kW or kWh.
SCALE = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
_SPELLED_OUT = re.compile(r"(kilo|mega)?[- ]?watts?(?:[-_ ]?(hours?|hrs?|heures?))?", re.I)
_SYMBOL = re.compile(r"(?<![a-z])([km]?)w[ \u00b7]?(h(?:rs?|s)?)?(?![a-z])(/h(?![a-z]))?")
_JOINED = re.compile(r"(?i:[km]wh?)(?![a-z])|(?<=[a-z])Wh(?![a-z])")
_TEMPERATURE = {
    "F": r"(?:deg(?:rees?)?|\u00b0)[ _]?f\b|fahrenheit|\bf\b|temp(?:erature)?f\b|\btmpf\b",
    "C": r"(?:deg(?:rees?)?|\u00b0)[ _]?c\b|celsius|centigrade|\bc\b|temp(?:erature)?c\b|\btmpc\b",
    "K": r"kelvin|\bk\b",
}


def is_energy(unit: str) -> bool:
    """Tell kWh from kW."""
    return unit.endswith("h")


def _symbols(text: str) -> str:
    text = re.sub(r"(?i)\b([km]) (wh?)\b", r"\1\2", unicodedata.normalize("NFKC", text))
    text = _JOINED.sub(r" \g<0> ", text)
    return _SPELLED_OUT.sub(lambda m: f" {(m[1] or ' ')[0]}w{'h' if m[2] else ''} ", text).lower()


def _unit(found: re.Match[str]) -> str:
    # kWh/h is a power. kW/h is a common slip for kWh.
    energy = bool(found[2]) != bool(found[3])
    return {"k": "k", "m": "M", "": ""}[found[1]] + ("Wh" if energy else "W")


def unit_named(text: str) -> str | None:
    """Read text that is a unit of load and nothing else."""
    found = _SYMBOL.fullmatch(_symbols(text).strip(" ()[]."))
    return _unit(found) if found else None


def unit_within(text: str) -> str | None:
    """Find the one unit of load that a column's name mentions."""
    units = {_unit(found) for found in _SYMBOL.finditer(_symbols(text).replace("wh /", "wh/"))}
    if len(units) > 1:
        units.discard("W")
    return units.pop() if len(units) == 1 else None


def temperature_unit_within(text: str) -> str | None:
    """Find the unit of temperature that a column's name mentions."""
    plain = unicodedata.normalize("NFKC", text.replace("\u00ba", "\u00b0"))
    plain = re.sub(r"_|(?<=[a-z])(?=[CF]\b)", " ", plain).lower()
    # "Site C (F)" is in Fahrenheit: what stands in brackets comes first.
    for part in (*re.findall(r"[(\[]([^)\]]*)", plain), plain):
        units = [unit for unit, pattern in _TEMPERATURE.items() if re.search(pattern, part)]
        if len(units) == 1:
            return units[0]
    return None


def to_celsius(temperatures: Floats, unit: str) -> Floats:
    """Convert from C, F or K."""
    if unit == "F":
        return (temperatures - 32) / 1.8
    return temperatures - 273.15 if unit == "K" else temperatures
