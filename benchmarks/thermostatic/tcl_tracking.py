"""Remake Tables 4.4 and 4.5 of Mathieu (2012): the mean and range over seeds, as Markdown.

    python -m benchmarks.thermostatic.tcl_tracking [--seeds 5] [--loads 1000 10000]

Each cell is what `blbench tcl track` prints for those settings, without its model diagnostics.
"""

import argparse
from collections.abc import Iterator

import numpy as np

from blbench.tcl.experiment import Experiment, stream
from blbench.tcl.market import market_signal
from blbench.tcl.sensing import Sensing
from blbench.tcl.tracking import COOLING_AMBIENT_C, TRACKED, score

CASES = {
    "full-state": Sensing("full-state"),
    "metered, 100%": Sensing("metered"),
    "metered, 30%": Sensing("metered", metered_pct=30),
    "substation, 5%": Sensing("substation", substation_error_pct=5),
    "substation, 10%": Sensing("substation", substation_error_pct=10),
    "online, 5%": Sensing("online", substation_error_pct=5),
    "online, 10%": Sensing("online", substation_error_pct=10),
}
COLUMNS = [(2, "1"), (10, "1"), (10, "2"), (40, "1"), (40, "2"), (80, "1"), (80, "2")]
COLUMNS += [(2, "proportional")]
# The thesis's RMS error in percent / compliance threshold in kW, in the order of COLUMNS.
THESIS = {
    ("full-state", 1000): "0.91/15 0.61/9 0.59/13 0.59/20 0.57/7 0.59/10 0.54/22",
    ("full-state", 10000): "0.59/180 0.25/49 0.29/35 0.26/74 0.30/31 0.26/29 0.31/69",
    ("metered, 100%", 1000): "0.95/20 0.75/8 1.0/5 0.69/8 0.76/21 0.66/18 0.75/7 1.1/29",
    ("metered, 100%", 10000): "0.59/162 0.31/32 0.36/80 0.30/10 0.41/90 0.29/67 0.45/129 0.68/109",
    ("metered, 30%", 1000): "5.0/102 5.0/62 4.8/93 4.8/42 4.5/38 4.4/71 4.8/137 4.3/56",
    ("metered, 30%", 10000): "2.7/1037 2.2/541 2.4/549 1.8/369 2.2/409 1.8/167 2.1/224 1.5/220",
    ("substation, 5%", 1000): "7.6/156 5.9/15 6.9/117 5.2/72 6.3/180 4.9/74 6.8/97 9.1/189",
    ("substation, 5%", 10000): (
        "7.0/1768 5.0/531 6.2/725 4.1/528 5.4/1310 3.9/448 6.1/1059 8.6/2352"
    ),
    ("substation, 10%", 1000): "9.2/174 6.8/251 8.7/281 6.1/147 7.4/213 5.4/46 8.5/180 10.5/174",
    ("substation, 10%", 10000): (
        "9.3/1675 6.6/1707 8.7/2256 4.9/543 6.6/1651 4.4/819 7.5/2309 10.2/1879"
    ),
    ("online, 5%", 1000): "7.1/59",
    ("online, 5%", 10000): "6.6/763",
    ("online, 10%", 1000): "8.8/167",
    ("online, 10%", 10000): "8.1/1445",
}


def measure(case: str, loads: int, seed: int) -> Iterator[dict[str, float]]:
    """Yield the scores of each column that the thesis has for this case."""
    experiments: dict[int, Experiment] = {}
    signal = market_signal(stream(seed, "signal"))
    setting = (TRACKED["air-conditioner"], COOLING_AMBIENT_C, loads, signal, CASES[case])
    for bins, controller in COLUMNS[: len(THESIS[case, loads].split())]:
        experiment = experiments.setdefault(bins, Experiment(*setting, bins, False, seed))
        gain = experiment.tuned_gain(controller)
        trace, _ = experiment.follow(controller, gain)
        steady_kw = experiment.plant("tracking").steady_kw.sum()
        yield score(trace, steady_kw, min_off_seconds=180) | {"gain": gain}


def spread(runs: tuple[dict[str, float], ...], name: str, style: str) -> str:
    values = [run[name] for run in runs]
    return f"{np.mean(values):{style}} ({min(values):{style}} to {max(values):{style}})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument(
        "--loads", type=int, nargs="+", choices=(1000, 10000), default=(1000, 10000)
    )
    arguments = parser.parse_args()
    print("| Loads | Scenario | Bins | Controller | Thesis RMS % | RMS % | Thesis CT kW | CT kW "
          "| Gain | Short cycles |\n" + "|---" * 10 + "|")  # fmt: skip
    forced_outside = switches = 0
    for loads in arguments.loads:
        for case in CASES:
            by_column = zip(*(measure(case, loads, s) for s in range(arguments.seeds)), strict=True)
            printed = THESIS[case, loads].split()
            for (bins, controller), thesis, runs in zip(COLUMNS, printed, by_column, strict=False):
                rms, threshold = thesis.split("/")
                gains = sorted({run["gain"] for run in runs})
                cells = [
                    f"{loads:,}",
                    case,
                    "" if controller == "proportional" else str(bins),
                    controller,
                    rms,
                    spread(runs, "rms_pct", ".2f" if float(rms) < 1.2 else ".1f"),
                    f"{int(threshold):,}",
                    spread(runs, "compliance_threshold_kw", ",.0f"),
                    f"{gains[0]:g}" + (f" to {gains[-1]:g}" if len(gains) > 1 else ""),
                    f"{np.mean([run['short_cycles'] for run in runs]):,.0f}",
                ]
                print(f"| {' | '.join(cells)} |", flush=True)
                forced_outside += sum(run["forced_outside_deadband"] for run in runs)
                switches += sum(run["switches"] for run in runs)
    print(f"\nOf {switches:,} switches, control forced {forced_outside} outside a dead-band.")


if __name__ == "__main__":
    main()
