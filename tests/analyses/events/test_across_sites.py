import numpy as np
import pandas as pd
import pytest

from blbench.analyses.events.real_variability import counts_by_size, explain_metrics
from blbench.analyses.events.report import page
from blbench.analyses.events.report.across_sites import MOST_SITES, sites_by_error
from blbench.analyses.events.report.residual_figures import parameter_errors
from blbench.analyses.events.variability import chi_square_p

EVENTS, DAYS = 11, 95


def measured_metrics(real_sd, correlation, seed=0):
    """Draw each site's sheds and errors one by one, and apply equation 3.3."""
    rng = np.random.default_rng(seed)
    unmodelled, other = rng.standard_normal((2, len(real_sd), EVENTS))
    real = real_sd[:, None] * (correlation * unmodelled + (1 - correlation**2) ** 0.5 * other)
    errors = rng.standard_normal((len(real_sd), DAYS))
    return (unmodelled - real).var(axis=1, ddof=1) / errors.var(axis=1, ddof=1) - 1


def explained(metrics):
    return explain_metrics(metrics, np.full(len(metrics), EVENTS), DAYS, np.random.default_rng(0))


def test_steady_sites_need_no_real_variability():
    steady, *others = explained(measured_metrics(np.zeros(300), 0))
    assert steady.fits
    assert others[0].varying_share <= 0.05


def test_the_simulation_recovers_planted_variability_if_told_its_correlation():
    real_sd = np.repeat([0.0, 3.0], [1200, 800])
    steady, *others = explained(measured_metrics(real_sd, -0.4))
    assert not steady.fits
    (right,) = (one for one in others if one.correlation == -0.4)
    assert right.varying_share == pytest.approx(0.4, abs=0.06)
    assert np.median(right.ratios) == pytest.approx(9, rel=0.3)
    # The metrics alone cannot tell the sign of the correlation, as the report says.
    assert all(one.fits for one in others)


def test_sites_are_counted_against_the_80_percent_bounds_by_the_size_of_their_shed():
    # For 10 degrees of freedom, tables put the 10% and 90% points at 4.865 and 15.987.
    metrics = [-0.52, -0.51, 0.59, 0.59, 0.60, 9.0]
    p_values = [chi_square_p(metric, EVENTS) for metric in metrics]
    tests = pd.DataFrame({"site": list("abcdef"), "metric": metrics, "p_value": p_values})
    sizes = pd.Series([60, 50, 40, 3, 2, -1], list("fedcba"))
    assert counts_by_size(tests, sizes).to_numpy().tolist() == [[-1, 3, 1, 2, 0], [40, 60, 0, 1, 2]]


def test_many_sites_are_thinned_in_order_of_their_error():
    error_kw = np.random.default_rng(0).permutation(100_000)
    rows = pd.DataFrame({"site": error_kw, "parameter": "shed_kw", "error_sd": error_kw})
    sites = sites_by_error(rows)
    assert (len(sites), sites[0], sites[-1]) == (MOST_SITES, 0, 99_999)
    assert sites == sorted(sites)


@pytest.mark.slow
def test_the_report_has_each_view_and_the_histograms_hold_the_planted_errors(
    make_world, monkeypatch
):
    world = make_world([f"<i>{n}" for n in range(10)], last="2024-07-31")
    world.add_noise(0.1)
    world.load[world.times.day_of_week == 0] += 10
    for day in (2, 10, 18, 24):
        world.event(f"2024-07-{day:02} 14:00", f"2024-07-{day:02} 18:00", 20)
    drawn = []
    monkeypatch.setattr(page, "residuals_png", lambda part: drawn.append(part) or b"")
    text = (world.measure(report=True, plot=["<i>0"]).folder / "report.html").read_text("utf-8")
    for figure in ("3.4", "A.9", "B.1", "B.4", "B.5"):
        assert f"Figure {figure}" in text
    assert "<i>0" not in text
    errors = parameter_errors(drawn[-1])
    assert list(errors) == ["shed_kw", "rebound_kw", "peak_pct", "energy_pct"]
    for name, monday in (("shed_kw", -10), ("energy_pct", 10)):
        means = errors[name].groupby(level=0).mean().tolist()
        assert means == pytest.approx([monday, 0, 0, 0, 0], abs=0.3)
