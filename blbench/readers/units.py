"""Units of load and of temperature, and how files spell them."""

import re
import unicodedata
from functools import lru_cache

from blbench.data.arrays import Floats

# The factor that converts each unit to kW or kWh.
SCALE = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6}
_HOUR = r"(?:h(?:rs?|s|ours?|eures?|oras?)?|stunden?|std|uur|uren|or[ae])"
# A unit of load is a prefix, watts, perhaps hours, and perhaps "per hour".
_LOAD_UNIT = re.compile(
    r"(?<![a-z])(?:(kilo|quilo|mega|giga|[kmg])[- ]?)?(?:watts?|vatios?|w)"
    rf"([-_ .*\u00b7\u22c5]?{_HOUR})?(?![a-z])( ?(?:/|per ) ?{_HOUR}(?![a-z]))?"
)
_JOINED = re.compile(r"(?i:[km]wh?)(?![a-z])|(?<=[a-z])Wh(?![a-z])")
_CYRILLIC = str.maketrans("\u043a\u043c\u0447", "kmh")
_MONEY = r"[$\u00a3\u20ac\u00a5\u00a2]|usd|gbp|eur|euros?|aud|cad|nzd|chf|sek|nok|dkk|pln"
# Units of other quantities. The first kind is plain anywhere; the second only if it stands alone.
_OTHER_UNIT = re.compile(
    rf"(?<![a-z])(?:[km]?varh?|kvah?|mvah?|kwp|therms?|[cm]cf|(?:k|mm)?btu|[kmg]j|m3|{_MONEY})"
    r"(?![a-z])|%|\u00b0|w ?h? ?(?:/|per ) ?(?:m2|ft2|sq|sf|ton|day|month|year)|/ ?[km]wh"
)
_OTHER_ALONE = re.compile(
    r"vah?|k?v|a|amps?|volts?|hz|pf|c|f|k|deg ?[cf]|j|joules?|cf|gal|gallons|l|lit(re|er)s|kg|g|p"
    r"|ct|kr|hp|tons?|ton-?h(ou)?rs?|m/s|km/h|mph|mm|h?pa|ppm"
)
_SCALED = re.compile(r"(?<![a-z\d])[x\u00d7*/] ?10+(,000)*\b|\b000s\b|'000|thousand", re.I)
_TEMPERATURE = {
    "F": r"(?:deg(?:rees?)?|\u00b0)[ _]?f\b|fahrenheit|\bf\b|temp(?:erature)?f\b|\btmpf\b",
    "C": r"(?:deg(?:rees?)?|\u00b0)[ _]?c\b|celsius|centigrade|\bc\b|temp(?:erature)?c\b|\btmpc\b",
    "K": r"kelvin|\bk\b",
}


def is_energy(unit: str) -> bool:
    """Tell kWh from kW."""
    return unit.endswith("h")


def _plain(text: str) -> str:
    text = _JOINED.sub(r" \g<0>", unicodedata.normalize("NFKC", text))
    text = re.sub(r"(?<=[a-z]{2})(?=Watt|Kilo|Mega)", " ", text).lower()
    return text.replace("\u0432\u0442", "w").translate(_CYRILLIC).replace("\u00e9", "e")


def _unit(found: re.Match[str]) -> str:
    # kWh/h is a power. kW/h is a common slip for kWh.
    energy = bool(found[2]) != bool(found[3])
    prefix = {"k": "k", "q": "k", "m": "M", "g": "G", "": ""}[(found[1] or "")[:1]]
    return prefix + ("Wh" if energy else "W")


def _in_brackets(text: str) -> list[str]:
    return [part.strip() for part in re.findall(r"[(\[]([^)\]]*)", text)]


def unit_named(text: str) -> str | None:
    """Read text that is a unit of load and nothing else."""
    found = _LOAD_UNIT.fullmatch(_plain(text).strip(" ()[]."))
    return _unit(found) if found else None


@lru_cache(maxsize=65_536)
def unit_within(text: str) -> str | None:
    """Find the one unit of load that a header, a title or a label mentions."""
    if _OTHER_UNIT.search(_plain(text).replace("%", "")):
        return None
    # "Block K W (kWh)" is in kWh: a unit that has brackets to itself comes first.
    units = set(filter(None, map(unit_named, _in_brackets(text)))) - {"W"}
    units = units or {_unit(found) for found in _LOAD_UNIT.finditer(_plain(text))}
    if len(units) > 1:
        units.discard("W")
    return units.pop() if len(units) == 1 else None


def without_unit(text: str) -> str:
    """Take the units of load out of a name."""
    spans = _JOINED.sub(r" \g<0>", unicodedata.normalize("NFKC", text))
    return re.sub(_LOAD_UNIT.pattern, " ", spans, flags=re.I)


def is_other_unit(text: str) -> bool:
    """Tell whether text is the unit of something else, such as kVArh, V or $/kWh."""
    plain = _plain(text).strip(" ()[].")
    return bool(_OTHER_UNIT.search(plain) or _OTHER_ALONE.fullmatch(plain))


def has_other_unit(name: str) -> bool:
    """Tell whether a name gives the unit of something other than load."""
    if unit_within(name):
        return False
    # A lone letter in brackets may be a wing of a building, as in "Block (A)".
    bracketed = [part for part in _in_brackets(name) if len(part) > 1 or part == "V"]
    return bool(_OTHER_UNIT.search(_plain(name))) or any(map(is_other_unit, bracketed))


def unclear_unit(name: str) -> str | None:
    """Find what stands where a unit would, and cannot be read as exactly one unit of load."""
    if unit_within(name):
        scaled = _SCALED.search(name) or re.search(r"(?i:milli.?watt)|(?<![A-Za-z])mWh?\b", name)
        return name if scaled else None
    if _LOAD_UNIT.search(_plain(name)) or re.search(r"watt(?!s?on)|\b[km]wh", _plain(name)):
        return name
    symbols = (p for p in _in_brackets(name) if re.fullmatch(r"[^\W\d][^\s\d]{1,7}", p))
    return next((symbol for symbol in symbols if not re.fullmatch("[A-Z][a-z]{2,}", symbol)), None)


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
