"""Registers the built-in file readers."""

from typing import TYPE_CHECKING

from blbench.method.hooks import hookimpl

if TYPE_CHECKING:
    from blbench.readers.contract import Readers


@hookimpl
def blbench_readers() -> "Readers":
    """Every command loads this module, so the readers are imported only when asked for."""
    from blbench.readers.formats import green_button, nem12, utilities, weather_services

    return {
        "Green Button": green_button.GreenButton(),
        "NEM12": nem12.Nem12(),
        "Southern California Edison": utilities.SouthernCaliforniaEdison(),
        "PG&E, PECO or ConEd": utilities.OPOWER,
        "SDG&E": utilities.SDGE,
        "Smart Meter Texas": utilities.SMART_METER_TEXAS,
        "Enedis": utilities.Enedis(),
        "NOAA LCD": weather_services.NoaaLcd(),
        "NOAA ISD-Lite": weather_services.NoaaIsdLite(),
        "Open-Meteo": weather_services.OpenMeteo(),
        "EPW": weather_services.Epw(),
    }
