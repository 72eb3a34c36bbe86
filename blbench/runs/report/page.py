"""A run's report.html, built from its stored tables alone."""

import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.catalogue.known import is_pretrained
from blbench.errors import counted
from blbench.render.notebook import View
from blbench.render.page import Plot, figure_png, render_page
from blbench.runs.folder import Run
from blbench.runs.manifest import study_as_scored
from blbench.runs.report import figures, sections, slices
from blbench.runs.report.money import group_sections, money_section
from blbench.runs.report.sample import MISPAID_PCT, MOST_SITES, RunSample, read_sample
from blbench.runs.report.standings import Standings, method_rows
from blbench.scoring.intervals import FEWEST_SITES

_Draw = Callable[..., bytes]


def _standings(run: Run, sample: RunSample) -> Standings:
    dataset, methods = run.info["dataset"], run.info["methods"]
    trained = {
        name for name, facts in methods.items() if is_pretrained(dataset, facts["trained_on"])
    }
    study, cases_a_site = run.study, run.info["counts"]["cases"] / run.info["counts"]["sites"]
    sites = sample.everyone.count - len(sample.constant)
    return Standings(
        run.leaderboard, study.reference, study.confidence, trained, cases_a_site, sites
    )


def _ranking(sample: RunSample, standings: Standings, png: _Draw) -> dict[str, Any]:
    ranked = standings.ranked
    height_in = 0.6 + sum(figures.panel_heights_in(figures.trade_off_panels(standings)))
    return {
        "standings": standings,
        "skill_png": png(standings.draw, standings.size_in) if len(ranked) > 1 else None,
        "trade_off_png": png(partial(figures.draw_trade_off, standings), (8, height_in))
        if ranked["rrmse_pct"].count() > 1
        else None,
        "payment_words": sections.payment_words(sample, standings),
        "payments": sections.payment_table(sample, standings),
        "mispaid_pct": MISPAID_PCT,
    }


def _breakdowns(run: Run, sample: RunSample, standings: Standings) -> dict[str, Any]:
    study = study_as_scored(run)
    classes = slices.by_group(sample, sample.classes, study)
    kinds = slices.by_group(sample, sample.kinds, study) if len(sample.kinds) > 1 else []
    thirds = slices.by_temperature(sample, study)
    return {
        "recommended": slices.recommendations(classes, standings, run.study.min_coverage),
        "few_sites": FEWEST_SITES if any(c.sites < FEWEST_SITES for c in classes) else 0,
        "classes": slices.matrices(classes, standings),
        "kinds": kinds and slices.matrices(kinds, standings),
        "unlisted_kinds": sample.sites["kind"].nunique() - len(sample.kinds),
        "thirds": thirds and slices.matrices(thirds, standings),
        "heated": int(sections.heated(sample.sites).sum()),
        "sampled": MOST_SITES if sample.everyone.count > len(sample.everyone.names) else 0,
    }


def _gains(sample: RunSample, standings: Standings, png: _Draw) -> dict[str, Any] | None:
    if not (pairs := sections.adjusted_pairs(sample, standings)):
        return None
    best, adjustment = pairs[0], pairs[0][1].rpartition("+")[2]
    sites = sections.before_and_after(sample.metric("mape_pct"), best)
    sites = sites.sort_index().sort_values("before", ascending=False, kind="stable")
    sites["class"] = sample.sites["screening_class"].reindex(sites.index)
    order = {name: place for place, name in enumerate(sample.classes)}
    sites = sites.sort_values("class", key=lambda names: names.map(order), kind="stable")
    within_pct = sample.metric("within_5_pct")
    shares = pd.concat(
        sections.before_and_after(within_pct, pair)
        for pair in pairs
        if pair[1] == f"{pair[0]}+{adjustment}"
    )
    drawn = len(sites) > 1
    return {
        "table": sections.gain_table(sample, standings),
        "adjustment": adjustment,
        "sites_png": png(partial(figures.draw_site_gains, sites, best), (8, 4.4))
        if drawn
        else None,
        "shares_png": png(partial(figures.draw_small_errors, shares, adjustment), (4.6, 4.6))
        if len(shares) > 1
        else None,
    }


def _examples(days: Any, featured: list[str]) -> Plot:
    height_in = 0.7 + 2.2 * -(-len(days) // 2)
    return Plot(partial(figures.draw_examples, days, featured), (8, height_in))


def render_run_report(run: Run, with_figures: bool = True) -> str:
    """Render the page. Without figures, their places hold empty images."""
    png: _Draw = figure_png if with_figures else lambda *_: b""
    sample, dataset = read_sample(run), run.info["dataset"]
    standings = _standings(run, sample)
    featured = sections.featured(standings)
    days = sections.example_days(run, sample, featured)
    proxy_table, proxy_rows = sections.proxy_table(run)
    return render_page(
        "runs/report/run.html",
        f"Baselines compared: {dataset['name']}",
        dataset["simulated"],
        info=run.info,
        study=run.study,
        **_ranking(sample, standings, png),
        **_breakdowns(run, sample, standings),
        money=money_section(run),
        groups=group_sections(run),
        gains=_gains(sample, standings, png),
        site_tables=sections.site_tables(sample, standings),
        featured=featured,
        examples_png=png(*_examples(days, featured)),
        proxy_table=proxy_table,
        proxy_rows=proxy_rows,
        failures=sections.failure_rows(run),
        sites_left_out=sections.sites_left_out(run),
        settings=sections.settings_rows(run),
        methods=method_rows(run.info["methods"]),
    )


def write_run_report(run: Run, path: Path) -> None:
    """Write the report whole, or leave what was there."""
    page, draft = render_run_report(run), path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        draft.write_text(page, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def run_view(run: Run) -> View:
    """The leaderboard, in a notebook."""
    sample = read_sample(run)
    standings = _standings(run, sample)
    plots = standings.plots
    if standings.ranked["rrmse_pct"].count() > 1:
        plots["trade_off"] = Plot(partial(figures.draw_trade_off, standings), (8, 4.6))
    featured = sections.featured(standings)
    days = sections.example_days(run, sample, featured)
    plots["examples"] = _examples(days, featured)
    counts = run.info["counts"]
    scope = f"{counted(counts['cases'], 'case')} at {counted(counts['sites'], 'site')}."
    tables = [("Leaderboard", standings.table())]
    return View.of("Baselines compared", run.info, tables, plots, [scope, *standings.findings])
