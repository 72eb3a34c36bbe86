import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import blbench
from blbench.analyses.screen.by_hour import CORRELATIONS, LEVELS, correlation_rows, graded

HOURS = pd.date_range("2024-06-01", "2024-07-31 23:00", freq="h", tz="UTC")


def test_each_hour_has_spearmans_correlation_and_the_page_draws_sites_that_export(tmp_path):
    rng = np.random.default_rng(0)
    temp_c = pd.Series(rng.uniform(15, 35, len(HOURS)), HOURS)
    # The later the hour, the more its load follows the weather.
    office_kw = 100 + temp_c * HOURS.hour / 20 + rng.normal(0, 5, len(HOURS))
    loads = {"<b>office": office_kw, "solar": office_kw - 125}
    dataset = blbench.Dataset.from_frames(
        pd.concat(loads, names=["site", "start"]).rename("load_kw").reset_index(),
        pd.DataFrame({"site": list(loads), "timezone": "UTC", "holidays": "none", "station": "s"}),
        pd.DataFrame({"station": "s", "time": HOURS + pd.Timedelta("30min"), "temp_c": temp_c}),
    )
    found = blbench.screen(dataset, out=tmp_path / "out", jobs=0, pictures=0)

    days = found.load_shapes.query("admissible and site == 'solar'")["day"].dt.date
    used = np.isin(HOURS.date, days) & (HOURS.hour >= 10) & (HOURS.hour <= 18)
    by_hour = pd.DataFrame({"kw": office_kw, "c": temp_c})[used].groupby(HOURS.hour[used])
    expected = [spearmanr(rows["kw"], rows["c"]).statistic for _, rows in by_hour]
    office, solar = found.sites.to_dict("records")
    assert [office[name] for name in CORRELATIONS] == pytest.approx(expected)
    assert office["sensitivity"] == pytest.approx(np.mean(expected))
    levels_kw = office_kw[used].agg(["min", "mean", "max"]) - 125
    assert [solar[name] for name in LEVELS] == pytest.approx(levels_kw.tolist(), abs=1e-3)
    page = (found.folder / "report.html").read_text(encoding="utf-8")
    assert "Figure 5-2" in page
    assert f">{expected[-1]:.2f}</td>" in page
    assert "<b>office" not in page


@pytest.mark.parametrize(
    ("correlation", "grade"),
    [(0.8, "high"), (0.78, "medium"), (0.65, "medium"), (0.5, "low"), (-0.35, ""), (np.nan, "")],
)
def test_grades_are_those_of_table_2(correlation, grade):
    assert graded(correlation).grade == grade


def test_a_large_table_is_thinned_and_keeps_both_ends():
    values = np.linspace(-0.9, 0.9, 100_000)
    sites = pd.DataFrame(dict.fromkeys(["sensitivity", *CORRELATIONS], values)).assign(site="s")
    means = [cells[0] for _, cells in correlation_rows(sites, 3)]
    assert means == [("0.90", "high"), ("0.00", ""), ("-0.90", "cold-high")]
