"""`blbench tcl value`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import Flag, command
from blbench.cli.commands.tcl import common
from blbench.cli.commands.tcl.common import APPLIANCE_COLUMN, print_columns, with_combined
from blbench.cli.output import (
    Outcome,
    progress_bar,
)
from blbench.errors import counted

if TYPE_CHECKING:
    from blbench.tcl import Result

_SAVINGS = (
    ("planned_saving_per_load_year", "Saving\nplanned", ",.2f"),
    ("saving_per_load_year", "Saving\nachieved", ",.2f"),
    ("saving_pct", "Achieved\n%", ".1f"),
)


def _print_tables(result: "Result") -> None:
    print_columns(
        "Reserves from 1,000 loads",
        with_combined(result, "reserves"),
        APPLIANCE_COLUMN,
        ("service", "Service", ""),
        ("capacity_kw", "Capacity\nkW", ",.0f"),
        ("present_value", "Present value\nof 10 years", ",.0f"),
        ("revenue_per_load_year", "Revenue per\nload a year", ",.2f"),
    )
    if "arbitrage" in result.tables:
        print_columns(
            f"Arbitrage per load a year, scaled up from {counted(result.settings['days'], 'day')}",
            with_combined(result, "arbitrage"),
            APPLIANCE_COLUMN,
            ("case", "Forecast", ""),
            ("cost_per_load_year", "Cost with\nno control", ",.2f"),
            *_SAVINGS,
        )
        print_columns(
            "The noisy case with other errors in the price forecast",
            result.tables["price_error"],
            APPLIANCE_COLUMN,
            ("price_error_per_mwh", "Price error\nper MWh", ",g"),
            *_SAVINGS,
        )
    print_columns(
        "Costs per load that break even",
        with_combined(result, "break_even"),
        APPLIANCE_COLUMN,
        ("stream", "Revenue", ""),
        ("max_capital_cost", "Capital, with\nno yearly cost", ",.0f"),
        ("max_yearly_cost_at_100", "Yearly, with\ncapital of 100", ",.2f"),
    )


@command(
    Flag("--prices", Path, "FILE", "Rows of start and price_per_mwh. [default: simulated]"),
    common.WEATHER,
    Flag(
        "--appliance",
        list[str],
        "NAME",
        "An appliance. Repeat for more. [default: all]",
        keyword="appliances",
    ),
    common.PARAMETERS,
    common.WEATHER_FORMAT,
    Flag("--days", int, "N", "Use this many days, spread over the prices. [default: all]"),
    Flag("--regulation-per-kw", float, "MONEY", "Ten years' present value of regulation.", 1397.5),
    Flag(
        "--load-following-per-kw",
        float,
        "MONEY",
        "Ten years' present value of load following.",
        800.0,
    ),
    Flag(
        "--price-error-per-mwh",
        float,
        "MONEY",
        "The noisy price forecast's error in each step.",
        40.0,
    ),
    Flag(
        "--price-error-memory",
        float,
        "SHARE",
        "How much of that error carries to the next step.",
        0.3,
    ),
    Flag("--temp-error-c", float, "C", "The noisy temperature forecast's error.", 3.0),
    common.SEED,
    flags.OUT,
)
def value(out: Path | None, **options: Any) -> Outcome:
    """Find what the loads could earn, and the costs that break even.

    Example:
        blbench tcl value --appliance water-heater --days 10
    """
    folder = common.free_folder(out, "value")
    with progress_bar("Arbitrage, in days of each appliance") as progress:
        result = blbench.tcl.value(**common.with_reading(options), progress=progress)
    names = ("reserves", "arbitrage", "price_error", "break_even")
    return common.saved(result, folder, _print_tables, *names)
