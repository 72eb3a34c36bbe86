"""The tables that docs/evidence/methods.md sets beside the findings of Coughlin et al.

python -m benchmarks.methods.coughlin_findings RUN

RUN is the folder that `blbench run bdg1 -m lbnl` wrote.
"""

import sys

import numpy as np
import pandas as pd

import blbench
from blbench.scoring.ranking import Resampling, measure_skill, site_sums
from blbench.scoring.screening import CLASSES

MODELS = [
    *("avg-10", "weighted-20", "high-3-of-10", "high-5-of-10"),
    *("seasonal-regression", "regression-10", "warm-regression"),
]
ADJUSTED = [f"{model}+mult" for model in MODELS]


def skill(run, method, against, sites):
    """One method's skill against another on some sites, with its interval."""
    cases, errors = (table[table["site"].isin(sites)] for table in (run.cases, run.case_errors))
    names = [method, against]
    found = measure_skill(
        site_sums([errors], names), names, Resampling([cases], run.study), against
    )
    low, high = 100 * found.ends[:, 0]
    return f"{100 * found.value[0]:+.0f} ({low:.0f} to {high:.0f})"


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).T.to_string()}")


def adjustment(run, scores, everyone):
    rows = {}
    for pair in zip(MODELS, ADJUSTED, strict=True):
        mape, bias = scores["mape_pct"][list(pair)], scores["median_error_pct"][list(pair)].abs()
        rows[pair[0]] = {
            "MAPE": "{:.1f} to {:.1f}".format(*mape.median()),
            "sites better": f"{(mape[pair[1]] < mape[pair[0]]).mean():.0%}",
            "size of bias": "{:.1f} to {:.1f}".format(*bias.median()),
            "median bias after": f"{scores['median_error_pct'][pair[1]].median():+.1f}",
            "skill": skill(run, pair[1], pair[0], everyone),
        }
    show("The morning adjustment", rows)
    before, after = (scores["within_5_pct"][names].to_numpy() for names in (MODELS, ADJUSTED))
    print(f"Slope of Figure 5-4: {np.sum(before * after) / np.sum(before**2):.2f}")


def by_class(run, scores):
    rows, skills = {}, {}
    for name in CLASSES[:4]:
        sites = run.sites["site"][run.sites["screening_class"] == name]
        mape = scores["mape_pct"].loc[sites, ADJUSTED].median()
        bias = scores["median_error_pct"].loc[sites, ADJUSTED].abs().median()
        rows[name] = {
            "sites": len(sites),
            "MAPE": f"{mape.min():.1f} to {mape.max():.1f}",
            "most accurate": mape.idxmin(),
            "size of bias": f"{bias.min():.1f} to {bias.max():.1f}",
            "least biased": bias.idxmin(),
            "bias of high-3-of-10": f"{scores['bias_pct']['high-3-of-10'][sites].median():+.1f}",
        }
        pairs = [(model, "avg-10") for model in MODELS[4:6]]
        pairs += [(model, "avg-10+mult") for model in ADJUSTED[4:6]]
        skills[name] = {pair[0]: skill(run, *pair, sites) for pair in pairs}
    show("The seven adjusted models, by class", rows)
    show("Weather models against avg-10 with the same adjustment", skills)


if __name__ == "__main__":
    finished = blbench.open_run(sys.argv[1])
    by_site = finished.site_scores.pivot(index="site", columns="method")
    adjustment(finished, by_site, finished.sites["site"])
    by_class(finished, by_site)
