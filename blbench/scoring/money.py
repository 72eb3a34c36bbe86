"""What a baseline's errors add up to over sites: in load, and in a programme's payments.

The sums are kept a site at a time, so memory does not grow with the number of sites.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats, Ints
from blbench.scoring.intervals import student_interval
from blbench.scoring.metrics import pct_of_load
from blbench.scoring.ranking import Resampling, charged
from blbench.study.programme import Programme

PAYMENTS = ("overpaid", "underpaid", "net_overpaid", "no_action")
_ERRORS = ("rmse_kw", "bias_kw")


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


class _Figure(NamedTuple):
    """Methods by draws, with the sample in column 0."""

    name: str
    draws: Floats
    signed: bool = False


@dataclass
class _Zone:
    """A zone's sites as one meter. Each day has its load, then each method's errors."""

    any_site: str
    kw_by_day: dict[int, Floats] = field(default_factory=dict)


class Ledger:
    """Running sums over sites, as measured and in each bootstrap draw.

    Call `add` for each site, then `table`. An event is every site called once, on its average
    proxy day. The figures are of these sites and no others, so only days are resampled.
    Without a programme there are only accuracy and bias.

    Args:
        methods: The names, in the order of the errors' first axis.
        resampling: The draws of days, which the ranking also uses.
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
        self._failed = np.zeros(len(methods), dtype=np.int64)
        self._size_kw = self._largest_kw = self._size_kw_cases = 0.0
        self._cases = self._exporting_sites = 0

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
        shares = self._shares(site, day_numbers)
        means = {name: v @ shares for name, v in self._by_case(actual_kw, error_kw).items()}
        means["rmse_kw"] = np.sqrt((error_kw**2).mean(axis=2) @ shares)
        for name, values in means.items():
            self._sums[name] = self._sums.get(name, 0) + values

        zone = self._zones.setdefault(self._resampling.zone_of(site), _Zone(site))
        both_kw = np.concatenate([actual_kw[None], error_kw])
        for case, day in enumerate(day_numbers.tolist()):
            zone.kw_by_day[day] = zone.kw_by_day.get(day, 0) + both_kw[:, case]
        size_kw = float(np.abs(actual_kw).mean())
        self._size_kw += size_kw
        self._size_kw_cases += size_kw * len(day_numbers)
        self._largest_kw = max(self._largest_kw, size_kw)
        self._cases += len(day_numbers)
        self._exporting_sites += bool((actual_kw < 0).any())
        self.sites += 1

    def _shares(self, site: str, day_numbers: Ints) -> Floats:
        """Days by draws, each summing to 1. A draw that has none of these days takes them all."""
        counts = self._resampling.counts(site, day_numbers)[1]
        counts = np.where(counts.any(axis=0), counts, 1)
        shares: Floats = counts / counts.sum(axis=0)
        return shares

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

    def _portfolio_pct(self) -> Floats:
        """Each zone's RMSE as one meter, summed, over their load."""
        rmse_kw, drawn_kw = np.zeros(1), np.zeros(1)
        for zone in self._zones.values():
            days = sorted(zone.kw_by_day)
            both_kw = np.stack([zone.kw_by_day[day] for day in days], axis=1)
            shares = self._shares(zone.any_site, np.array(days))
            rmse_kw = rmse_kw + np.sqrt((both_kw[1:] ** 2).mean(axis=2) @ shares)
            drawn_kw = drawn_kw + np.maximum(both_kw[0], 0).mean(axis=1) @ shares
        return pct_of_load(rmse_kw, drawn_kw)

    def _figures(self) -> Iterator[_Figure]:
        sums, programme = self._sums, self.programme
        rrmse_pct, bias_pct = (pct_of_load(sums[kw], sums["drawn_kw"]) for kw in _ERRORS)
        yield _Figure("weighted_rrmse_pct", rrmse_pct)
        yield _Figure("weighted_bias_pct", bias_pct, signed=True)
        yield _Figure("portfolio_rrmse_pct", self._portfolio_pct())
        if programme is None:
            return
        yield _Figure("error_pct_of_shed", 100 * rrmse_pct / programme.shed_pct)
        yield _Figure("bias_pct_of_shed", 100 * bias_pct / programme.shed_pct, signed=True)
        for span, events in (("event", 1), ("season", programme.events_per_season)):
            for name in PAYMENTS:
                signed = name == "net_overpaid" or (name == "no_action" and programme.pay == "net")
                yield _Figure(f"{name}_per_{span}", events * sums[name], signed)

    def _with_ends(self, draws: Floats) -> Floats:
        """The values, low ends and high ends, from rows of draws with the sample in column 0."""
        value, rest = draws[:, 0], draws[:, 1:]
        rest = rest[:, np.isfinite(rest).all(axis=0)]
        # Large sites carry the sums, so it is their number of days that counts.
        days = round(self._size_kw_cases / self._size_kw) if self._size_kw else 1
        ends = student_interval(value, rest, days, self._resampling.study.confidence)
        return np.vstack([value, ends])

    def table(self) -> pd.DataFrame:
        """A row for each method. docs/reference/money.md defines the columns."""
        columns: dict[str, object] = {
            "method": self.methods,
            "sites": self.sites,
            "largest_site_pct": float(pct_of_load(self._largest_kw, self._size_kw)),
            "exporting_sites": self._exporting_sites,
            "cases": self._cases,
            "failed_cases": self._failed,
        }
        if self.programme:
            events, due = self.programme.events_per_season, self._sums["due"][0]
            columns |= {"currency": self.programme.currency, "events_per_season": events}
            columns |= {"due_per_event": due, "due_per_season": events * due}
        answered = self._failed < self._cases
        for name, draws, signed in self._figures():
            value, low, high = np.where(answered, self._with_ends(draws), np.nan)
            low = low if signed else np.maximum(low, 0)
            columns |= {name: value, f"{name}_low": low, f"{name}_high": high}
        return pd.DataFrame(columns)

    def differences(self, proposal: str, incumbent: str) -> pd.DataFrame:
        """For each `measure`, proposal minus incumbent, with its paired interval."""
        pair, rows = [self.methods.index(proposal), self.methods.index(incumbent)], []
        answered = (self._failed[pair] < self._cases).all()
        for name, draws, _ in self._figures():
            ends = self._with_ends(draws[pair[:1]] - draws[pair[1:]])[:, 0]
            rows.append([name, *np.where(answered, ends, np.nan)])
        return pd.DataFrame(rows, columns=["measure", "difference", "low", "high"])
