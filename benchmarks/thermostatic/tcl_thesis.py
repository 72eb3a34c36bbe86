"""Remake Figures 4.3 and 4.4 and Tables 5.3 to 5.5 of Mathieu (2012), over five seeds.

python -m benchmarks.thermostatic.tcl_thesis
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from blbench import tcl
from blbench.simulate.thermostatic import APPLIANCES
from blbench.tcl.experiment import stream
from blbench.tcl.markov import derive_transitions, identify_transitions, paired_eigenvalues
from blbench.tcl.plant import Plant
from blbench.tcl.prediction import FORCINGS, prediction_error
from blbench.tcl.tracking import TRACKED

TABLE_4_1 = replace(
    APPLIANCES["air-conditioner"],
    setpoint_c=(20, 20),
    deadband_c=(0.5, 0.5),
    resistance_c_per_kw=(2, 2),
    transfer_kw=(14, 14),
)
TABLE_4_2 = TRACKED["air-conditioner"]
BINS = (2, 10, 40, 80)


def eigenvalues(seed: int) -> pd.DataFrame:
    """The largest distance between partners, and that as a share of the spectrum's width."""
    rows = []
    for name, appliance in (("Table 4.1", TABLE_4_1), ("Table 4.2", TABLE_4_2)):
        rng = stream(seed, name)
        loads = appliance.draw(1000, rng)
        for bins in BINS:
            identified = identify_transitions(Plant(loads, 1, 32, rng), bins)
            for weights, by_dwell in (("equal", False), ("dwell", True)):
                ours, theirs = paired_eigenvalues(
                    identified, derive_transitions(loads, 32, bins, by_dwell)
                )
                distance = np.abs(ours - theirs).max()
                rows.append((name, weights, bins, distance, 100 * distance / np.ptp(ours.real)))
    columns = ["loads", "weights", "bins", "distance", "pct_of_width"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:3])


def predictions(seed: int) -> pd.DataFrame:
    rng = stream(seed, "prediction")
    loads = TABLE_4_2.draw(10_000, rng)
    errors = {}
    for bins in BINS:
        transitions = identify_transitions(Plant(loads, 1, 32, rng), bins)
        for name, forcing in FORCINGS.items():
            table = prediction_error(Plant(loads, 1, 32, rng), transitions, forcing)
            errors[name, bins] = table.set_index("horizon_s").loc[[2, 60]]
    return pd.concat(errors, names=["forcing", "bins"])


def capacities(seed: int) -> pd.DataFrame:
    return tcl.capacity(seed=seed).tables["peak"].set_index("appliance")


def earnings(seed: int) -> pd.DataFrame:
    tables = tcl.value(seed=seed).tables
    reserves = tables["reserves"].rename(columns={"service": "case"})
    both = pd.concat([reserves, tables["arbitrage"]]).set_index(["appliance", "case"])
    return both[["capacity_kw", "revenue_per_load_year", "saving_pct"]]


if __name__ == "__main__":
    for measure in (eigenvalues, predictions, capacities, earnings):
        runs = pd.concat([measure(seed) for seed in range(5)])
        summary = runs.groupby(level=runs.index.names, sort=False).agg(["mean", "min", "max"])
        print(summary.to_string(float_format="{:.4g}".format, na_rep=""), end="\n\n", flush=True)
