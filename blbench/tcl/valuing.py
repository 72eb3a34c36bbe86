"""`value`: what the loads could earn, and may cost (Mathieu, 2012, sections 5.5 and 5.6)."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from blbench.errors import BlbenchWarning, InputError, counted
from blbench.simulate.thermostatic import APPLIANCES, Appliance
from blbench.tcl import plots, revenue
from blbench.tcl.appliances import choose, read_appliances
from blbench.tcl.arbitrage import CASES, Outcome, arbitrage
from blbench.tcl.checks import require_between, require_count, require_seed
from blbench.tcl.combined import COMBINED, COMBINED_NOTE, PARTS, has_both
from blbench.tcl.example import example_prices
from blbench.tcl.experiment import stream
from blbench.tcl.planning import INTERVALS_PER_DAY, ForecastError
from blbench.tcl.prices import PricedDays, priced_days, read_prices
from blbench.tcl.result import Result
from blbench.tcl.rows import Source, describe
from blbench.tcl.sizing import sampled_storage
from blbench.tcl.weather import Weather, read_weather, required_timezone

LOADS = 1000
DAYS_AT_ONCE = 32
CAPITAL_COSTS = (50, 100, 250)
THESIS_PRICE_ERROR = 40.0
PRICE_ERROR_MULTIPLES = (0.0, 0.5, 1.0, 2.0, 4.0)
MONEY = ["cost_per_load_year", "planned_saving_per_load_year", "saving_per_load_year"]


def value(
    prices: Source | None = None,
    weather: Source | None = None,
    *,
    appliances: Sequence[str] | None = None,
    parameters: Source | None = None,
    timezone: str | None = None,
    reading: Mapping[str, str] | None = None,
    days: int | None = None,
    regulation_per_kw: float = revenue.PRESENT_VALUE_PER_KW["regulation"],
    load_following_per_kw: float = revenue.PRESENT_VALUE_PER_KW["load-following"],
    price_error_per_mwh: float = THESIS_PRICE_ERROR,
    price_error_memory: float = 0.3,
    temp_error_c: float = 3.0,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Find what 1,000 loads earn from reserves and arbitrage, and the costs that break even.

    With neither `prices` nor `weather`, both are simulated. Weather alone gives no arbitrage, and
    prices alone serve only indoor appliances.

    Args:
        prices: A CSV file or a frame of `start` and `price_per_mwh`.
        weather: A weather file or frame.
        appliances: The appliances to value. The default is all.
        parameters: Your own appliances: a CSV file or a frame of `appliance`, `parameter`, `low`
            and `high`.
        timezone: The place's time zone, if you give files.
        reading: How to read the weather: any of `temp_unit`, `temp_column`, `weather_clock` and
            `date_order`, as for `import_files`.
        days: Use only this many days, spread over the prices.
        regulation_per_kw, load_following_per_kw: Ten years' present value of each service.
        price_error_per_mwh: The noisy price forecast's error in each step.
        price_error_memory: The share of that error that carries to the next step.
        temp_error_c: The noisy temperature forecast's error.
        seed: The seed of the simulation.
        progress: Called with the work done and the total.

    Returns:
        The tables `reserves`, `break_even` and, with prices, `arbitrage`, `dispatch` and
        `price_error`. A home with an air conditioner and a heat pump is in `combined_reserves`,
        `combined_break_even` and `combined_arbitrage`.

    Raises:
        InputError: If a file is faulty, or a setting is out of range.
    """
    require_seed(seed)
    rates = {"regulation": regulation_per_kw, "load-following": load_following_per_kw}
    for service, rate in rates.items():
        require_between(f"The value of {service}", rate, 0, 10**9)
    require_between("The price forecast's error", price_error_per_mwh, 0, 10**6)
    require_between("The memory of the price forecast's error", price_error_memory, 0, 1)
    require_between("The temperature forecast's error", temp_error_c, 0, 10)
    error = ForecastError(price_error_per_mwh, temp_error_c, price_error_memory)

    indoors_only = prices is not None and weather is None
    if indoors_only and reading:
        raise InputError("The options for reading weather need --weather. Add it or remove them.")
    observed = None if indoors_only else read_weather(weather, timezone, reading)
    chosen = _chosen(appliances, read_appliances(parameters, APPLIANCES), indoors_only)
    priced = _days(prices, observed, timezone, days)

    hours = _hours(observed, chosen)
    mean_capacities = {
        appliance.name: sampled_storage(appliance, seed).table(LOADS, *hours.to_numpy().T).mean()
        for appliance in chosen
    }
    tables = {"reserves": _reserves(mean_capacities, rates)}
    if priced is not None:
        tables |= _arbitrage_tables(chosen, priced, error, seed, progress)
    tables["break_even"] = _break_even(tables)
    settings = {
        "prices": describe(prices) if prices is not None else "simulated" if priced else None,
        "weather": observed.origin if observed else None,
        "timezone": observed.timezone if observed else timezone,
        "days": len(priced.dates) if priced else 0,
        "loads": LOADS,
        "appliances": [asdict(appliance) for appliance in chosen],
        "present_value_per_kw": rates,
        "forecast_error": asdict(error),
        "seed": seed,
    }
    notes = ["The loads are simulated.", *(observed.notes if observed else [])]
    if has_both(mean_capacities):
        tables |= _combined_tables(mean_capacities, rates, tables.get("arbitrage"))
        notes.append(COMBINED_NOTE)
    if settings["prices"] == "simulated":
        notes.append("The prices are a simulated example, and say nothing about any real market.")
    if priced is None:
        notes.append("Arbitrage needs --prices.")
    if indoors_only and appliances is None:
        notes.append("Appliances that work against the outdoor air need --weather.")
    return Result("value", settings, notes, tables, plots.draw_value)


def _chosen(
    names: Sequence[str] | None, known: dict[str, Appliance], indoors_only: bool
) -> list[Appliance]:
    usable = [name for name, kind in known.items() if not (indoors_only and kind.needs_weather)]
    chosen = choose((usable or list(known)) if names is None else names, known)
    for appliance in chosen:
        if appliance.name not in usable:
            raise InputError(f"'{appliance.name}' needs --weather for the days of the prices.")
    return chosen


def _days(
    prices: Source | None, observed: Weather | None, timezone: str | None, days: int | None
) -> PricedDays | None:
    if prices is not None:
        timezone = required_timezone(timezone)
        temp_c = observed.only_station() if observed else None
        if observed and observed.typical:
            warnings.warn(
                "An EPW file is a typical year, not the weather on the days of these prices. "
                "Arbitrage misses whatever ties prices to the weather.",
                BlbenchWarning,
                stacklevel=3,
            )
        priced = priced_days(read_prices(prices, timezone), temp_c, timezone)
    elif observed and observed.simulated:
        priced = priced_days(example_prices(), observed.only_station(), observed.timezone)
    elif days is not None:
        raise InputError("--days chooses among the days of --prices. Add that or remove it.")
    else:
        return None
    if days is not None:
        require_count("The number of days", days, 1, len(priced.dates))
        priced = priced[((np.arange(days) + 0.5) * len(priced.dates) / days).astype(np.int64)]
    _warn_unless_all_year(pd.DatetimeIndex(priced.dates), "Arbitrage")
    return priced


def _hours(observed: Weather | None, chosen: list[Appliance]) -> pd.DataFrame:
    if observed is None:
        return pd.DataFrame({"temp_c": [0.0], "daily_mean_c": [0.0]})
    observed.only_station()
    (hours,) = observed.hourly(list(observed.stations)).values()
    if any(appliance.needs_weather for appliance in chosen):
        _warn_unless_all_year(hours.index.tz_convert(observed.timezone), "Reserve capacity")
    return hours


def _warn_unless_all_year(times: pd.DatetimeIndex, what: str) -> None:
    """Warn if the seasons are unevenly covered, since yearly figures are scaled up from them."""
    shares = np.bincount(times.month % 12 // 3, minlength=4) / len(times)
    if np.abs(shares - 0.25).max() > 0.1:
        warnings.warn(
            f"{what} rests on {counted(times.normalize().nunique(), 'day')}, not spread evenly "
            "over the seasons. The yearly figures assume that the whole year is like that.",
            BlbenchWarning,
            stacklevel=4,
        )


def _reserves(mean_capacities: Mapping[str, pd.Series], rates: dict[str, float]) -> pd.DataFrame:
    rows = []
    for name, mean in mean_capacities.items():
        for service, rate in rates.items():
            capacity_kw = revenue.service_kw(
                service, *mean[["energy_kwh", "increase_kw", "decrease_kw"]]
            )
            yearly = revenue.yearly_revenue(capacity_kw * rate) / LOADS
            rows.append((name, service, capacity_kw, capacity_kw * rate, yearly))
    columns = ["appliance", "service", "capacity_kw", "present_value", "revenue_per_load_year"]
    return pd.DataFrame(rows, columns=columns)


def _arbitrage_tables(
    chosen: list[Appliance],
    priced: PricedDays,
    error: ForecastError,
    seed: int,
    progress: Callable[[int, int], None] | None,
) -> dict[str, pd.DataFrame]:
    days = len(priced.dates)
    costs, dispatch = [], []
    for number, appliance in enumerate(chosen):
        storage = sampled_storage(appliance, seed, LOADS)
        rng = stream(seed, f"{appliance.name} arbitrage")
        # Each further error costs as much as a case, so only the first appliance meets them.
        others = _other_price_errors(error.price_per_mwh) if number == 0 else []
        for first in range(0, days, DAYS_AT_ONCE):
            some = priced[first : first + DAYS_AT_ONCE]
            outcomes = arbitrage(storage, some.price_per_mwh, some.temp_c, error, rng, others)
            none = outcomes.pop("none")
            for case, own in outcomes.items():
                planned = (none.planned_cost - own.planned_cost).sum()
                achieved = (none.simulated_cost - own.simulated_cost).sum()
                costs.append((appliance.name, case, none.simulated_cost.sum(), planned, achieved))
            dispatch.append(_dispatch(appliance.name, some, none, outcomes))
            if progress:
                progress(number * days + first + len(some.dates), len(chosen) * days)
    table = pd.DataFrame(costs, columns=["appliance", "case", *MONEY])
    table[MONEY] *= 365 / days / LOADS
    table = _savings(table)
    is_case = table["case"].isin(CASES)
    swept = table[(table["appliance"] == chosen[0].name) & (~is_case | (table["case"] == "noisy"))]
    sizes = [error.price_per_mwh if case == "noisy" else case for case in swept["case"]]
    swept = swept.assign(case=np.array(sizes, dtype=float)).sort_values("case", ignore_index=True)
    return {
        "arbitrage": table[is_case].astype({"case": str}).reset_index(drop=True),
        "dispatch": pd.concat(dispatch, ignore_index=True),
        "price_error": swept.rename(columns={"case": "price_error_per_mwh"}),
    }


def _other_price_errors(given_per_mwh: float) -> list[float]:
    """Sizes on both sides of the one given, which keeps them in the currency of the prices."""
    sizes = [multiple * (given_per_mwh or THESIS_PRICE_ERROR) for multiple in PRICE_ERROR_MULTIPLES]
    return [size for size in sizes if size != given_per_mwh]


def _dispatch(
    appliance: str, days: PricedDays, none: Outcome, outcomes: dict[str | float, Outcome]
) -> pd.DataFrame:
    columns = {
        "appliance": appliance,
        "day": days.dates.repeat(INTERVALS_PER_DAY),
        "minute": np.tile(5 * np.arange(INTERVALS_PER_DAY), len(days.dates)),
        "price_per_mwh": days.price_per_mwh.ravel(),
        "uncontrolled_kw": none.simulated_kw.ravel(),
    }
    for case in CASES:
        columns[f"{case.replace('-', '_')}_planned_kw"] = outcomes[case].planned_kw.ravel()
        columns[f"{case.replace('-', '_')}_simulated_kw"] = outcomes[case].simulated_kw.ravel()
    return pd.DataFrame(columns)


def _savings(costs: pd.DataFrame) -> pd.DataFrame:
    """Sum the money of each appliance and case, and give the saving as a share of the cost."""
    table = costs.groupby(["appliance", "case"], sort=False, as_index=False)[MONEY].sum()
    cost = table["cost_per_load_year"]
    return table.assign(saving_pct=100 * table["saving_per_load_year"] / cost.where(cost > 0))


def _combined_tables(
    mean_capacities: Mapping[str, pd.Series], rates: dict[str, float], savings: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    # The capacities are summed before a service takes the least of them, as in Table 5.4.
    cooling, heating = (mean_capacities[name] for name in PARTS)
    tables = {"reserves": _reserves({COMBINED: cooling + heating}, rates)}
    if savings is not None:
        both = savings[savings["appliance"].isin(PARTS)]
        tables["arbitrage"] = _savings(both.assign(appliance=COMBINED))
    tables["break_even"] = _break_even(tables)
    return {f"combined_{name}": table for name, table in tables.items()}


def _break_even(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The costs that each revenue would cover. For arbitrage it is that with noisy forecasts."""
    columns = ["appliance", "stream", "revenue_per_load_year"]
    table = tables["reserves"].rename(columns={"service": "stream"})[columns]
    if "arbitrage" in tables:
        noisy = tables["arbitrage"].query("case == 'noisy'").assign(stream="arbitrage")
        noisy = noisy.rename(columns={"saving_per_load_year": "revenue_per_load_year"})
        table = pd.concat([table, noisy[columns]])
        order = np.argsort(table["appliance"].factorize()[0], kind="stable")
        table = table.iloc[order].reset_index(drop=True)
    earned = table["revenue_per_load_year"]
    table = table.assign(max_capital_cost=revenue.break_even_capital_cost(earned))
    for cost in CAPITAL_COSTS:
        table[f"max_yearly_cost_at_{cost}"] = revenue.break_even_yearly_cost(earned, cost)
    return table
