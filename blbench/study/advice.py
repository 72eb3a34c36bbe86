"""Telling a user what a run left out, and which setting would bring it back."""

from collections.abc import Mapping
from typing import Any

from blbench.errors import counted
from blbench.study.sites import StudySites

_REMEDIES = {
    "earlier admissible days": "lower --min-history-days (avg-10 needs 10), or raise "
    "--max-gap-minutes so that days with gaps count as history",
    "missing load": "--max-gap-minutes can bridge a gap, but never one in the window",
    "missing temperature": "give the site a station whose weather covers its load",
    "the reference failed": "choose a --reference that needs less history, such as avg-5",
    "outside the site's readings": "rank only days that have load, with --proxy-ranking "
    "portfolio-load or all, or narrow --season",
    "event": "choose other days with --proxy-share or --proxy-ranking",
}


def remedies(days_left_out: Mapping[str, int]) -> str:
    """Give the commonest reasons for leaving out proxy days, each with what to try."""
    lines = []
    for reason, count in sorted(days_left_out.items(), key=lambda item: -item[1])[:4]:
        remedy = next((f": {text}" for key, text in _REMEDIES.items() if key in reason), "")
        lines.append(f"\n  {count:,} for '{reason}'{remedy}.")
    return "".join(lines)


def no_cases(portfolio: StudySites, days_left_out: Mapping[str, int]) -> str:
    """Explain a study that has no case."""
    study, dataset = portfolio.study, portfolio.dataset
    spans = [dataset.spans[name] for name in portfolio.names if name in dataset.spans]
    if not spans:
        return "No usable days: none of the study's sites has any load. Choose other sites."
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    opening = f"No usable days. The load runs from {first} to {last}"
    if days_left_out:
        return f"{opening}, and every proxy day was left out:{remedies(days_left_out)}"
    if study.proxy_dates:
        return f"{opening}, and none of the study's proxy_dates is in that time. List others."
    weather = " with complete temperature and" if dataset.stations else " with"
    check = ", and check that the weather covers the load" if dataset.stations else ""
    return (
        f"{opening}, and has no {study.proxy_day_type} day{weather} no event in the season "
        f"{study.season}. Set --season, such as 01-01..12-31{check}."
    )


def few_cases(cases: int, sites: int) -> list[str]:
    """Warn if there are too few days to resample."""
    message = (
        f"There are only {cases / sites:.1f} cases a site, so the intervals are too narrow to "
        "trust. A higher --proxy-share gives more."
    )
    return [message] if cases < 10 * sites else []


def cautions(portfolio: StudySites, counts: Mapping[str, Any]) -> list[str]:
    """List what a reader of the results must know."""
    study, notes = portfolio.study, []
    minutes = portfolio.interval_minutes
    if study.parsed_window.covered(minutes) != study.parsed_window.touched(minutes):
        notes.append(f"Only the whole {minutes}-minute intervals of {study.window} are scored.")
    if sites := counts["sites_left_out"]:
        reasons = "; ".join(f"{count:,}: {reason}" for reason, count in list(sites.items())[:3])
        total = counted(sum(sites.values()), "site")
        notes.append(f"{total} left out ({reasons}). The exclusions table names them.")
    left_out = sum(counts["days_left_out"].values())
    if left_out > counts["cases"]:
        notes.append(f"Most proxy days were left out:{remedies(counts['days_left_out'])}")
    notes += few_cases(counts["cases"], counts["sites"])
    if counts["undefined_intervals"]:
        notes.append(
            f"{counted(counts['undefined_intervals'], 'scored interval')} had zero or negative "
            "load. They count in skill, RRMSE and bias, but not in per-interval percentages."
        )
    if counts["near_zero_sites"]:
        notes.append(
            f"Loads near zero dominate the percentage errors at "
            f"{counted(counts['near_zero_sites'], 'site')} (near_zero in the sites table). "
            "Read skill or the kW metrics there."
        )
    return notes
