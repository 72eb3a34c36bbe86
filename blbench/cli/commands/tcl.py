"""`blbench tcl`: populations of thermostatic loads."""

import math
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blbench.cli.options import Json, Out
from blbench.cli.output import print_json, print_table, print_text, progress_bar
from blbench.errors import InputError, counted

if TYPE_CHECKING:
    from blbench.tcl import Result


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Seed = Annotated[int, _option("N", "The seed of the simulation.")]
OneAppliance = Annotated[
    str,
    _option("NAME", "air-conditioner, heat-pump, water-heater, refrigerator, or one of your own."),
]
Parameters = Annotated[
    Path | None, _option("FILE", "Your appliances: rows of appliance, parameter, low, high.")
]
Weather = Annotated[Path | None, _option("FILE", "A weather file. [default: a simulated year]")]
Timezone = Annotated[str | None, _option("ZONE", "The place's time zone, if you give files.")]
TempUnit = Annotated[str | None, _option("UNIT", "C, F or K, if the weather does not say.")]
TempColumn = Annotated[str | None, _option("NAME", "The weather's column of temperatures.")]
WeatherClock = Annotated[str | None, _option("CLOCK", "local, standard, utc or an offset.")]
DateOrder = Annotated[str | None, _option("ORDER", "dmy, mdy or ymd, for the weather's dates.")]

# A printed column: its name in the table, its heading, and its format ("" for text).
Column = tuple[str, str, str]
APPLIANCE = ("appliance", "Appliance", "")
PER_LOAD_YEAR = ("revenue_per_load_year", "Revenue per\nload a year", ",.2f")


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Control and value simulated thermostatic loads.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for command in (track, capacity, value, export):
        group.command()(command)
    app.add_typer(group, name="tcl")


def track(
    signal: Annotated[
        Path | None, _option("FILE", "Your signal. [default: an hour of random 5-minute dispatch]")
    ] = None,
    loads: Annotated[int, _option("N", "How many loads; a substation has about 1,000.")] = 1000,
    appliance: OneAppliance = "air-conditioner",
    parameters: Parameters = None,
    ambient_c: Annotated[
        float | None, _option("C", "Air temperature. [default: 32 to cool, 0 to heat, 20 indoors]")
    ] = None,
    scenario: Annotated[
        str, _option("NAME", "What is measured: full-state, metered, substation or online.")
    ] = "metered",
    metered_pct: Annotated[
        float | None, _option("PCT", "The share of loads that is metered. [default: 100]")
    ] = None,
    substation_error_pct: Annotated[
        float | None, _option("PCT", "The error of the substation's forecast. [default: 5]")
    ] = None,
    bins: Annotated[int | None, _option("N", "State bins in the model. [default: 40]")] = None,
    model: Annotated[
        str | None, _option("NAME", "identified or derived. [default: identified]")
    ] = None,
    controller: Annotated[
        list[str] | None, _option("NAME", "1, 2 or proportional. Repeat for more. [default: all]")
    ] = None,
    gain: Annotated[float | None, _option("K", "The controller's gain. [default: tuned]")] = None,
    min_off_seconds: Annotated[
        float, _option("S", "An off spell shorter than this is a short cycle.")
    ] = 180,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Make a population follow a market signal."""
    from blbench import tcl

    folder = _folder(out, "track")
    result = tcl.track(
        signal,
        loads=loads,
        appliance=appliance,
        parameters=parameters,
        ambient_c=ambient_c,
        scenario=scenario,
        metered_pct=metered_pct,
        substation_error_pct=substation_error_pct,
        bins=bins,
        model=model,
        controllers=controller or None,
        gain=gain,
        min_off_seconds=min_off_seconds,
        seed=seed,
    )
    result.save(folder)
    if as_json:
        _print_json(result, folder, "scores", "eigenvalues", "prediction_error")
        return
    facts = result.settings
    _print(
        f"{loads:,} loads ({appliance}) at {facts['ambient_c']:g} C, drawing "
        f"{facts['steady_kw']:,.0f} kW when steady. Scenario: {scenario}, {facts['bins']} bins.",
        result.tables["scores"],
        ("controller", "Controller", ""),
        ("gain", "Gain", "g"),
        ("rms_pct", "RMS\nerror %", ".2f"),
        ("compliance_threshold_kw", "Compliance\nthreshold kW", ",.0f"),
        ("switches", "Switches", ",d"),
        ("short_cycles", f"Off under\n{min_off_seconds:g} s", ",d"),
    )
    _print_ending(result, folder)


def capacity(
    weather: Annotated[
        list[Path] | None,
        _option("FILE", "A weather file. Repeat for more. [default: a simulated year]"),
    ] = None,
    count: Annotated[
        list[str] | None,
        _option("NAME=N", "How many of an appliance. Repeat for more. [default: 1,000 of each]"),
    ] = None,
    counts: Annotated[
        Path | None, _option("FILE", "Or rows of appliance, count and, if needed, station.")
    ] = None,
    parameters: Parameters = None,
    timezone: Timezone = None,
    temp_unit: TempUnit = None,
    temp_column: TempColumn = None,
    weather_clock: WeatherClock = None,
    date_order: DateOrder = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find how much energy and power the loads can shift."""
    from blbench import tcl

    if count and counts:
        raise InputError("Give either --count or --counts, not both.")
    folder = _folder(out, "capacity")
    result = tcl.capacity(
        weather or None,
        counts=_counts(count) if count else counts,
        parameters=parameters,
        timezone=timezone,
        reading=_reading(temp_unit, temp_column, weather_clock, date_order),
        seed=seed,
    )
    result.save(folder)
    if as_json:
        _print_json(result, folder, "peak", "summary", "by_temperature")
        return
    _print(
        "Capacity of 1,000 loads at their best outdoor temperature",
        result.tables["peak"],
        APPLIANCE,
        ("energy_kwh", "Energy kWh", ",.0f"),
        ("power_kw", "Power kW", ",.0f"),
    )
    _print(
        f"Capacity over {result.settings['hours']:,} hours of weather",
        result.tables["summary"],
        APPLIANCE,
        ("count", "Loads", ",d"),
        ("mean_energy_kwh", "Mean\nenergy kWh", ",.0f"),
        ("mean_power_kw", "Mean\npower kW", ",.0f"),
        ("min_power_kw", "Least\npower kW", ",.0f"),
    )
    _print_ending(result, folder)


def value(
    prices: Annotated[
        Path | None, _option("FILE", "Rows of start and price_per_mwh. [default: simulated]")
    ] = None,
    weather: Weather = None,
    appliance: Annotated[
        list[str] | None, _option("NAME", "An appliance. Repeat for more. [default: all]")
    ] = None,
    parameters: Parameters = None,
    timezone: Timezone = None,
    temp_unit: TempUnit = None,
    temp_column: TempColumn = None,
    weather_clock: WeatherClock = None,
    date_order: DateOrder = None,
    days: Annotated[
        int | None, _option("N", "Use this many days, spread over the prices. [default: all]")
    ] = None,
    regulation_per_kw: Annotated[
        float, _option("MONEY", "Ten years' present value of regulation.")
    ] = 1397.5,
    load_following_per_kw: Annotated[
        float, _option("MONEY", "Ten years' present value of load following.")
    ] = 800.0,
    price_error_per_mwh: Annotated[
        float, _option("MONEY", "The noisy price forecast's error in each step.")
    ] = 40.0,
    price_error_memory: Annotated[
        float, _option("SHARE", "How much of that error carries to the next step.")
    ] = 0.3,
    temp_error_c: Annotated[float, _option("C", "The noisy temperature forecast's error.")] = 3.0,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find what the loads could earn, and the costs that break even."""
    from blbench import tcl

    folder = _folder(out, "value")
    with progress_bar("Arbitrage, in days of each appliance") as progress:
        result = tcl.value(
            prices,
            weather,
            appliances=appliance or None,
            parameters=parameters,
            timezone=timezone,
            reading=_reading(temp_unit, temp_column, weather_clock, date_order),
            days=days,
            regulation_per_kw=regulation_per_kw,
            load_following_per_kw=load_following_per_kw,
            price_error_per_mwh=price_error_per_mwh,
            price_error_memory=price_error_memory,
            temp_error_c=temp_error_c,
            seed=seed,
            progress=progress,
        )
    result.save(folder)
    if as_json:
        _print_json(result, folder, "reserves", "arbitrage", "break_even")
        return
    _print(
        "Reserves from 1,000 loads",
        result.tables["reserves"],
        APPLIANCE,
        ("service", "Service", ""),
        ("capacity_kw", "Capacity\nkW", ",.0f"),
        ("present_value", "Present value\nof 10 years", ",.0f"),
        PER_LOAD_YEAR,
    )
    if "arbitrage" in result.tables:
        _print(
            f"Arbitrage per load a year, scaled up from {counted(result.settings['days'], 'day')}",
            result.tables["arbitrage"],
            APPLIANCE,
            ("case", "Forecast", ""),
            ("cost_per_load_year", "Cost with\nno control", ",.2f"),
            ("planned_saving_per_load_year", "Saving\nplanned", ",.2f"),
            ("saving_per_load_year", "Saving\nachieved", ",.2f"),
            ("saving_pct", "Achieved\n%", ".1f"),
        )
    _print(
        "Costs per load that break even",
        result.tables["break_even"],
        APPLIANCE,
        ("stream", "Revenue", ""),
        ("max_capital_cost", "Capital, with\nno yearly cost", ",.0f"),
        ("max_yearly_cost_at_100", "Yearly, with\ncapital of 100", ",.2f"),
    )
    _print_ending(result, folder)


def export(
    out: Annotated[Path, _option("DIR", "A new folder for the dataset.")],
    weather: Weather = None,
    appliance: OneAppliance = "air-conditioner",
    parameters: Parameters = None,
    timezone: Timezone = None,
    temp_unit: TempUnit = None,
    temp_column: TempColumn = None,
    weather_clock: WeatherClock = None,
    date_order: DateOrder = None,
    sites: Annotated[int, _option("N", "How many metered groups of loads.")] = 10,
    loads_per_site: Annotated[int, _option("N", "How many loads in each.")] = 200,
    days: Annotated[int, _option("N", "The length of the dataset.")] = 92,
    events: Annotated[int, _option("N", "How many dispatches: half up, half down.")] = 16,
    size_pct: Annotated[float, _option("PCT", "A dispatch, as a share of the load.")] = 25.0,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a dispatched population as a dataset, to score baselines on."""
    from blbench import tcl

    folder = _folder(out, "export")
    dataset = tcl.export(
        weather,
        appliance=appliance,
        parameters=parameters,
        timezone=timezone,
        reading=_reading(temp_unit, temp_column, weather_clock, date_order),
        sites=sites,
        loads_per_site=loads_per_site,
        days=days,
        events=events,
        size_pct=size_pct,
        seed=seed,
    )
    dataset.save(folder)
    first, last = next(iter(dataset.spans.values()))
    if as_json:
        facts = {"folder": folder, "simulated": True, "sites": sites, "first": first, "last": last}
        print_json(facts | {"events": dataset.events[["start", "end", "label"]]})
        return
    print_text(
        f"Wrote {folder}: {counted(sites, 'simulated site')} from {first} to {last}, with "
        f"{counted(events, 'event')} and the true no-event load. Measure them with:"
    )
    print(f"  blbench events {shlex.quote(str(folder))} -m avg-10+add")


def _folder(out: Path | None, command: str) -> Path:
    """Settle the folder first, so that no work is lost to one that is taken."""
    from blbench.files import require_unused, unused_folder

    folder = out or unused_folder(f"tcl-{command}")
    require_unused(folder)
    return folder


def _reading(*values: str | None) -> dict[str, str]:
    names = ("temp_unit", "temp_column", "weather_clock", "date_order")
    return {name: text for name, text in zip(names, values, strict=True) if text is not None}


def _counts(pairs: Sequence[str]) -> dict[str, int]:
    counts: dict[str, int] = {}
    for pair in pairs:
        found = re.fullmatch(r"(.+?) *= *(\d+|\d{1,3}(?:[,_]\d{3})+)", pair.strip())
        if not found:
            raise InputError(f"--count is '{pair}'. Write it like --count heat-pump=25000.")
        if found[1] in counts:
            raise InputError(f"--count names '{found[1]}' twice. Add the numbers up.")
        counts[found[1]] = int(found[2].replace(",", ""))
    return counts


def _print(title: str, table: Any, *columns: Column) -> None:
    def cell(value: Any, style: str) -> str:
        return "-" if style and math.isnan(value) else format(value, style)

    print_text(title)
    print_table(
        [heading for _, heading, _ in columns],
        (
            [cell(row[name], style) for name, _, style in columns]
            for row in table.to_dict("records")
        ),
        "".join("r" if style else "l" for _, _, style in columns),
    )
    print_text()


def _print_ending(result: "Result", folder: Path) -> None:
    print_text("\n".join([*result.notes, f"Tables and plots: {folder}"]))


def _print_json(result: "Result", folder: Path, *names: str) -> None:
    facts = {
        "folder": folder,
        "simulated": True,
        "settings": result.settings,
        "notes": result.notes,
    }
    print_json(facts | {name: result.tables[name] for name in names if name in result.tables})
