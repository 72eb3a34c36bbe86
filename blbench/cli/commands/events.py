"""`blbench events`, `blbench placebo` and `blbench compare-periods`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import blbench
from blbench.cli import flags
from blbench.cli.command import REQUIRED, Flag, command
from blbench.cli.output import (
    Outcome,
    pick,
    print_heading,
    print_section,
    print_table,
    print_text,
    progress_bar,
)

_SITES_PRINTED = 20
_METHODS = replace(flags.METHODS, help=f"{flags.METHODS.help} [default: towt]")


def _outcome(result: Any, record: Mapping[str, Any], print_summary: Callable[[], None]) -> Outcome:
    facts = pick(result.info, "dataset", "warnings")
    return Outcome.in_folder(result.folder, {**facts, **record}, print_summary)


@command(
    flags.DATASET,
    _METHODS,
    flags.INPUTS_AND_OUT,
    Flag("--by", str, "COLUMN", "Also count and aggregate by a column of sites.csv."),
    Flag("--plot", list[str], "NAME", "Draw this site or aggregate. Repeat for more.", ()),
    Flag("--max-error-days", int, "N", "Judge errors on at most N days, for a slow method."),
    flags.SEASON,
    flags.READINGS,
    flags.SITES,
    flags.SEED,
    flags.WORKERS,
    flags.FIT_TIMEOUT,
    flags.NO_REPORT,
)
def events(**options: Any) -> Outcome:
    """Measure real events: sheds with error bars, and variability tests.

    Example:
        blbench events demo -m towt+mult --sample-sites 5
    """
    from blbench.analyses.events.cautions import cannot_measure
    from blbench.analyses.events.report import tables

    with progress_bar("Sites") as progress:
        result = blbench.events(**options, progress=progress)

    def print_summary() -> None:
        print_heading(result.info["dataset"], tables.scope(result))
        for caution in cannot_measure(result):
            print_text(f"\n{caution}")
        for title, table in tables.headlines(result):
            print_section(title, table)

    sums = result.aggregate_estimates
    averages = sums[sums["event_start"].isna()].drop(columns=["event_start", "day", "event"])
    record = pick(result, "summary", "counts") | {"aggregates": averages}
    return _outcome(result, record, print_summary)


@command(
    flags.DATASET,
    _METHODS,
    flags.INPUTS_AND_OUT,
    Flag("--events", int, "N", "Pretend events at each site.", 11),
    Flag("--repeats", int, "N", "Times to draw them. [default: 3; 1 for top]"),
    Flag("--draw", str, "HOW", "Which proxy days: random, top or consecutive.", "random"),
    flags.PROXY_DAYS,
    flags.SITES,
    flags.SEED,
    flags.WORKERS,
    flags.FIT_TIMEOUT,
)
def placebo(**options: Any) -> Outcome:
    """Try the variability tests and error bars on pretend events.

    Example:
        blbench placebo demo --events 8 --sample-sites 5
    """
    from blbench.analyses.events.report import tables

    with progress_bar("Sites") as progress:
        result = blbench.placebo(**options, progress=progress)

    def print_summary() -> None:
        print_heading(result.info["dataset"], tables.placebo_scope(result))
        for title, table in tables.placebo_tables(result):
            print_section(title, table)

    return _outcome(result, pick(result, "rates", "coverage"), print_summary)


@command(
    flags.DATASET,
    Flag(
        "--before", str, "FIRST..LAST", "The days to learn from: 2023-05-01..2023-09-30.", REQUIRED
    ),
    Flag("--after", str, "FIRST..LAST", "The days to compare.", REQUIRED),
    Flag("--method -m", str, "NAME", "One method.", "towt"),
    flags.INPUTS_AND_OUT,
    flags.MAX_GAP,
    flags.SITES,
    flags.WORKERS,
    flags.FIT_TIMEOUT,
    flags.NO_REPORT,
)
def compare_periods(**options: Any) -> Outcome:
    r"""Compare load in two periods, with the weather's part taken out.

    Example:
        blbench compare-periods my-sites --before 2023-05-01..2023-09-30 \
          --after 2024-05-01..2024-09-30
    """
    from blbench.analyses.events.report import periods_page

    with progress_bar("Sites") as progress:
        result = blbench.compare_periods(**options, progress=progress)

    def print_summary() -> None:
        print_heading(result.info["dataset"], periods_page.finding(result) + "\n")
        print_table(*periods_page.site_table(result.sites.head(_SITES_PRINTED)))
        if len(result.sites) > _SITES_PRINTED:
            print_text(f"These are the first {_SITES_PRINTED} of {len(result.sites):,} sites.")

    return _outcome(result, pick(result, "sites"), print_summary)
