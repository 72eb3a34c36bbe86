"""A head-to-head as a figure, and in a notebook."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from blbench.analyses.compare import words
from blbench.render.notebook import View
from blbench.render.page import COLOURS, Plot
from blbench.scoring.head_to_head import ROLES, Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROLE_COLOURS = dict(zip(ROLES, COLOURS, strict=False))


def draw_sites(comparison: Comparison, figure: "Figure") -> None:
    """Each site's RRMSE under one method against the other, and the spread of bias."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    sites = comparison.sites
    accuracy, bias = figure.subplots(1, 2)
    pairs = sites[["incumbent_rrmse_pct", "proposal_rrmse_pct"]].dropna().clip(lower=0.1).to_numpy()
    limits = (pairs.min() / 1.5, pairs.max() * 1.5) if len(pairs) else (1, 100)
    accuracy.plot(limits, limits, color="#555555", linewidth=0.8)
    accuracy.scatter(*pairs.T, s=14, alpha=0.6, linewidths=0, color=COLOURS[2])
    accuracy.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    accuracy.set(xlabel="Incumbent's RRMSE (%)", ylabel="Proposal's RRMSE (%)")
    for axis in (accuracy.xaxis, accuracy.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if limits[1] < 300 * limits[0] else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    values = {role: sites[f"{role}_bias_pct"].dropna().to_numpy() for role in ROLES}
    if len(pairs):
        for role, bias_pct in values.items():
            bias.ecdf(bias_pct, color=ROLE_COLOURS[role], label=role.title())
        reach_pct = 1.2 * max(np.quantile(np.abs(np.concatenate([*values.values()])), 0.97), 1)
        bias.set_xlim(-reach_pct, reach_pct)
        bias.legend(loc="best")
    bias.axvline(0, color="#555555", linewidth=0.8)
    bias.set(xlabel="Bias (%); positive overpays", ylabel="Share of sites at or below")


def comparison_view(comparison: Comparison) -> View:
    """The verdict, its cautions and the paired differences."""
    header, rows = words.difference_table(comparison)
    return View.of(
        f"{comparison.proposal} against {comparison.incumbent}",
        comparison.info | {"warnings": comparison.cautions},
        [("Proposal against incumbent", (header, rows, "l".ljust(len(header), "r")))],
        {"sites": Plot(partial(draw_sites, comparison), (8, 3.6))},
        [words.headline(comparison), *words.summary(comparison)],
    )
