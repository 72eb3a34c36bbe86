"""A study's settings, from a TOML file, a preset or keywords."""

import hashlib
import json
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from blbench.data.calendar import Season, Window
from blbench.data.info import IntervalMinutes, parse_toml, refuse_newer, validated
from blbench.errors import InputError, suggest
from blbench.files import user_path
from blbench.study.cover import Cover
from blbench.study.programme import Programme, read_programme
from blbench.study.search import Search
from blbench.text.times import no_such_day

STUDY_FORMAT = 1
PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "mathieu": {"season": "05-01..09-30", "drop_outage_days": True},
    "winter-evening": {
        "season": "11-01..02-29",
        "window": "16:00-20:00",
        "proxy_ranking": "heating-degree-hours",
    },
}
Ranking = Literal[
    "cooling-degree-hours",
    "max-temperature",
    "mean-temperature",
    "heating-degree-hours",
    "portfolio-load",
    "all",
    "random",
    "list",
]
_Share = Annotated[float, Field(gt=0, le=1)]
_Names = Annotated[tuple[str, ...], AfterValidator(lambda names: tuple(sorted(set(names))))]
METHOD_KEYS = {"methods", "variants", "adjustments", "fit_timeout_s"}
# These change no case: they add to what is reported, or concern a search for a rule.
REPORTING_KEYS = {"programme", "by", "filing", "grid", "search"}


def _as_toml(value: Any) -> Any:
    """Turn a parameter given in Python into what a study file would hold."""
    if isinstance(value, Mapping):
        return {key: _as_toml(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return list(map(_as_toml, value if isinstance(value, list | tuple) else sorted(value)))
    if hasattr(value, "tolist"):
        return _as_toml(value.tolist())
    if not isinstance(value, bool | int | float | str | None):
        raise ValueError(
            f"{value!r} cannot be kept in a study file. Pass the method itself instead"
        )
    return "none" if value is None else value


_Variants = Annotated[dict[str, dict[str, Any]], AfterValidator(_as_toml)]


class Study(BaseModel):
    """Everything that decides which cases are faced and how they are ranked.

    Attributes:
        format: The version of the study file's format.
        season: The first and last month and day of each year's season. It may wrap the year's end.
        window: The event hours, on the local clock. They may cross midnight.
        interval_minutes: Average the load to this coarser interval. A gap in any part is a gap.
            Without it, the dataset's own interval is used.
        proxy_ranking: How the season's days are ranked, for the top ones to be proxy days.
            "portfolio-load" takes the zone's mean load over the day, relative to the usual load of
            the sites that reported, so that a gap does not look like a quiet day. It replaces the
            weather rankings in a dataset with no weather.
        proxy_share: The share of the ranked days that is taken, rounded up.
        proxy_dates: The days for the ranking "list", such as `[2024-07-09, 2024-07-10]`. They may
            be outside the season.
        proxy_day_type: The type of day that is ranked.
        degree_base_f: The temperature from which degree hours are counted, in Fahrenheit.
        zone_event_share: A day is not ranked if this share of the zone's sites has an event.
        min_history_days: How many earlier admissible days a case needs.
        proxy_days_in_history: Whether a method may use other proxy days as history, as in Coughlin
            et al. (2008). False treats them as event days, as real dispatch would.
        max_gap_minutes: Interpolate gaps in load up to this long, within a day. Filled values are
            never scored or used to adjust.
        max_weather_gap_hours: Weather observations this far apart are not interpolated.
        drop_outage_days: Drop days whose least load is far below the usual, as in Mathieu (2012).
            It never applies to a site that exports.
        outage_share: An outage day's least load is under this share of the mean daily minimum of
            its season and day type.
        aggregate_outage_share: The same share, for a sum of sites.
        split_weekend: Make Saturdays one day type, and Sundays and holidays another. Where the
            weekend falls on other days, its last day counts as the Sunday.
        off_season_days: For a day outside the season, the days within this many stand in for its
            season.
        sites: Study only these sites. Proxy days and peers still come from the whole zone.
        groups: Study only the sites of these groups.
        sample_sites: Study only a seeded sample of this many sites.
        peer_group: Only the sites of this group may be peers. Without it, any site may.
        peer_share: The seeded share of those sites that are peers.
        peer_limit: The most peers in a zone.
        reference: The method that skill is measured against. It is always run.
        min_coverage: A method that answers a smaller share of the cases is not ranked.
        bootstrap_draws: How many times sites and days are resampled for an interval.
        confidence: The level of the intervals.
        seed: The seed of every random choice.
        by: Columns of sites.csv. Results are also given for each of their values.
        programme: The terms of payment, which turn errors into money.
        filing: What the cover of a filing says.
        methods: The methods and groups to run, unless the command is given some.
        fit_timeout_s: The time that a fitted method has for one fit; 0 for no limit.
        variants: Methods with other parameters, as tables `[variants.NAME]`. Each has a `base`
            method and the parameters to change. Write "none" to clear one.
        adjustments: Adjustments with other parameters, as tables `[adjustments.NAME]` with a
            `base` such as "mult". Any method may then be followed by `+NAME`.
        grid: The rules that `sweep` tries, as tables `[grid.NAME]`. Each has a `base` method and a
            list of values for each parameter to vary.
        search: What `sweep` records of the search that chose a method.

    Raises:
        ValueError: If a key is unknown, or a value is not allowed.

    Example:
        >>> import blbench
        >>> study = blbench.Study(season="11-01..02-29", window="16:00-20:00")
        >>> study.protocol_hash == blbench.Study().protocol_hash
        False
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format: Literal[1] = 1
    season: Annotated[str, AfterValidator(lambda text: str(Season.parse(text)))] = "05-01..10-31"
    window: Annotated[str, AfterValidator(lambda text: str(Window.parse(text)))] = "12:00-18:00"
    interval_minutes: IntervalMinutes | None = None

    proxy_ranking: Ranking = "cooling-degree-hours"
    proxy_share: _Share = 0.25
    proxy_dates: Annotated[tuple[date, ...], AfterValidator(lambda d: tuple(sorted(set(d))))] = ()
    proxy_day_type: Literal["working", "non-working"] = "working"
    degree_base_f: float = 65.0
    zone_event_share: _Share = 0.5

    min_history_days: Annotated[int, Field(ge=0)] = 20
    proxy_days_in_history: bool = True
    max_gap_minutes: Annotated[int, Field(ge=0, le=720)] = 0
    max_weather_gap_hours: Annotated[float, Field(gt=0)] = 6.0
    drop_outage_days: bool = False
    outage_share: _Share = 0.5
    aggregate_outage_share: _Share = 0.8
    split_weekend: bool = False
    off_season_days: Annotated[int, Field(ge=1)] = 90

    sites: _Names = ()
    groups: _Names = ()
    sample_sites: Annotated[int, Field(ge=1)] | None = None

    peer_group: str = ""
    peer_share: _Share = 1.0
    peer_limit: Annotated[int, Field(ge=1)] = 1000

    reference: str = "avg-10"
    min_coverage: Annotated[float, Field(ge=0, le=1)] = 0.95
    bootstrap_draws: Annotated[int, Field(ge=100, le=100_000)] = 1000
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    seed: int = 0

    by: _Names = ()
    programme: Annotated[Programme | None, BeforeValidator(read_programme)] = None
    filing: Cover | None = None

    methods: tuple[str, ...] = ()
    fit_timeout_s: Annotated[float, Field(ge=0)] = 600.0
    variants: _Variants = Field(default_factory=dict)
    adjustments: _Variants = Field(default_factory=dict)
    grid: _Variants = Field(default_factory=dict)
    search: Search | None = None

    @model_validator(mode="before")
    @classmethod
    def _dates_imply_a_list(cls, values: Any) -> Any:
        listed = isinstance(values, dict) and values.get("proxy_dates")
        return {"proxy_ranking": "list", **values} if listed else values

    @field_validator("proxy_dates", mode="before")
    @classmethod
    def _days_exist(cls, days: Any) -> Any:
        for day in days if isinstance(days, list | tuple) else ():
            if isinstance(day, str) and (problem := no_such_day(day)):
                raise ValueError(problem)
        return days

    @model_validator(mode="after")
    def _list_has_dates(self) -> Self:
        if (self.proxy_ranking == "list") != bool(self.proxy_dates):
            raise ValueError(
                'proxy_dates and proxy_ranking = "list" go together; give both or neither'
            )
        return self

    @property
    def parsed_season(self) -> Season:
        return Season.parse(self.season)

    @property
    def parsed_window(self) -> Window:
        return Window.parse(self.window)

    @property
    def protocol_hash(self) -> str:
        """A hash of the settings without the methods, and without what only adds to reports.

        Defaults are left out of it, so that a setting added later changes no existing hash.
        """
        left_out = METHOD_KEYS | REPORTING_KEYS
        protocol = self.model_dump(mode="json", exclude=left_out, exclude_defaults=True)
        return hashlib.sha256(json.dumps(protocol, sort_keys=True).encode()).hexdigest()

    def to_toml(self) -> str:
        """Write every setting as a study file."""
        return tomli_w.dumps(self.model_dump(exclude_none=True))


StudySource = Study | str | Path | Mapping[str, Any] | None


def resolve_study(source: StudySource = None, **overrides: Any) -> Study:
    """Read a study, a file, a preset or a mapping. Overrides that are not None replace its keys."""
    name, values = "The study", {}
    if isinstance(source, Study):
        values = source.model_dump(exclude_defaults=True)
    elif isinstance(source, Mapping):
        values = dict(source)
    elif source is not None and user_path(source).is_file():
        name, values = str(source), parse_toml(user_path(source).read_bytes(), str(source))
    elif source is not None:
        if str(source) not in PRESETS:
            raise InputError(
                f"There is no study file or preset '{source}'.{suggest(str(source), PRESETS)} "
                f"The presets are {', '.join(PRESETS)}."
            )
        values = dict(PRESETS[str(source)])
    refuse_newer(values.get("format"), STUDY_FORMAT, name)
    given = {key: value for key, value in overrides.items() if value is not None}
    if "proxy_ranking" in given or "proxy_dates" in given:
        values = {k: v for k, v in values.items() if k not in ("proxy_ranking", "proxy_dates")}
    if given and source:
        name += " with the options given"
    return validated(Study, values | given, name)
