import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blbench import BlbenchWarning, InputError, tcl
from blbench.simulate.thermostatic import APPLIANCES, Population
from blbench.tcl import revenue
from blbench.tcl.arbitrage import _cost
from blbench.tcl.planning import ForecastError, cheapest_shift_kw
from blbench.tcl.sizing import sampled_storage
from blbench.tcl.steering import STEP_SECONDS, run_interval
from blbench.tcl.valuing import _combined_tables

# Table 5.4, row by row: capacity in kW, present value, and revenue per load a year.
TABLE_5_4 = {
    "regulation": [
        (37, 52_000, 9.4),
        (220, 310_000, 57),
        (310, 430_000, 79),
        (600, 840_000, 150),
        (650, 910_000, 170),
        (410, 570_000, 100),
        (640, 890_000, 160),
        (880, 1_200_000, 220),
        (720, 1_000_000, 180),
        (240, 330_000, 61),
        (97, 140_000, 25),
    ],
    "load-following": [
        (15, 12_000, 2.2),
        (45, 36_000, 6.6),
        (60, 48_000, 8.8),
        (95, 76_000, 14),
        (85, 68_000, 12),
        (60, 48_000, 8.8),
        (110, 88_000, 16),
        (130, 100_000, 19),
        (120, 96_000, 18),
        (240, 190_000, 35),
        (97, 78_000, 14),
    ],
}


def two_figures(number):
    return float(f"{number:.2g}")


@pytest.mark.parametrize("service", TABLE_5_4)
def test_table_5_4_follows_from_its_capacities(service):
    misses = {}
    for capacity_kw, *printed in TABLE_5_4[service]:
        present_value = capacity_kw * revenue.PRESENT_VALUE_PER_KW[service]
        ours = [present_value, revenue.yearly_revenue(present_value) / 1000]
        if list(map(two_figures, ours)) != printed:
            misses[capacity_kw] = ours
    # The printed capacities are themselves rounded, which tips two rows' last digit.
    assert set(misses) == ({220, 240} if service == "regulation" else set())
    if misses:
        assert misses[240] == pytest.approx([335_400, 61.19], abs=0.005)
        assert misses[220] == pytest.approx([310_000, 57], rel=0.02)


def test_energy_limits_load_following_as_in_table_5_4():
    assert revenue.service_kw("load-following", 30, 340, 37) == 15
    assert revenue.service_kw("regulation", 30, 340, 37) == 37
    assert revenue.service_kw("regulation", 30, 340, 370) == 120


def test_break_even_uses_the_capital_recovery_factor_of_20_years_at_10_percent():
    assert revenue.break_even_yearly_cost(61, 250) == pytest.approx(61 - 250 * 0.11746, abs=0.001)
    assert revenue.break_even_capital_cost(61) == pytest.approx(61 * 8.5136, abs=0.01)


def limits(shape, increase_kw, decrease_kw, increase_kwh, decrease_kwh):
    return {
        name: np.full(shape, 1.0) * value for name, value in locals().items() if name != "shape"
    }


@given(st.lists(st.integers(-50, 200), min_size=10, max_size=10))
def test_the_plan_is_as_cheap_as_the_best_found_by_trying_all(prices):
    price = np.array(prices, float).reshape(2, 5)
    shift_kw = cheapest_shift_kw(price, limits((2, 5), 24, 12, 2, 1), np.zeros(2), ends_day=True)
    plans_kw = np.array(list(itertools.product([-12, 0, 12, 24], repeat=5)))
    stored_kwh = plans_kw.cumsum(axis=1) / 12
    allowed = (
        (stored_kwh.max(axis=1) <= 2) & (stored_kwh.min(axis=1) >= -1) & (stored_kwh[:, -1] == 0)
    )
    best = (plans_kw[allowed] @ price.T).min(axis=0)
    assert (shift_kw * price).sum(axis=1) == pytest.approx(best, abs=1e-5)


def test_a_plan_that_holds_more_than_the_weather_allows_drains_as_fast_as_it_can():
    shift_kw = cheapest_shift_kw(
        np.ones((1, 4)), limits((1, 4), 24, 12, 0, 0), np.array([2.5]), False
    )
    assert shift_kw[0] == pytest.approx([-12, -12, -6, 0])


def test_the_price_error_is_the_autoregression_of_equation_5_8():
    error = ForecastError(40, 3, 0.3).of_prices((20_000, 12), np.random.default_rng(0))
    assert error.std(axis=0)[[0, 1, 11]] == pytest.approx([0, 40, 40 / 0.91**0.5], rel=0.02)
    assert np.corrcoef(error[:, 10], error[:, 11])[0, 1] == pytest.approx(0.3, abs=0.03)


def day_of_prices(hourly):
    start = pd.date_range("2024-07-01", periods=24, freq="h")
    return pd.DataFrame({"start": start, "price_per_mwh": hourly})


def one_day(hourly, appliance, **arguments):
    with pytest.warns(BlbenchWarning, match="not spread evenly over the seasons"):
        prices = day_of_prices(hourly)
        return tcl.value(prices, appliances=[appliance], timezone="UTC", **arguments).tables


def share_of_two_hours_forced(loads):
    """The least and most of their usual energy that steady tanks draw when told to draw none.

    A tank's off spell lasts T, and it is caught at an even chance anywhere in it. So it reaches
    the cold edge after u T, with u uniform, and must then replace its loss: for E(H - u T)+ of the
    H hours. A tank heats for a whole step at once, so it may also end one step's heat above that.
    """
    hours = 2
    loss_kw = (loads.setpoint_c - 20) / loads.resistance_c_per_kw
    spell_h = loads.capacitance_kwh_per_c * loads.deadband_c / loss_kw
    reached = np.minimum(hours / spell_h, 1)
    least_kwh = loss_kw @ (reached * (hours - reached * spell_h / 2))
    step_kwh = loads.rated_kw * STEP_SECONDS / 3600
    return np.array([least_kwh, least_kwh + reached @ step_kwh]) / (hours * loss_kw.sum())


def test_tanks_told_to_stop_draw_what_their_thermostats_force():
    rng = np.random.default_rng(0)
    loads = APPLIANCES["water-heater"].draw(20_000, rng)
    tanks = Population(loads, 20, STEP_SECONDS, rng)
    drawn_kw = np.mean([run_interval(tanks, 20, 1, np.zeros(1), rng) for _ in range(24)])
    least, most = share_of_two_hours_forced(loads)
    assert least < drawn_kw / (loads.duty(20) @ loads.rated_kw) < most < least + 0.08


@pytest.fixture(scope="module")
def two_dear_hours():
    return one_day([30] * 17 + [130] * 2 + [30] * 5, "water-heater")


def test_water_heaters_sit_out_two_dear_hours(two_dear_hours):
    tables = two_dear_hours
    cases = tables["arbitrage"].set_index("case")
    # Each draws 0.24 kW: 0.48 kWh a day is bought for 100 a MWh less.
    assert cases.loc["day-ahead", "planned_saving_per_load_year"] == pytest.approx(17.5, rel=0.03)
    assert cases["cost_per_load_year"].iloc[0] == pytest.approx(0.24 * 920 * 0.365, rel=0.04)
    assert tables["reserves"]["revenue_per_load_year"].tolist() == pytest.approx([61, 35], rel=0.02)
    earned = tables["break_even"].set_index("stream")["revenue_per_load_year"]
    assert earned["arbitrage"] == cases.loc["noisy", "saving_per_load_year"]


def test_the_saving_falls_short_of_the_plan_by_what_the_thermostats_force(two_dear_hours):
    dear = two_dear_hours["dispatch"].query("price_per_mwh == 130")
    loads = sampled_storage(APPLIANCES["water-heater"], 0, 1000).loads
    usual_kw = loads.duty(20) @ loads.rated_kw
    least, most = share_of_two_hours_forced(loads)
    assert least < dear["day_ahead_simulated_kw"].mean() / usual_kw < most
    # The saving is against what the uncontrolled tanks chanced to draw in those hours. Tanks that
    # end the day colder also lose less heat: at most half a dead-band's worth, at the cheap price.
    money = 2 * 100 / 1000 * 365 / 1000
    low, high = money * (dear["uncontrolled_kw"].mean() - usual_kw * np.array([most, least]))
    leak = np.mean(loads.deadband_c / 2 / loads.resistance_c_per_kw) * 7 * 30 / 1000 * 365
    saving = two_dear_hours["arbitrage"].set_index("case").loc["day-ahead", "saving_per_load_year"]
    assert low < saving < high + leak


def test_worse_price_forecasts_save_less_as_in_figure_5_7(two_dear_hours):
    swept = two_dear_hours["price_error"].set_index("price_error_per_mwh")
    cases = two_dear_hours["arbitrage"].set_index("case")
    assert swept.index.tolist() == [0, 20, 40, 80, 160]
    assert swept.loc[40].equals(cases.loc["noisy"])
    planned = swept["planned_saving_per_load_year"]
    assert planned[0] == pytest.approx(cases.loc["hour-ahead", "planned_saving_per_load_year"])
    assert planned[0] > planned[80] > planned[160] > swept.loc[160, "saving_per_load_year"] > 0


def test_the_combined_rows_of_tables_5_4_and_5_5_follow_from_their_parts():
    # San Francisco: energy from Table 5.3, and the power that limits regulation from Table 5.4.
    names = ["energy_kwh", "increase_kw", "decrease_kw"]
    means = {"air-conditioner": [30, 343, 37], "heat-pump": [190, 2400, 600]}
    savings = pd.DataFrame(
        [("air-conditioner", 92.85, 84.46), ("heat-pump", 266.94, 249.11), ("other", 81.8, 68.41)],
        columns=["appliance", "cost_per_load_year", "controlled"],
    ).eval("saving_per_load_year = cost_per_load_year - controlled")
    tables = _combined_tables(
        {name: pd.Series(values, names) for name, values in means.items()},
        revenue.PRESENT_VALUE_PER_KW,
        savings.assign(case="noisy", planned_saving_per_load_year=0),
    )
    reserves = tables["combined_reserves"].iloc[:, 2:].map(two_figures).to_numpy().tolist()
    assert reserves == [[640, 890_000, 160], [110, 88_000, 16]]
    (row,) = tables["combined_arbitrage"].itertuples()
    assert (row.cost_per_load_year, row.saving_pct) == pytest.approx((359.79, 7.3), abs=0.02)


def test_energy_left_at_midnight_is_not_credited_at_a_price_spike():
    price = np.array([[20.0, 30, 5000]])
    assert _cost(price, np.zeros((1, 3)), np.array([1000.0])) == pytest.approx([-30])


def test_a_flat_price_earns_nothing():
    cases = one_day([50] * 24, "refrigerator")["arbitrage"]
    assert cases["planned_saving_per_load_year"].abs().max() < 1e-9
    # Resting at the warm edge of the dead-band leaks up to 0.75 / 17.5 less heat.
    assert cases["saving_pct"].between(-1, 4.3).all()


def test_heat_pumps_cost_and_earn_nothing_in_summer():
    time = pd.date_range("2024-07-01", periods=25, freq="h", tz="UTC")
    weather = pd.DataFrame({"time": time, "temp_c": 17.0})
    tables = one_day(range(24), "heat-pump", weather=weather)
    assert not tables["arbitrage"][["cost_per_load_year", "saving_per_load_year"]].any(axis=None)
    assert tables["arbitrage"]["saving_pct"].isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"timezone": None}, "need --timezone"),
        ({"appliances": ["heat-pump"]}, "needs --weather"),
        ({"days": 2}, "from 1 to 1"),
        ({"price_error_memory": 1.5}, "from 0 to 1"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        tcl.value(day_of_prices(30), **{"timezone": "UTC"} | arguments)


def test_the_command_labels_its_example_and_ranks_the_forecasts(cli, tmp_path):
    shown = cli("tcl", "value", "--appliance", "air-conditioner", "--days", 4, "--out", "out")
    assert (shown.status, "Warning" in shown.err) == (0, False)
    assert "prices are a simulated example" in shown.out
    assert max(map(len, shown.out.splitlines())) <= 80
    cases = pd.read_csv(tmp_path / "out" / "arbitrage.csv").set_index("case")
    assert cases["planned_saving_per_load_year"].is_monotonic_decreasing
    settings = json.loads((tmp_path / "out" / "result.json").read_text())["settings"]
    assert settings["present_value_per_kw"] == revenue.PRESENT_VALUE_PER_KW
    assert (tmp_path / "out" / "arbitrage.png").exists()
    assert (tmp_path / "out" / "price_error.png").exists()
