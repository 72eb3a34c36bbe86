"""The tables that the report of blbench 0.1.0 showed, by which its stored pages are checked.

This describes pages that users hold, so it never follows a change in today's report. It takes only
numbers from today's code, and those are worked out under the run's own rules.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from blbench.render.method_text import flat_parameters
from blbench.render.page import number
from blbench.runs.folder import Run
from blbench.runs.manifest import study_as_scored
from blbench.runs.report.sample import RunSample, read_sample
from blbench.runs.report.slices import Slice, by_group, by_temperature
from blbench.scoring.screening import CLASSES

VERSION = "0.1.0"
SPOT_CHECKS = ("order", "hidden-load")
Rows = list[list[str]]
_TRACKS = ("history", "day-of", "ex-post", "peers")
_METRICS = {"rrmse_pct": "RRMSE %", "bias_pct": "Bias %", "spread_pct": "Spread %"}
_METRICS |= {"mape_pct": "MAPE %", "interval_coverage_pct": "In 90% band %"}
_SITE_METRICS = ("median_error_pct", "mape_pct", "daily_median_error_pct", "daily_mape_pct")
_signed, _whole = partial(number, signed=True), partial(number, decimals=0)


def _rows(columns: Mapping[str, Iterable[str]]) -> Rows:
    table = pd.DataFrame({heading: list(cells) for heading, cells in columns.items()})
    return [list(table), *table.to_numpy().tolist()]


def _interval(low: float, high: float) -> str:
    return f"{number(100 * low)} to {number(100 * high)}"


def _leaderboard(board: pd.DataFrame, interval: str) -> Rows:
    ranks = board["rank"].map(_whole)
    columns = {"Rank": ranks, "Method": board["label"], "Track": board["track"]} | {
        "Skill %": map(_signed, 100 * board["skill"]),
        interval: map(_interval, board["skill_low"], board["skill_high"]),
        "Tied with": [f"#{ranks[name]}" if name else "" for name in board["tied_with"]],
    }
    for name, heading in _METRICS.items():
        if name in board and board[name].notna().any():
            columns[heading] = map(_signed if name == "bias_pct" else number, board[name])
    answered_pct = np.floor(1000 * board["coverage"] + 1e-9) / 10
    return _rows(columns | {"Answered %": map(number, answered_pct)})


def _payments(board: pd.DataFrame, paid: pd.DataFrame) -> Rows:
    counts = {"Sites overpaid": "over", "Sites underpaid": "under", "Of sites": "sites"}
    return _rows(
        {"Method": board["label"], "Track": board["track"]}
        | {"Median site's bias %": map(_signed, board["bias_pct"])}
        | {"Whole portfolio's bias %": map(_signed, paid["net_pct"])}
        | {heading: map(_whole, paid[name]) for heading, name in counts.items()}
    )


def _recommended(classes: Sequence[Slice], board: pd.DataFrame, min_coverage: float) -> Rows:
    rows = []
    for part in classes:
        skill, sites = part.skill, f"{part.sites:,} †" if part.sites < 5 else f"{part.sites:,}"
        fair = board["ranked"] & ~board["trained"] & (skill.coverage >= min_coverage - 1e-12)
        for track in _TRACKS:
            if not len(candidates := np.flatnonzero(fair & (board["track"] == track))):
                continue
            best = candidates[skill.value[candidates].round(12).argmax()]
            row, *rivals = (n for n in candidates.tolist() if not skill.told_apart(best, n))
            ends = skill.interval(skill.draws)[:, row]
            cells = [part.name, sites, track, board.index[row], _signed(100 * skill.value[row])]
            cells += [_interval(*ends), number(part.rrmse_pct[row]), _signed(part.bias_pct[row])]
            rows.append([*cells, str(len(rivals))])
    return rows


def _breakdown(slices: dict[str, Slice], board: pd.DataFrame) -> Iterator[Rows]:
    """A table each for skill, RRMSE and bias."""
    skill, rrmse, bias = ({"Method": board["label"], "Track": board["track"]} for _ in range(3))
    for name, part in slices.items():
        heading, values = f"{name} ({part.sites:,})", 100 * part.skill.value
        intervals = map(_interval, *part.skill.interval(part.skill.draws))
        skill[heading] = map("{} ({})".format, map(_signed, values), intervals)
        rrmse[heading], bias[heading] = map(number, part.rrmse_pct), map(_signed, part.bias_pct)
    for columns in (skill, rrmse, bias) if slices else ():
        # The ranked methods come first.
        yield _rows(columns)[: 1 + board["ranked"].sum()]


def _gains(board: pd.DataFrame, rrmse_pct: pd.DataFrame) -> Rows:
    rows, ranked = [], board.index[board["ranked"]]
    for name in ranked:
        if (plain := name.rpartition("+")[0]) in ranked:
            pair, sites = board.loc[[plain, name]], rrmse_pct[[plain, name]].dropna()
            scores = [*map(number, pair["mape_pct"]), *map(_signed, pair["bias_pct"])]
            better_pct = 100 * (sites[name] < sites[plain] - 1e-9).mean()
            rows.append([board["label"][name], *scores, _whole(better_pct)])
    return rows


def _site_tables(sample: RunSample, board: pd.DataFrame, reference: str) -> Iterator[Rows]:
    sites = sample.sites.loc[sorted(sample.everyone.names[:500])]
    sites = sites.sort_values("screening_class", key=lambda c: c.map(CLASSES.index), kind="stable")
    heated = np.where(sites["sensitivity"].round(9) <= -0.7, " (heated)", "")
    leaders = board[board["ranked"]].drop_duplicates("track").index
    shown = list(dict.fromkeys([*leaders, reference, *board.index]))[:30]
    labels = board["label"][board.index.isin(shown)]
    for metric in _SITE_METRICS:
        values = sample.metric(metric).loc[sites.index, labels.index]
        cells = values.map(_signed if "median" in metric else number).to_numpy()
        rows = np.column_stack([sites.index, sites["screening_class"] + heated, cells])
        yield [["Site", "Class", *labels], *rows.tolist()]


def _proxy_days(proxy_days: pd.DataFrame) -> Rows:
    peak = "Daily maximum °C" if proxy_days["max_temp_c"].notna().any() else ""
    rows = [["Zone", "Season", "Days", peak, "Dates (month-day)"]]
    for (zone, season), days in proxy_days.groupby(["zone", "season"]):
        dates = ", ".join(days["day"].head(70).dt.strftime("%m-%d"))
        dates = dates.replace("-", "\N{NON-BREAKING HYPHEN}")
        if len(days) > 70:
            dates += f" and {len(days) - 70} more"
        peaks_c = days["max_temp_c"].dropna()
        span = f"{number(peaks_c.min())} to {number(peaks_c.max())}" if len(peaks_c) else ""
        place = [zone or "all sites", str(season) if season >= 0 else "-"]
        rows.append([*place, str(len(days)), span, dates])
    return rows[:501]


def _record_tables(run: Run) -> Iterator[tuple[list[str], Rows]]:
    """The headings and rows of what failed, what was left out, and the settings."""
    counts, failures = run.info["counts"], []
    for method, reasons in sorted(counts["failures"].items()):
        failures += [[method, why[:400], f"{n:,}"] for why, n in list(reasons.items())[:5]]
        if rest := sum(list(reasons.values())[5:]):
            failures.append([method, "others: see the failures table", f"{rest:,}"])
    yield ["Method", "Why it failed", "Cases"], failures
    days = [[f"{count:,}", why] for why, count in counts["days_left_out"].items()]
    yield ["Proxy days left out, over all sites", "Reason"], days[:20]
    sites = pd.concat(table[table["day"].isna()] for table in run.pieces("exclusions"))
    yield ["Site", "Reason"], sites[["site", "reason"]].head(500).to_numpy().tolist()
    settings = []
    for key, value in run.info["study"].items():
        if key not in ("methods", "variants", "adjustments"):
            text = flat_parameters({key: value})[key]
            settings.append(
                [key, f"{len(value):,} listed" if len(json.dumps(value)) > 400 else text]
            )
    yield ["Setting", "Value"], settings


def report_tables(run: Run) -> Iterator[Rows]:
    """Yield the page's tables in order, each with its headings as the first row."""
    study, sample, info = study_as_scored(run), read_sample(run), run.info
    board, interval = run.leaderboard.set_index("method"), f"{100 * study.confidence:g}% interval"
    trained = [info["dataset"]["name"] in info["methods"][n]["trained_on"] for n in board.index]
    labels = board.index + np.where(trained, " *", "")
    board = board.assign(ranked=board["note"] == "", trained=trained, label=labels)
    yield _leaderboard(board, interval)
    yield _payments(board, sample.payments)
    classes = by_group(sample, sample.classes, study)
    if len(board) > 1 and (rows := _recommended(classes, board, study.min_coverage)):
        header = ["Class", "Sites", "Track", "Recommended", "Skill %", interval, "RRMSE %"]
        yield [[*header, "Bias %", "Others as good"], *rows]
    for slices in (classes, by_group(sample, sample.kinds, study) if len(sample.kinds) > 1 else []):
        yield from _breakdown({part.name: part for part in slices}, board)
    thirds = {
        f"{word} third: {_whole(part.temp_c)} °C, {_whole(1.8 * part.temp_c + 32)} °F": part
        for word, part in zip(
            ("Coolest", "Middle", "Hottest"), by_temperature(sample, study), strict=False
        )
    }
    yield from _breakdown(thirds, board)
    if rows := _gains(board, sample.metric("rrmse_pct")):
        header = ["Method", "MAPE % without", "MAPE % with", "Bias % without", "Bias % with"]
        yield [[*header, "Sites with a lower RRMSE %"], *rows]
    yield from _site_tables(sample, board, study.reference)
    yield _proxy_days(run.proxy_days)
    yield from ([header, *rows] for header, rows in _record_tables(run) if rows)
