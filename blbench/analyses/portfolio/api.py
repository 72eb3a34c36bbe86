"""A programme's impact by the three approaches, side by side."""

from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from blbench.analyses.forecast.result import commonest_reason
from blbench.analyses.forecast.setup import Setup, as_date
from blbench.analyses.portfolio.approaches import Approaches
from blbench.analyses.portfolio.page import portfolio_page
from blbench.analyses.portfolio.programme import Programme
from blbench.analyses.portfolio.result import PortfolioImpacts, portfolio_warnings
from blbench.data.dataset import Dataset
from blbench.engine.mapping import map_sites
from blbench.engine.workers.pool import Progress
from blbench.errors import InputError, some
from blbench.method.contract import Method
from blbench.method.registry import MethodChoice, PluginPaths
from blbench.study.enrolment import Roster
from blbench.study.settings import StudySource


def _forecasters(setup: Setup) -> dict[str, Method]:
    """The methods for the continuous approach, which can have no adjustment on the day."""
    forecasters, unfit = {}, []
    for name, method in setup.methods.items():
        if method.needs and name.partition("+")[0] != name:
            with suppress(InputError):  # a user's own name may hold a plus sign
                name, method = setup.registry.resolve(name.partition("+")[0])
        if method.needs:
            unfit.append(name)
        else:
            forecasters[name] = method
    if unfit:
        setup.warnings.append(
            f"The continuous approach leaves out {some(dict.fromkeys(unfit))}: it takes only "
            "methods of the history track."
        )
    return forecasters


def _participants(setup: Setup) -> list[str]:
    """The sites that are ever called; all of them, if none is."""
    sites = setup.portfolio
    called = [name for name in sites.names if sites.events.of(sites.dataset.site_by_name[name])]
    return called or sites.names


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
        methods: The default is the study's methods, or its reference. The continuous approach
            takes an adjusted method without its adjustment.
        first_day: Measure only the events, and test only the days, from this day on.
        last_day: Likewise, up to this day.
        progress: Called with the number of sites done and the total.
    """
    first, last = as_date(first_day, "--from"), as_date(last_day, "--to")
    setup = Setup.resolve("portfolio", dataset, methods, study, plugins, out, study_settings)
    sites = setup.portfolio
    roster = Roster.of(sites, _participants(setup))
    days = setup.days(roster, first, min(last or date.max, roster.last_day))
    programme = Programme(sites, roster, *days)
    approaches = Approaches(programme, setup.methods, _forecasters(setup))
    approaches.measure(
        partial(
            map_sites,
            portfolio=sites,
            names=list(roster.days),
            peers=approaches.needs_peers,
            plugin_files=setup.registry.files,
            jobs=jobs,
            progress=progress,
        )
    )
    tables = approaches.tables()
    if all(tables[name].empty for name in ("summary", "bias", "growth")):
        reason = commonest_reason(tables["exclusions"]) if programme.events else "too few days"
        raise InputError(
            f"Nothing from {days[0]} to {days[1]} could be measured ({reason}). "
            "Give more data, or try another method."
        )
    setup.warnings += portfolio_warnings(programme, tables)
    setup.spot_check(roster)
    facts = {"first_day": str(days[0]), "last_day": str(days[1]), "timezone": roster.timezone}
    info = setup.info(facts | {"sites": len(roster.days), "events": len(programme.events)})
    result = PortfolioImpacts(**tables, info=info, folder=setup.folder)
    setup.finish(info, tables, (lambda: portfolio_page(result)) if report else None)
    return result
