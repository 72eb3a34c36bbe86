"""A baseline corrected by how other sites' baselines did on the same day."""

from dataclasses import dataclass

import numpy as np

import blbench
from blbench_baselines.common import NOT_CHECKED, previous_days, require


@dataclass(frozen=True)
class ControlGroup(blbench.Method):
    """The site's own baseline, times its peers' observed load over their baseline.

    In each interval: mean of the site's previous days x (peers' total load today) / (total of
    the peers' means on those same days). A peer counts in an interval if it has a reading today
    and on at least half of the days, and its mean is positive. Where too few peers count, only
    for want of a positive mean, the ratio is 1. Departures: FLEXmeter's own baseline is
    CalTRACK's and its peers are sampled to resemble the site; here the study names the peers.

    Attributes:
        days: The number of previous admissible days in both baselines.
        min_peers: Decline where fewer peers than this have readings.
    """

    days: int = 10
    min_peers: int = 1
    needs = frozenset({"peers"})
    source = "FLEXmeter's comparison-group correction"
    caveat = NOT_CHECKED.format(source) + " It needs sites that are not dispatched."

    def __post_init__(self) -> None:
        require(self.days >= 1, "days must be 1 or more")
        require(self.min_peers >= 1, "min_peers must be 1 or more")

    def describe(self) -> str:
        return (
            f"Mean of the previous {self.days} admissible days, multiplied in each interval by "
            "the peers' total load over the total of their means on the same days."
        )

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        used = previous_days(case, self.days)
        load_kw = case.peers.load_kw(np.append(used.dates, np.datetime64(case.date)))
        earlier_kw, today_kw = load_kw[:, :-1], load_kw[:, -1]
        known = np.isfinite(earlier_kw)
        days_known = known.sum(axis=1)
        mean_kw = np.where(known, earlier_kw, 0).sum(axis=1) / np.maximum(days_known, 1)
        metered = np.isfinite(today_kw) & (2 * days_known >= self.days)
        enough = metered.sum(axis=0) >= self.min_peers
        if not enough[case.window].all():
            raise blbench.NotApplicable(
                f"fewer than {self.min_peers} peers have readings and no event"
                if self.min_peers > 1
                else "no peer has readings and no event"
            )
        counts = metered & (mean_kw > 0)
        observed_kw = np.where(counts, today_kw, 0).sum(axis=0)
        expected_kw = np.where(counts, mean_kw, 0).sum(axis=0)
        defined = counts.sum(axis=0) >= self.min_peers
        ratio = np.divide(observed_kw, expected_kw, out=np.ones(len(defined)), where=defined)
        ratio[~enough] = np.nan

        def explain() -> blbench.Explanation:
            note = "Where too few peers have a positive baseline, the ratio is 1."
            return blbench.Explanation(
                self.describe(),
                used.dates,
                np.tile(ratio / self.days, (self.days, 1)),
                values={
                    "peers": counts.sum(axis=0).astype(float),
                    "peers_observed_kw": observed_kw,
                    "peers_baseline_kw": expected_kw,
                    "ratio": ratio,
                },
                notes=[note] if (enough & ~defined).any() else [],
            )

        return blbench.Baseline(used.load_kw.mean(axis=0) * ratio, explain)
