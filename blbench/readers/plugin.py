"""Registers the built-in file readers."""

from typing import TYPE_CHECKING

from blbench.method.hooks import hookimpl

if TYPE_CHECKING:
    from blbench.readers.contract import Readers


@hookimpl
def blbench_readers() -> "Readers":
    """Every command loads this module, so the readers are imported only when asked for."""
    from blbench.readers.formats import epw, green_button, nem12, noaa, open_meteo, utilities

    return {
        "Green Button": green_button.GreenButton(),
        "NEM12": nem12.Nem12(),
        "Southern California Edison": utilities.SouthernCaliforniaEdison(),
        "PG&E, PECO or ConEd": utilities.OPOWER,
        "SDG&E": utilities.SDGE,
        "Smart Meter Texas": utilities.SMART_METER_TEXAS,
        "Enedis": utilities.Enedis(),
        "NOAA GHCNh": noaa.Ghcnh(),
        "NOAA ISD": noaa.Isd(),
        "NOAA ISD-Lite": noaa.IsdLite(),
        "NOAA LCD": noaa.Lcd(),
        "Open-Meteo": open_meteo.OpenMeteo(),
        "Open-Meteo JSON": open_meteo.OpenMeteoJson(),
        "EPW": epw.Epw(),
    }
