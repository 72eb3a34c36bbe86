"""What a baseline's errors add up to over sites: in load, and in a programme's payments.

The sums are kept a site at a time, so memory does not grow with the number of sites.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats, Ints
from blbench.scoring.intervals import scarcer, student_interval
from blbench.scoring.metrics import pct_of_load
from blbench.scoring.ranking import Resampling, charged
from blbench.study.programme import Programme

PAYMENTS = ("overpaid", "underpaid", "net_overpaid", "no_action")


def paid_kwh(below_baseline_kwh: Floats, pay: str) -> Floats:
    """The energy that each event is paid for. The last axis is the window's intervals."""
    if pay == "positive-intervals":
        below_baseline_kwh = np.maximum(below_baseline_kwh, 0)
    total_kwh: Floats = below_baseline_kwh.sum(axis=-1)
    return np.maximum(total_kwh, 0) if pay == "positive-events" else total_kwh


def with_failures_charged(error_kw: Floats, reference: int) -> Floats:
    """Give a failed case the reference's errors, scaled up to the size that the ranking charges."""
    squared_kw2 = (error_kw**2).mean(axis=2)
    failed = np.isnan(squared_kw2)
    if not failed.any():
        return error_kw
    size_kw = np.sqrt(squared_kw2[reference])[:, None]
    # Where the reference is exact, it has no shape to lend, and the error is level.
    shape = np.divide(error_kw[reference], size_kw, np.ones(error_kw.shape[1:]), where=size_kw > 0)
    charge_kw = np.sqrt(charged(squared_kw2, reference))[:, :, None] * shape
    return np.where(failed[:, :, None], charge_kw, error_kw)


@dataclass
class _Zone:
    """A zone's sites as one meter. Each day has its load, then each method's errors."""

    any_site: str
    kw_by_day: dict[int, Floats] = field(default_factory=dict)


class Ledger:
    """Running sums over sites, as measured and in each bootstrap draw.

    Call `add` for each site, then `table`. An event is every site called once, on its average
    proxy day. Without a programme there are only the two accuracies.

    Args:
        methods: The names, in the order of the errors' first axis.
        resampling: The draws of sites and days, which the ranking also uses.
        interval_minutes: The length of an interval.
        programme: The terms of payment.
        reference: The method that answers every case. The default is the study's reference.
    """

    def __init__(
        self,
        methods: Sequence[str],
        resampling: Resampling,
        interval_minutes: int,
        programme: Programme | None,
        reference: str = "",
    ) -> None:
        self.methods, self.programme, self.sites = list(methods), programme, 0
        self._resampling, self._hours = resampling, interval_minutes / 60
        self._reference = self.methods.index(reference or resampling.study.reference)
        self._sums: dict[str, Floats] = {}
        self._zones: dict[str, _Zone] = {}
        self._days = Counter[int]()
        self._failed = np.zeros(len(methods), dtype=np.int64)
        self._size_kw = self._size_kw2 = 0.0
        self._exporting_sites = 0

    def add(self, site: str, day_numbers: Ints, actual_kw: Floats, error_kw: Floats) -> None:
        """Add a site.

        Args:
            site: Its name.
            day_numbers: Its cases' days, counted from 1970.
            actual_kw: Cases by intervals.
            error_kw: Baseline minus actual, as methods by cases by intervals. NaN is a failure.
        """
        self._failed += np.isnan(error_kw).any(axis=2).sum(axis=1)
        error_kw = with_failures_charged(error_kw, self._reference)
        weight, counts = self._resampling.counts(site, day_numbers)
        # A draw that has none of the site's days leaves the site out.
        shares = counts / np.maximum(counts.sum(axis=0), 1)
        means = {name: v @ shares for name, v in self._by_case(actual_kw, error_kw).items()}
        means["rmse_kw"] = np.sqrt((error_kw**2).mean(axis=2) @ shares)
        for name, values in means.items():
            self._sums[name] = self._sums.get(name, 0) + weight * values

        zone = self._zones.setdefault(self._resampling.zone_of(site), _Zone(site))
        both_kw = np.concatenate([actual_kw[None], error_kw])
        for case, day in enumerate(day_numbers.tolist()):
            zone.kw_by_day[day] = zone.kw_by_day.get(day, 0) + both_kw[:, case]
        size_kw = float(np.abs(actual_kw).mean())
        self._size_kw += size_kw
        self._size_kw2 += size_kw**2
        self._days.update(day_numbers.tolist())
        self._exporting_sites += bool((actual_kw < 0).any())
        self.sites += 1

    def _by_case(self, actual_kw: Floats, error_kw: Floats) -> dict[str, Floats]:
        drawn_kw = np.maximum(actual_kw, 0)
        figures = {"drawn_kw": drawn_kw.mean(axis=1), "bias_kw": error_kw.mean(axis=2)}
        if self.programme is None:
            return figures
        price, pay = self.programme.price_per_kwh, self.programme.pay
        shed_kwh = drawn_kw * self._hours * self.programme.shed_pct / 100
        error_kwh = error_kw * self._hours
        due = price * shed_kwh.sum(axis=1)
        excess = price * paid_kwh(shed_kwh + error_kwh, pay) - due
        return figures | {
            "due": due,
            "overpaid": np.maximum(excess, 0),
            "underpaid": np.maximum(-excess, 0),
            "net_overpaid": excess,
            "no_action": price * paid_kwh(error_kwh, pay),
        }

    @property
    def _units(self) -> int:
        """A few large sites can carry a sum, so sites count as Kish's effective number."""
        effective = round(self._size_kw**2 / self._size_kw2) if self._size_kw2 else 1
        return scarcer(min(max(effective, 2), self.sites), self._days.values())

    def _portfolio_pct(self) -> Floats:
        """Each zone's RMSE as one meter, summed, over their load. Only days are resampled."""
        rmse_kw, drawn_kw = np.zeros(1), np.zeros(1)
        for zone in self._zones.values():
            days = sorted(zone.kw_by_day)
            both_kw = np.stack([zone.kw_by_day[day] for day in days], axis=1)
            counts = self._resampling.counts(zone.any_site, np.array(days))[1]
            shares = counts / np.maximum(counts.sum(axis=0), 1)
            rmse_kw = rmse_kw + np.sqrt((both_kw[1:] ** 2).mean(axis=2) @ shares)
            drawn_kw = drawn_kw + np.maximum(both_kw[0], 0).mean(axis=1) @ shares
        return pct_of_load(rmse_kw, drawn_kw)

    def _with_ends(self, name: str, draws: Floats, units: int, signed: bool) -> dict[str, Floats]:
        """A figure and its interval, from methods by draws with the sample in column 0."""
        value, rest = draws[:, 0], draws[:, 1:]
        rest = rest[:, np.isfinite(rest).all(axis=0)]
        low, high = student_interval(value, rest, units, self._resampling.study.confidence)
        ends = {"": value, "_low": low if signed else np.maximum(low, 0), "_high": high}
        answered = self._failed < self._days.total()
        return {name + end: np.where(answered, values, np.nan) for end, values in ends.items()}

    def _money(self, programme: Programme) -> dict[str, Floats]:
        sums, units, columns = self._sums, self._units, dict[str, Floats]()
        shed_kw, due = sums["drawn_kw"] * programme.shed_pct / 100, sums["due"]
        for name, kw in (("error", "rmse_kw"), ("bias", "bias_kw")):
            share_pct = pct_of_load(sums[kw], shed_kw)
            columns |= self._with_ends(f"{name}_pct_of_shed", share_pct, units, name == "bias")
        for span, events in (("event", 1), ("season", programme.events_per_season)):
            columns[f"due_per_{span}"] = np.full(len(self.methods), events * due[0])
            for name in PAYMENTS:
                # Each draw is scaled to owe what the sample owes, or it would vary with its size.
                draws = pct_of_load(sums[name], due) / 100 * due[0]
                draws[:, 0] = sums[name][:, 0]
                signed = name == "net_overpaid" or (name == "no_action" and programme.pay == "net")
                columns |= self._with_ends(f"{name}_per_{span}", events * draws, units, signed)
        return columns

    def table(self) -> pd.DataFrame:
        """A row for each method. docs/money.md defines the columns."""
        weighted_pct = pct_of_load(self._sums["rmse_kw"], self._sums["drawn_kw"])
        days = scarcer(1, self._days.values())
        columns: dict[str, object] = {
            "method": self.methods,
            "sites": self.sites,
            "exporting_sites": self._exporting_sites,
            "cases": self._days.total(),
            "failed_cases": self._failed,
            **self._with_ends("weighted_rrmse_pct", weighted_pct, self._units, signed=False),
            **self._with_ends("portfolio_rrmse_pct", self._portfolio_pct(), days, signed=False),
        }
        if self.programme:
            columns["currency"] = self.programme.currency
            columns["events_per_season"] = self.programme.events_per_season
            columns.update(self._money(self.programme))
        return pd.DataFrame(columns)
