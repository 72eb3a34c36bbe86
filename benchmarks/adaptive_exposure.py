"""What a site earns by raising the one hour, or the one day, that a baseline leans on most.

python benchmarks/adaptive_exposure.py bdg1

It prints the median site's extra kWh of credit for each kWh spent, with the load raised by 10%.
"""

import sys
from dataclasses import replace

import pandas as pd

import blbench
from blbench.method.registry import Registry
from blbench.study.cases import SiteCases, site_cases
from blbench.study.portfolio import Portfolio
from blbench.study.proxy import dates_by_zone, proxy_days

METHODS = Registry().select(["learned", "avg-10", "avg-10+mult"])


def case_rows(cases: SiteCases, day: int) -> list[dict[str, object]]:
    record, honest = cases.record, cases.occasion(day)
    window, case = honest.window(day), honest.case(frozenset(), day)
    raised = {
        "last hour": (day, case.intervals_before(1)),
        "last day": (record.day_of(case.past.dates[-1]), window),
    }
    rows = []
    for scenario, where in raised.items():
        load_kw = record.load_kw.copy()
        load_kw[where] += 0.1 * abs(load_kw[where])
        gamed = cases.occasion(day, replace(record, load_kw=load_kw, metered_kw=load_kw))
        spent_kw = (load_kw[where] - record.load_kw[where]).sum()
        for name, method in METHODS.items():
            before, after = (o.baseline(method, name, day).load_kw[window] for o in (honest, gamed))
            labels = {"site": record.site.name, "method": name, "scenario": scenario}
            rows.append(labels | {"spent": spent_kw, "credit": (after - before).sum()})
    return rows


def main(dataset: str) -> None:
    study = blbench.Study(sample_sites=10, proxy_share=0.1)
    portfolio = Portfolio(blbench.open_dataset(dataset), study)
    dates, rows = dates_by_zone(proxy_days(portfolio)), []
    for days in portfolio.site_days(peers=True):
        cases = site_cases(days, dates[days.site.zone], study)
        rows += [row for day in cases.days.tolist() for row in case_rows(cases, day)]
    sums = pd.DataFrame(rows).groupby(["method", "scenario", "site"]).sum()
    print((sums["credit"] / sums["spent"]).groupby(level=[0, 1]).median().unstack().round(2))


if __name__ == "__main__":
    main(sys.argv[1])
