"""The continuous forecast of a portfolio."""

from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.analyses.forecast.coefficients import t_statistic_quartiles
from blbench.analyses.forecast.continuous import ContinuousForecast
from blbench.analyses.forecast.days import asked_days, chosen_days
from blbench.analyses.forecast.intervals import CALIBRATED, FEWEST_DAYS, INTERVALS, PAPER
from blbench.analyses.forecast.page import forecast_page
from blbench.analyses.forecast.ranking import RANKING_SETTINGS, ranking_warnings
from blbench.analyses.forecast.result import (
    Forecast,
    commonest_reason,
    forecast_tables,
    forecast_warnings,
)
from blbench.data.calendar import local_date
from blbench.data.covariates import split_weather, weather_from_frame
from blbench.data.dataset import Dataset
from blbench.data.series import Series
from blbench.data.weather import check_weather
from blbench.engine.workers.pool import Progress
from blbench.errors import InputError, some
from blbench.job import METHOD_SETTINGS, SITE_SETTINGS, THE_REFERENCE, Command, Job, start
from blbench.method.needs import TRACKS, track_of
from blbench.method.registry import MethodChoice, PluginPaths
from blbench.study.enrolment import Roster, split_by
from blbench.study.settings import StudySource

_READS = SITE_SETTINGS | METHOD_SETTINGS | RANKING_SETTINGS | {"reference", "confidence"}
FORECAST = Command("forecast", _READS, THE_REFERENCE)
_FURTHEST_DAYS = 366
_DRAWS = range(100, 20_001)


def _keep_history_track(job: Job, choice: MethodChoice | None) -> None:
    """Refuse a method that needs the day itself, unless it came in a group or a study."""
    named = [choice] if isinstance(choice, str | Mapping) else list(choice or ())
    one_by_one = [
        item for item in named if not (isinstance(item, str) and item in job.registry.groups)
    ]
    unfit = [name for name, method in job.methods.items() if method.needs]
    chosen_unfit = [name for name in job.registry.select(one_by_one) if name in unfit]
    if chosen_unfit or len(unfit) == len(job.methods):
        name = (chosen_unfit or unfit)[0]
        track = track_of(job.methods[name].needs)
        raise InputError(
            f"'{name}' is in the {track} track: it sees {TRACKS[track].removeprefix('also ')}, "
            "which a forecast made the day before cannot. Choose a method of the history track; "
            "`blbench methods` shows them."
        )
    if unfit:
        job.warnings.append(f"Left out, as they are not in the history track: {some(unfit)}.")
        job.methods = {name: method for name, method in job.methods.items() if not method.needs}


def _expected_weather(
    source: str | Path | pd.DataFrame, temp_unit: str | None, job: Job, roster: Roster
) -> dict[str, dict[str, Series]]:
    """Read a weather forecast, by column, for every station that the sites use."""
    dataset, name = job.sites.dataset, "The weather forecast"
    used = sorted({dataset.site_by_name[site].station for site in roster.days} - {""})
    if not dataset.stations or not used:
        raise InputError(
            "The sites have no observed weather, so no method can use a forecast of it. "
            "Import their weather, or use --to alone to forecast days that have no load."
        )
    if not isinstance(source, pd.DataFrame):
        from blbench.readers.weather.observations import read_weather

        name = str(source)
        source = read_weather(source, roster.timezone, temp_unit=temp_unit, keep_constant=True)
    stations, covariates = split_weather([weather_from_frame(source, name)], name)
    stations = {station: series for station, series in stations.items() if len(series.time_s)}
    check_weather(stations, name)
    called = {station: station for station in used}
    if len(stations) == len(used) == 1 and not stations.keys() & dataset.stations.keys():
        called = {used[0]: next(iter(stations))}
    elif missing := [station for station in used if station not in stations]:
        raise InputError(
            f"{name} has no temperatures for the station {some(missing)}; it has "
            f"{some(stations) or 'none'}. Give it the columns station, time and temp_c, with "
            "the stations of sites.csv."
        )
    if lacking := sorted(dataset.covariates.keys() - covariates.keys()):
        job.warnings.append(
            f"{name} has no {some(lacking)}. A method that reads it finds a gap on the days "
            "that are forecast."
        )
    columns = {"temp_c": stations, **covariates}
    return {
        station: {key: column[own] for key, column in columns.items() if own in column}
        for station, own in called.items()
    }


def _last_day(
    asked: date | None, roster: Roster, expected: Mapping[str, Mapping[str, Series]]
) -> date:
    # A file that ends at midnight, or at 01:00, is not for the day that then begins.
    ends_s = [int(station["temp_c"].time_s[-1]) for station in expected.values()]
    ends = [local_date(end_s - 5400, roster.timezone) for end_s in ends_s]
    last = asked or max(roster.last_day, min(ends, default=date.min))
    if last > roster.last_day + timedelta(_FURTHEST_DAYS):
        raise InputError(
            f"The forecast would run to {last}, over a year after the load ends on "
            f"{roster.last_day}. Check {'--to' if asked else 'the dates of the weather forecast'}."
        )
    return last


def _check_options(
    draws: int, tuning_days: int, intervals: str, settings: Mapping[str, Any]
) -> None:
    if intervals not in INTERVALS:
        raise InputError(f"--intervals is '{intervals}'. Give {' or '.join(INTERVALS)}.")
    if intervals == PAPER and not draws:
        raise InputError("--intervals paper is a simulation, so it cannot have --draws 0.")
    if draws and draws not in _DRAWS:
        raise InputError(f"--draws is {draws}. Give {_DRAWS[0]} to {_DRAWS[-1]}, or 0 for none.")
    if not FEWEST_DAYS <= tuning_days <= 3660:
        raise InputError(f"--tuning-days is {tuning_days}. Give {FEWEST_DAYS} to 3660.")
    for key in ("season", "window"):
        if settings.get(key):
            raise InputError(
                f"A forecast has no {key}: it covers whole days, first_day to last_day."
            )


def forecast(
    dataset: str | Path | Dataset,
    methods: MethodChoice | None = None,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    by: str = "group",
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    weather_forecast: str | Path | pd.DataFrame | None = None,
    temp_unit: str | None = None,
    draws: int = 1000,
    tuning_days: int = 28,
    intervals: str = CALIBRATED,
    jobs: int | None = None,
    report: bool = True,
    timeout_s: float = 60,
    progress: Progress | None = None,
    **study_settings: Any,
) -> Forecast:
    """Forecast a portfolio for every day from data up to two days before, into a new folder.

    Args:
        dataset: A folder, a name such as "demo", or a `Dataset`.
        methods: Methods of the history track. The default is the study's, or its reference.
        by: The column of sites.csv to group by, or "none" for one portfolio.
        first_day: The first day to forecast. A day's figures do not depend on it.
        last_day: The last; by default, the last with load or forecast weather.
        weather_forecast: A weather file, or a frame of `station`, `time`, `temp_c` and any
            covariates.
        temp_unit: "C" or "F", if that file does not say.
        draws: Simulated loads for each interval, where a method gives a distribution. With 0,
            intervals come from earlier errors alone.
        tuning_days: How many days, ending two days before, each day's intervals are tuned on.
        intervals: How a method's distribution is used. "calibrated" scales its simulated spread to
            its earlier errors; "paper" tunes only rho, as Horowitz, Mauch and Sowell do.
        progress: Called with the number of days done and the total.
        study, plugins, out, jobs, report, timeout_s: As for `run`.
        **study_settings: Study settings, which override `study`.

    Returns:
        Each group's forecast with its intervals, and their scores.

    Raises:
        InputError: If the dataset, the study or a method cannot be used, `out` is in use, or no day
            can be forecast.

    Example:
        >>> import blbench
        >>> quick = {"sample_sites": 3, "jobs": 0, "report": False}
        >>> days = {"first_day": "2024-08-01", "last_day": "2024-08-02"}
        >>> result = blbench.forecast("demo", "avg-10", by="none", **days, **quick)
        >>> result.info["sites"]
        3
    """
    _check_options(draws, tuning_days, intervals, study_settings)
    if temp_unit and not isinstance(weather_forecast, str | Path):
        raise InputError("--temp-unit is for the file of --weather. Give that file too.")
    first, last = asked_days(first_day, last_day)
    if not isinstance(methods, str | Mapping | None):
        methods = list(methods)
    with start(
        FORECAST, dataset, methods, study, study_settings, plugins, out, jobs, timeout_s, progress
    ) as job:
        _keep_history_track(job, methods)
        roster = Roster.of(job.sites, job.sites.names)
        groups = split_by(job.sites, list(roster.days), by)
        expected = {}
        if weather_forecast is not None:
            expected = _expected_weather(weather_forecast, temp_unit, job, roster)
        days = chosen_days(roster, first, _last_day(last, roster, expected))
        job.spot_check(names=list(roster.days))
        continuous = ContinuousForecast(
            job.sites, roster, groups, job.runnable, *days, expected, draws, tuning_days, intervals
        )
        replay = continuous.run(job)
        if replay.rows.empty:
            raise InputError(
                f"No day from {days[0]} to {days[1]} could be forecast "
                f"({commonest_reason(replay.failures)}). Give more data, or try another method."
            )
        tables: dict[str, Any] = forecast_tables(replay, continuous.total, job.study.confidence)
        tables["t_statistics"] = t_statistic_quartiles(job, roster, days)
        if expected and tables["first_forecast"] is None:
            job.warnings.append(
                "The weather forecast gave no day a first forecast. Check its dates."
            )
        job.warnings += forecast_warnings(
            replay, tables["scores"], job.methods, roster.last_day, intervals
        )
        job.warnings += ranking_warnings(job.sites, tables["bias"]["sample"])
        facts = {"first_day": str(days[0]), "last_day": str(days[1]), "timezone": roster.timezone}
        options = {"by": by, "draws": draws, "tuning_days": tuning_days, "intervals": intervals}
        made = {"sites": len(roster.days), "simulated_intervals": replay.simulated}
        result = Forecast(**tables, info=job.record(**facts, **options, **made), folder=job.folder)
        with job.writing(result.info, tables) as draft:
            if report:
                (draft / "report.html").write_text(forecast_page(result), encoding="utf-8")
    return result
