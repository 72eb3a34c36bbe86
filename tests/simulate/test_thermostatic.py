import numpy as np
import pytest
from scipy.integrate import solve_ivp

from blbench.simulate.thermostatic import APPLIANCES, Loads, Population


def house(count=1, transfer_kw=14.0):
    """The mid-range air conditioner of Mathieu (2012), Table 4.1."""
    return Loads(*(np.full(count, value) for value in (20, 0.5, 2, 2, transfer_kw, 2.5)))


@pytest.mark.parametrize(("transfer_kw", "ambient_c"), [(14.0, 32.0), (-14.0, 5.0)])
@pytest.mark.parametrize("on", [False, True])
def test_a_step_solves_the_heat_balance(transfer_kw, ambient_c, on):
    homes = Population(house(1, transfer_kw), ambient_c, 600, np.random.default_rng(0))
    homes.temp_c, homes.on = np.array([20.1]), np.array([on])
    homes.step(ambient_c)

    def warming_c_per_h(_, temp_c):
        return ((ambient_c - temp_c) / 2 - on * transfer_kw) / 2

    exact = solve_ivp(warming_c_per_h, (0, 1 / 6), [20.1], rtol=1e-10, atol=1e-10)
    assert homes.temp_c == pytest.approx(exact.y[0, -1], abs=1e-7)


def test_cycle_lengths_match_a_worked_example():
    off_h, on_h = house().cycle_hours(32)
    assert off_h == pytest.approx(4 * np.log((32 - 19.75) / (32 - 20.25)))
    assert on_h == pytest.approx(4 * np.log((20.25 - 4) / (19.75 - 4)))
    assert house().rated_kw == pytest.approx(5.6)


@pytest.mark.parametrize(("name", "ambient_c"), [("air-conditioner", 32), ("heat-pump", 0)])
def test_a_population_starts_steady_and_pumps_out_what_leaks_in(name, ambient_c):
    rng = np.random.default_rng(1)
    loads = APPLIANCES[name].draw(4000, rng)
    homes = Population(loads, ambient_c, 10, rng)
    total_kw = []
    for _ in range(360):
        total_kw.append(homes.load_kw.sum())
        homes.step(ambient_c)
    leak_kw = np.abs(ambient_c - loads.setpoint_c) / loads.resistance_c_per_kw
    balance_kw = np.minimum(leak_kw / loads.cop, loads.rated_kw).sum()
    assert np.mean(total_kw) == pytest.approx(balance_kw, rel=0.01)
    assert np.abs(np.array(total_kw) / balance_kw - 1).max() < 0.07


@pytest.mark.parametrize(("name", "printed_kwh"), [("water-heater", 2100), ("refrigerator", 858)])
def test_annual_energy_matches_table_5_2(name, printed_kwh):
    loads = APPLIANCES[name].draw(20_000, np.random.default_rng(0))
    annual_kwh = 8760 * np.mean(loads.duty(20) * loads.rated_kw)
    assert annual_kwh == pytest.approx(printed_kwh, rel=0.02)


@pytest.mark.parametrize(("ambient_c", "duty"), [(10, 0), (20, 0), (60, 1)])
def test_an_idle_or_overwhelmed_load_never_cycles(ambient_c, duty):
    homes = Population(house(5), ambient_c, 600, np.random.default_rng(0))
    for _ in range(50):
        homes.step(ambient_c)
        assert (homes.on == duty).all()
    assert (house().duty(ambient_c) == duty).all()


def test_only_loads_in_their_deadband_obey_a_switch():
    homes = Population(house(3), 32, 2, np.random.default_rng(0))
    homes.temp_c = np.array([19.0, 20.0, 21.0])
    homes.on = np.array([False, False, False])
    homes.step(32)
    homes.switch(np.array([True, True, True]))
    assert homes.on.tolist() == [False, True, True]
