import numpy as np
import pytest

import blbench
from blbench.scoring.money import Ledger
from blbench.scoring.ranking import Resampling
from blbench.study.settings import resolve_study

TERMS = {"shed_pct": 10, "price_per_kwh": 2, "events_per_season": 5}


def priced(sites, minutes=60, zones=None, **terms):
    """`sites` holds each one's load, and the errors of the reference and of one method."""
    study = resolve_study(reference="ref", programme=TERMS | terms, bootstrap_draws=200)
    days = {name: np.arange(len(arrays[0])) for name, arrays in sites.items()}
    cases = [(name, (zones or {}).get(name, "z"), days[name]) for name in sites]
    ledger = Ledger(["ref", "m"], Resampling.of_sites(cases, study), minutes, study.programme)
    for name, (actual_kw, *errors_kw) in sites.items():
        ledger.add(name, days[name], np.array(actual_kw, float), np.array(errors_kw, float))
    return ledger.table().set_index("method").loc["m"]


# The case that docs/reference/money.md works out: two half-hours at 200 kW, so 10 kWh is shed in
# each and 40 is due. The meter is below the baseline by 30 and -5 kWh on one day, then -20 and 5.
WORKED = {"a": ([[200, 200]] * 2, [[0, 0]] * 2, [[40, -30], [-60, -10]])}


@pytest.mark.parametrize(
    ("pay", "payments", "for_no_action"),
    [
        ("net", (50, -30), (10, -70)),
        ("positive-events", (50, 0), (10, 0)),
        ("positive-intervals", (60, 10), (40, 0)),
    ],
)
def test_payments_match_the_worked_case(pay, payments, for_no_action):
    row = priced(WORKED, minutes=30, pay=pay)
    expected = {
        "due": 40,
        "overpaid": (payments[0] - 40) / 2,
        "underpaid": (40 - payments[1]) / 2,
        "net_overpaid": sum(payments) / 2 - 40,
        "no_action": sum(for_no_action) / 2,
    }
    for name, amount in expected.items():
        assert row[f"{name}_per_event"] == pytest.approx(amount)
        assert row[f"{name}_per_season"] == pytest.approx(5 * amount)
    assert row["error_pct_of_shed"] == pytest.approx(100 * 1550**0.5 / 20)
    assert row["bias_pct_of_shed"] == pytest.approx(-75)


def test_errors_cancel_within_a_zone_but_payments_do_not():
    sites = {"a": ([[100]], [[0]], [[4]]), "b": ([[300]] * 1, [[0]], [[-6]])}
    row = priced(sites)
    assert (row["weighted_rrmse_pct"], row["portfolio_rrmse_pct"]) == pytest.approx((2.5, 0.5))
    assert (row["overpaid_per_event"], row["underpaid_per_event"]) == pytest.approx((8, 12))
    assert priced(sites, zones={"b": "other"})["portfolio_rrmse_pct"] == pytest.approx(2.5)


def test_a_site_counts_once_in_an_event_however_many_cases_it_has():
    row = priced({"a": ([[100]] * 3, [[0]] * 3, [[1]] * 3), "b": ([[100]], [[0]], [[2]])})
    assert (row["due_per_event"], row["overpaid_per_event"]) == pytest.approx((40, 6))


@pytest.mark.parametrize(("reference_kw", "over", "under"), [(-1, 3, 3), (-5, 3, 5), (0, 6, 0)])
def test_a_failure_takes_the_larger_of_the_two_errors(reference_kw, over, under):
    row = priced({"a": ([[100]] * 2, [[0], [reference_kw]], [[3], [np.nan]])})
    assert (row["overpaid_per_event"], row["underpaid_per_event"]) == pytest.approx((over, under))
    assert row["failed_cases"] == 1


def test_a_method_with_no_answer_has_no_figures():
    row = priced({"a": ([[100]], [[1]], [[np.nan]])})
    assert row.filter(regex="paid|rrmse|bias|shed|action").isna().all()


def test_exports_shed_nothing_but_their_errors_are_paid():
    row = priced({"a": ([[-50, 100]], [[0, 0]], [[3, 0]])})
    assert (row["due_per_event"], row["overpaid_per_event"]) == pytest.approx((20, 6))
    row = priced({"a": ([[-50]] * 2, [[0]] * 2, [[3]] * 2)})
    assert (row["overpaid_per_event"], row["exporting_sites"]) == (6, 1)
    assert np.isnan(row["error_pct_of_shed"])


def test_intervals_cover_the_truth():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(60):
        weather, sites = rng.normal(0, 0.03, (15, 1)), {}
        for name, size_kw in enumerate(rng.lognormal(4, 1, 15)):
            error_kw = size_kw * (weather + rng.normal(0, 0.04, (15, 1)))
            sites[str(name)] = (np.full((15, 1), size_kw), error_kw, error_kw)
        row = priced(sites)
        # The positive part of a normal error has a mean of its deviation over root two pi.
        truth = row["due_per_event"] * 0.05 / (2 * np.pi) ** 0.5 / 0.1
        covered += row["overpaid_per_event_low"] < truth < row["overpaid_per_event_high"]
        assert row["overpaid_per_event_high"] < 4 * truth
    assert covered >= 54


def test_a_programme_changes_no_protocol_and_survives_a_file(tmp_path):
    study = resolve_study(programme=TERMS, by=["group"])
    assert study.protocol_hash == resolve_study().protocol_hash
    (tmp_path / "study.toml").write_text(study.to_toml())
    assert resolve_study(tmp_path / "study.toml") == study == resolve_study(study)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (TERMS | {"pay": "gross"}, "programme: pay is 'gross'.*positive-events"),
        (TERMS | {"shed_pc": 1}, "unknown key 'shed_pc'.*shed_pct"),
        ({"shed_pct": 15}, "'price_per_kwh' is missing"),
        (TERMS | {"shed_pct": 0}, "shed_pct is 0"),
    ],
)
def test_bad_terms_name_their_key(terms, words):
    with pytest.raises(blbench.InputError, match=words):
        resolve_study(programme=terms)
