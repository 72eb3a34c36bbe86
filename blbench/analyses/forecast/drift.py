"""Finding a bias that lasts for weeks, which a mean over all days can hide."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from blbench.analyses.forecast.scores import mean_test
from blbench.method.contract import Method

_STRETCH_DAYS = 28
_LARGE_PCT = 10
_LEVEL = 0.05


def _worst_stretch(days: pd.DataFrame) -> tuple[float, pd.DataFrame] | None:
    """The stretch with the largest bias, in percent, of those whose bias is large and no chance."""
    stretches = len(days) // _STRETCH_DAYS
    found = []
    for rows in np.array_split(np.arange(len(days)), stretches) if stretches else ():
        part = days.iloc[rows]
        # A share of the mean size of the load, since an exporter's mean may be near zero.
        size_kw, error_kw = part["size_kw"].mean(), part["error_kw"].to_numpy()
        if size_kw > 0 and abs(bias_pct := 100 * error_kw.mean() / size_kw) >= _LARGE_PCT:
            p_value = mean_test(error_kw, 1 - _LEVEL)[1]
            if p_value < _LEVEL / stretches:
                found.append((bias_pct, part))
    return max(found, key=lambda item: abs(item[0]), default=None)


def drift_warnings(rows: pd.DataFrame, methods: Mapping[str, Method]) -> Iterator[str]:
    """Warn of each method that stays far too high or too low for four weeks or more.

    `rows` has `group`, `method`, `day`, `actual_kw` and `error_kw` on days with no event. Any
    remedy is the method's own, from its caveat.
    """
    sized = rows.assign(size_kw=rows["actual_kw"].abs())
    for name, own in sized.groupby("method", sort=False):
        found = []
        for group, part in own.groupby("group", sort=False):
            if worst := _worst_stretch(part.groupby("day")[["error_kw", "size_kw"]].mean()):
                found.append((*worst, group))
        if found:
            bias_pct, days, group = max(found, key=lambda item: abs(item[0]))
            side = "high" if bias_pct > 0 else "low"
            yield (
                f"'{name}' drifts from the load of '{group}': from {days.index[0]:%Y-%m-%d} to "
                f"{days.index[-1]:%Y-%m-%d} it is {abs(bias_pct):.0f}% too {side}, and impacts "
                f"measured with it then would be too {side} as well. {methods[str(name)].caveat}"
            ).strip()
