"""What the user says about the files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from zoneinfo import available_timezones

from blbench.data.calendar import holiday_dates
from blbench.errors import InputError, suggest
from blbench.readers.units import unit_named
from blbench.text.times import offset_seconds

_CHOICES = {
    "stamps": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "duplicates": ("first", "last", "mean"),
    "readings": ("interval", "cumulative"),
    "columns": ("sites", "parts"),
    "hour_25": ("last", "repeat"),
    "temp_unit": ("C", "F", "K"),
}
_MEANINGS = ("import", "export", "ignore", "valid", "estimated", "missing")
INTERVALS_MINUTES = (5, 6, 10, 12, 15, 20, 30, 60)
_timezones = cache(available_timezones)


def flag(setting: str) -> str:
    """Spell a setting as the command line does."""
    return "--" + setting.replace("_", "-")


def is_timezone(name: str) -> bool:
    """Tell whether a name is an IANA time zone."""
    return name in _timezones()


def checked_timezone(name: str) -> str:
    """Refuse a name that is not an IANA time zone."""
    if name not in _timezones():
        raise InputError(
            f"'{name}' is not a time zone. Use an IANA name such as America/New_York."
            + suggest(name, _timezones())
        )
    return name


def _checked_clock(setting: str, text: str) -> str:
    if text.lower() in ("local", "standard", "utc"):
        return text.lower()
    if offset_seconds(text) is None and text not in _timezones():
        raise InputError(
            f"{flag(setting)} is '{text}'. Give local, standard, utc, an offset such as UTC-5, "
            f"or a time zone such as Europe/Paris.{suggest(text, _timezones())}"
        )
    return text


def _choice(setting: str, text: str) -> str:
    for choice in _CHOICES[setting]:
        if choice.lower() == text.lower():
            return choice
    raise InputError(f"{flag(setting)} is '{text}'. Give one of {', '.join(_CHOICES[setting])}.")


@dataclass
class Settings:
    """The flags of `blbench import`. None leaves the matter to the files."""

    timezone: str | None = None
    unit: str | None = None
    stamps: str | None = None
    clock: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    readings: str | None = None
    hour_25: str | None = None
    interval: int | None = None
    missing: Sequence[str] = ()
    sheet: str | None = None
    site: str | None = None
    site_column: str | None = None
    time_column: Sequence[str] = ()
    value_column: Sequence[str] = ()
    columns: str | None = None
    meaning: Sequence[str] = ()
    temp_column: str | None = None
    temp_unit: str | None = None
    weather_clock: str | None = None
    event_window: str | None = None
    holidays: str | None = None
    keep_constant: bool = False
    site_timezones: dict[str, str] = field(default_factory=dict)
    listed_sites: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        for setting in _CHOICES:
            if (text := getattr(self, setting)) is not None:
                setattr(self, setting, _choice(setting, text))
        for setting in ("clock", "weather_clock"):
            if (text := getattr(self, setting)) is not None:
                setattr(self, setting, _checked_clock(setting, text))
        if self.timezone is not None:
            checked_timezone(self.timezone)
        holiday_dates(self.holidays or "none", 2020)
        if self.unit is not None:
            if not (unit := unit_named(self.unit)):
                raise InputError(f"--unit is '{self.unit}'. Give kWh, Wh, MWh, kW, W or MW.")
            self.unit = unit
        for text in self.meaning:
            if "=" not in text or text.rpartition("=")[2].strip().lower() not in _MEANINGS:
                raise InputError(
                    f"--meaning is '{text}'. Give a column, a label or a status, then = and one of "
                    f"{', '.join(_MEANINGS)}."
                )
        if self.interval not in (None, *INTERVALS_MINUTES):
            allowed = ", ".join(map(str, INTERVALS_MINUTES))
            raise InputError(f"--interval is {self.interval}. Give one of {allowed} (minutes).")

    def given(self) -> dict[str, object]:
        """The flags that were given, for the record."""
        from_files = ("site_timezones", "listed_sites")
        return {key: value for key, value in vars(self).items() if value and key not in from_files}

    def meaning_of(self, *names: str) -> str | None:
        """What --meaning says of a label, or of a column by its name or position."""
        for text in self.meaning:
            name, _, meaning = text.rpartition("=")
            if name.strip().casefold() in map(str.casefold, names):
                return meaning.strip().lower()
        return None

    def timezone_of(self, site: str) -> str:
        """The site's zone: from the table of sites, else --timezone."""
        zones = self.site_timezones
        zone = zones.get(site) or zones.get(site.lstrip("0")) or self.timezone
        if not zone:
            raise InputError(
                f"The time zone of '{site}' is not known. Give --timezone with an IANA name such "
                "as America/New_York, or a timezone column in the table of --sites."
            )
        return zone
