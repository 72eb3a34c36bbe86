"""Weather observations, aligned to intervals."""

from collections.abc import Mapping

import numpy as np

from blbench.data.arrays import Floats
from blbench.data.calendar import Timeline
from blbench.data.series import Series, utc_text
from blbench.errors import InputError

# Just beyond the lowest and highest air temperatures on record.
_PLAUSIBLE_C = (-90.0, 60.0)


def check_weather(weather: Mapping[str, Series], name: str) -> None:
    """Refuse temperatures that cannot be Celsius."""
    for station, (time_s, temp_c) in weather.items():
        wrong = np.flatnonzero((temp_c < _PLAUSIBLE_C[0]) | (temp_c > _PLAUSIBLE_C[1]))
        if len(wrong):
            raise InputError(
                f"{name}: station '{station}' reads {temp_c[wrong[0]]:g} C at "
                f"{utc_text(time_s[wrong[0]])}. Convert Fahrenheit to Celsius, and make a code "
                "for a missing value NaN."
            )


def interval_values(observed: Series, line: Timeline, max_gap_hours: float) -> Floats:
    """Interpolate at each real interval's midpoint; NaN between observations too far apart."""
    midpoint_s = line.start_s + 30 * line.interval_minutes
    if not len(observed.time_s):
        return np.full(len(midpoint_s), np.nan)
    values: Floats = np.interp(midpoint_s, *observed, left=np.nan, right=np.nan)
    before = (np.searchsorted(observed.time_s, midpoint_s, "right") - 1).clip(min=0)
    after = np.searchsorted(observed.time_s, midpoint_s).clip(max=len(observed.time_s) - 1)
    values[observed.time_s[after] - observed.time_s[before] >= 3600 * max_gap_hours] = np.nan
    return values
