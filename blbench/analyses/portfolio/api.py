"""A programme's impact by the three approaches, side by side."""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from blbench.analyses.forecast.days import asked_days, chosen_days
from blbench.analyses.forecast.drift import drift_warnings
from blbench.analyses.forecast.ranking import RANKING_SETTINGS, ranking_warnings
from blbench.analyses.forecast.result import commonest_reason
from blbench.analyses.portfolio.approaches import Approaches
from blbench.analyses.portfolio.page import portfolio_page
from blbench.analyses.portfolio.programme import Programme
from blbench.analyses.portfolio.result import PortfolioImpacts, portfolio_warnings
from blbench.data.dataset import Dataset
from blbench.engine.workers.pool import Progress
from blbench.errors import InputError, some
from blbench.job import METHOD_SETTINGS, SITE_SETTINGS, THE_REFERENCE, Command, Job, start
from blbench.method.contract import Method
from blbench.method.registry import MethodChoice, PluginPaths
from blbench.study.aggregate import no_peers_warning
from blbench.study.enrolment import Roster
from blbench.study.settings import StudySource

_READS = RANKING_SETTINGS | {
    "proxy_day_type",
    "window",
    "reference",
    "confidence",
    "aggregate_outage_share",
}
PORTFOLIO = Command("portfolio", SITE_SETTINGS | METHOD_SETTINGS | _READS, THE_REFERENCE)


def _forecasters(job: Job) -> dict[str, Method]:
    """The methods for the continuous approach, which can have no adjustment on the day."""
    forecasters, unfit = {}, []
    for name, method in job.runnable.items():
        if method.needs and name.partition("+")[0] != name:
            with suppress(InputError):  # a user's own name may hold a plus sign
                name, method = job.registry.resolve(name.partition("+")[0])
        if method.needs:
            unfit.append(name)
        else:
            forecasters[name] = method
    if unfit:
        job.warnings.append(
            f"The continuous approach leaves out {some(dict.fromkeys(unfit))}: it takes only "
            "methods of the history track."
        )
    return forecasters


def _participants(job: Job) -> list[str]:
    """The sites that are ever called; all of them, if none is."""
    sites = job.sites
    called = [name for name in sites.names if sites.events.of(sites.dataset.site_by_name[name])]
    return called or sites.names


def _drop_from_peers(job: Job, roster: Roster) -> None:
    """Members that correct one another have errors that cancel in their sum, whatever the load."""
    job.sites.peer_names = {
        zone: [name for name in names if name not in roster.days]
        for zone, names in job.sites.peer_names.items()
    }


def portfolio(
    dataset: str | Path | Dataset,
    methods: MethodChoice | None = None,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    jobs: int | None = None,
    report: bool = True,
    timeout_s: float = 60,
    progress: Progress | None = None,
    **study_settings: Any,
) -> PortfolioImpacts:
    """Measure a programme's events in three ways, and write the results to a new folder.

    The approaches are the sum of site baselines, one baseline on the summed load, and the
    continuous forecast. The programme is the study's sites that have any event.

    Args:
        dataset: A folder, a name such as "demo", or a `Dataset`.
        methods: The default is the study's methods, or its reference. The continuous approach takes
            an adjusted method without its adjustment.
        first_day: Measure only the events, and test only the days, from this day on.
        last_day: Likewise, up to this day.
        progress: Called with the number of sites done and the total.
        study, plugins, out, jobs, report, timeout_s: As for `run`.
        **study_settings: Study settings, which override `study`.

    Returns:
        Each event's impact under each approach, and the error by the portfolio's size.

    Raises:
        InputError: If the dataset, the study or a method cannot be used, `out` is in use, or
            nothing can be measured.
    """
    first, last = asked_days(first_day, last_day)
    with start(
        PORTFOLIO, dataset, methods, study, study_settings, plugins, out, jobs, timeout_s, progress
    ) as job:
        roster = Roster.of(job.sites, _participants(job))
        no_peers = no_peers_warning(job.sites, "the programme", roster.days, job.methods)
        _drop_from_peers(job, roster)
        days = chosen_days(roster, first, min(last or date.max, roster.last_day))
        programme = Programme(job.sites, roster, *days)
        job.spot_check(names=list(roster.days))
        approaches = Approaches(programme, job.runnable, _forecasters(job))
        approaches.measure(job)
        tables = approaches.tables()
        if all(tables[name].empty for name in ("summary", "bias", "growth")):
            reason = commonest_reason(tables["exclusions"]) if programme.events else "too few days"
            raise InputError(
                f"Nothing from {days[0]} to {days[1]} could be measured ({reason}). "
                + (no_peers or "Give more data, or try another method.")
            )
        if no_peers:
            job.warnings.append(no_peers)
        job.warnings += portfolio_warnings(programme, tables)
        job.warnings += approaches.implausible_warnings()
        job.warnings += drift_warnings(approaches.quiet_errors, approaches.forecasters)
        job.warnings += ranking_warnings(job.sites, tables["bias"]["sample"])
        facts = {"first_day": str(days[0]), "last_day": str(days[1]), "timezone": roster.timezone}
        facts["growth_days"] = programme.top_days_in_words
        info = job.record(**facts, sites=len(roster.days), events=len(programme.events))
        result = PortfolioImpacts(**tables, info=info, folder=job.folder)
        with job.writing(info, tables) as draft:
            if report:
                (draft / "report.html").write_text(portfolio_page(result), encoding="utf-8")
    return result
