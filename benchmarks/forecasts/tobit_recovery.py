"""On data drawn from the model: are the parameters, rho and the coverage recovered?

python -m benchmarks.forecasts.tobit_recovery [HOMES]
"""

import sys
import tempfile

import numpy as np

import blbench
from benchmarks.forecasts.tobit_data import (
    CAPACITY_KW,
    SIGMA_KW,
    TRUE_VALUES,
    draw_homes,
    model_dataset,
)
from blbench_baselines.tobit import fit_tobit

DAYS = 123


def parameters(homes=200):
    loads_kw, temp_c, event = draw_homes(homes, DAYS)
    tables = [fit_tobit(kw, temp_c, event, CAPACITY_KW).coefficients(True) for kw in loads_kw]
    estimates, errors = (np.array([t[c] for t in tables]) for c in ("estimate", "std_error"))
    bias = np.abs(estimates.mean(axis=0) - TRUE_VALUES)[:-1] / estimates.std(axis=0)[:-1]
    inside = np.abs(estimates - TRUE_VALUES) < 1.96 * errors
    print(f"{homes} simulated homes of {DAYS} days, each fitted alone")
    print(f"  largest bias of a coefficient: {bias.max():.2f} of its standard deviation")
    print(f"  mean sigma: {estimates[:, -1].mean():.3f} kW (true {SIGMA_KW})")
    print(f"  95% Newey-West intervals that hold the true value: {inside.mean():.1%}")


def portfolios(homes):
    print(f"{homes} simulated homes, the last 48 days\ntrue rho  seed  estimate  in 50, 90, 95%")
    for rho in (0.19, 0.45):
        for seed in range(3):
            with tempfile.TemporaryDirectory() as out:
                dataset = model_dataset(homes, DAYS, rho, seed)
                result = blbench.forecast(
                    dataset,
                    "tobit",
                    first_day="2010-08-15",
                    intervals="paper",
                    out=out,
                    report=False,
                )
            found, covered = result.rho.iloc[0], result.scores.filter(like="coverage").iloc[0]
            interval = f"{found.rho:.3f} ({found.rho_low:.3f} to {found.rho_high:.3f})"
            print(rho, seed, interval, covered.round(1).tolist(), flush=True)


if __name__ == "__main__":
    parameters()
    portfolios(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
