"""Choosing a filing's worked example, and working it out."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from blbench.analyses.filing.evidence import WorkedExample
from blbench.analyses.filing.tariff import adjustments_of
from blbench.engine.conformance_sample import Sample
from blbench.engine.predicting import predict_site
from blbench.errors import InputError, some, suggest
from blbench.method.calculation import work_out
from blbench.method.contract import Method, needs_peers
from blbench.runs.reopen import Reopened
from blbench.scoring.head_to_head import ROLES, Comparison, PairedSite
from blbench.study.cases import SiteCases, site_cases
from blbench.text.times import parse_date


def choose_case(
    comparison: Comparison, paired: list[PairedSite], site: str | None, day: str | date | None
) -> tuple[PairedSite, int, str]:
    """Give the site, the row of its case, and how they were chosen.

    The default is the median site's latest case, so that the filer cannot pick a flattering one.
    """
    by_name, table = {one.site: one for one in paired}, comparison.sites
    if site is not None and site not in by_name:
        raise InputError(f"The run has no case at a site '{site}'.{suggest(site, by_name)}")
    if day is not None and site is None:
        raise InputError("The example's --day needs its --site.")
    usable = table.loc[table["cases"] >= min(1, table["cases"].max()), "site"]
    chosen = by_name[usable.iloc[len(usable) // 2] if site is None else site]
    dates = chosen.day_numbers.astype("datetime64[D]").tolist()
    if day is not None:
        if (when := parse_date(day, "--day")) not in dates:
            raise InputError(f"'{site}' has no case on {when}. Its days are {some(dates, 5)}.")
        return chosen, dates.index(when), "The filer chose the site and the day."
    answers = np.isfinite(chosen.error_kw[:2]).sum(axis=0)
    row = int(np.flatnonzero(answers == answers.max())[-1])
    how = "It is the site with the median change in RMSE" if site is None else "The filer chose it"
    case = "latest case that both answered" if np.ptp(answers) else "latest case"
    return chosen, row, f"{how}, on its {case}."


def _example(cases: SiteCases, when: date, name: str, method: Method) -> WorkedExample:
    record, day = cases.record, cases.record.day_of(when)
    sealed_event, scored = cases.sealed_event(day), cases.positions[cases.days == day][0]
    working, rules = work_out(sealed_event, method, name, scored), adjustments_of(method)
    # The working's table has a row for each interval of each of its days.
    per_day, rows = record.intervals_per_day, [record.day_of(d) for d in working.table["day"]]
    positions = np.array(rows) * per_day + np.arange(len(rows)) % per_day
    first = int(scored[0]) // per_day
    required = np.isin(first * per_day + np.arange(per_day), scored)
    done = sealed_event.baseline(method, name, first, required).explain().corrections
    steps = [
        (rule, np.searchsorted(positions, np.array(step.intervals) + day * per_day).tolist())
        for rule, step in zip(rules, done[len(done) - len(rules) :], strict=True)
    ]
    return WorkedExample(name, record.site.name, when, record.interval_minutes, working, steps)


def work_examples(opened: Reopened, site: PairedSite, row: int) -> dict[str, WorkedExample]:
    """Work out a case for the proposal and the incumbent, unless it failed there."""
    portfolio, when = opened.portfolio, site.day_numbers[row].astype("datetime64[D]").item()
    (days,) = portfolio.site_days([site.site], needs_peers(opened.methods))
    cases = site_cases(days, opened.proxy_dates[site.zone], portfolio.study)
    return {
        role: _example(cases, when, name, method)
        for role, (name, method), error_kw in zip(
            ROLES, opened.methods.items(), site.error_kw[:2, row], strict=True
        )
        if np.isfinite(error_kw)
    }


def simulated_examples(methods: Mapping[str, Method], window: str) -> dict[str, WorkedExample]:
    """Work out a day of a simulated building for each method that can answer it."""
    sample = Sample(window=window)
    cases = sample.cases()
    answered = predict_site(cases, methods).answered[:, 0]
    return {
        role: replace(_example(cases, sample.day, name, method), site="a simulated building")
        for role, (name, method), ok in zip(ROLES, methods.items(), answered, strict=True)
        if ok
    }
