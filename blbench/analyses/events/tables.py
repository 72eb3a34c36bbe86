"""Joining sites' results, and the tables that need all the sites."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from blbench.analyses.events.site import COLUMNS, SiteResult

VARIABLE, POSSIBLY, STEADY, UNTESTED = "variable", "possibly variable", "no evidence", "not tested"
_FAMILY = ["method", "label", "parameter"]
_FIRST = {
    "estimates": ["site", "method", "event_start", "parameter", "value", "error_sd", "flags"],
    "variability": [
        *("site", "method", "parameter", "events", "metric", "p_value", "p_calibrated"),
        *("p_adjusted", "verdict"),
    ],
}


def _with_verdicts(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Correct for testing many sites, by Benjamini and Hochberg's false discovery rate."""
    from statsmodels.stats.multitest import multipletests

    p_calibrated = table["p_calibrated"].to_numpy(float)
    p_adjusted, tested = np.full(len(table), np.nan), np.isfinite(p_calibrated)
    for rows in table.groupby(_FAMILY).indices.values():
        if len(rows := rows[tested[rows]]):
            p_adjusted[rows] = multipletests(p_calibrated[rows], method="fdr_bh")[1]
    found = [p_adjusted <= level, p_calibrated <= level, tested]
    verdict = np.select(found, [VARIABLE, POSSIBLY, STEADY], UNTESTED)
    return table.assign(p_adjusted=p_adjusted, verdict=verdict)


def joined(results: Sequence[SiteResult], name: str, level: float) -> pd.DataFrame:
    """Stack one of the tables over sites, in order of site."""
    ordered = sorted(results, key=lambda result: result.site)
    parts = [result.tables[name] for result in ordered if len(result.tables[name])]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS[name])
    for column in table.columns.intersection(["event_start", "start"]):
        table[column] = pd.to_datetime(table[column].astype("Int64"), unit="s", utc=True)
    if name == "variability":
        table = _with_verdicts(table, level)
    first = _FIRST.get(name, [])
    return table[[*first, *(column for column in table if column not in first)]]


def variability_counts(
    variability: pd.DataFrame, level: float, split: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Count sites as in Table 3.3 of Mathieu (2012), and by verdict.

    With `split`, a value for each site, the counts over all sites are followed by each value's.
    """
    outside, metric = variability["p_value"] <= level, variability["metric"]
    marks = variability[[*_FAMILY, "name"]].assign(
        sites=1,
        inside=variability["p_value"] > level,
        below=outside & (metric < 0),
        above=outside & (metric > 0),
        **{
            verdict.replace(" ", "_"): variability["verdict"] == verdict
            for verdict in (VARIABLE, POSSIBLY, STEADY, UNTESTED)
        },
    )
    marks.insert(0, "split", "")
    if split is not None:
        by_value = marks.assign(split=variability["site"].map(split))
        marks = pd.concat([marks, by_value.sort_values("split", kind="stable")])
    return marks.groupby(["split", *_FAMILY, "name"], sort=False, as_index=False).sum()


def summary(estimates: pd.DataFrame) -> pd.DataFrame:
    """Total the sites' sheds for each label and method."""
    sheds = estimates[estimates["parameter"] == "shed_kw"]
    rows = []
    for (label, method), part in sheds.groupby(["label", "method"], sort=False):
        events = part[part["event_start"].notna()]
        measured = events[events["value"].notna()]
        averages = part[part["event_start"].isna() & part["value"].notna()]
        shed_kwh, baseline_kwh, true_kwh, actual_kwh = (
            float(measured[column].to_numpy() @ measured["hours"].to_numpy())
            for column in ("value", "baseline", "truth", "actual")
        )
        true_baseline_kwh, known = true_kwh + actual_kwh, 1.0 if len(measured) else np.nan
        doubtful = int(measured["flags"].str.contains("extrapolated|implausible").sum())
        rows.append(
            {
                "label": label,
                "method": method,
                "sites": len(averages),
                "events": events["event_start"].nunique(),
                "site_events": len(events),
                "measured": len(measured),
                "extrapolated": int(measured["flags"].str.contains("extrapolated").sum()),
                "shed_kw": known * averages["value"].sum(),
                "shed_kwh": known * shed_kwh,
                "shed_pct": 100 * shed_kwh / baseline_kwh if baseline_kwh > 0 else np.nan,
                "true_shed_kw": known * averages["truth"].sum(skipna=False),
                "true_shed_pct": 100 * true_kwh / true_baseline_kwh
                if true_baseline_kwh > 0
                else np.nan,
                "implausible": int(measured["flags"].str.contains("implausible").sum()),
                "doubtful": doubtful,
                "cannot_measure": 2 * doubtful > len(measured),
            }
        )
    return pd.DataFrame(rows).sort_values("label", kind="stable", ignore_index=True)
