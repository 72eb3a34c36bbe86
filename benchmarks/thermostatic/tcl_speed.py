"""Time an hour of 10,000 thermostatic loads at 2-second steps, with filter and controller.

python -m benchmarks.thermostatic.tcl_speed
"""

import time

from blbench.tcl.experiment import Experiment, stream
from blbench.tcl.market import market_signal
from blbench.tcl.sensing import Sensing
from blbench.tcl.tracking import COOLING_AMBIENT_C, TRACKED

for scenario, bins, controller in (
    ("metered", 40, "1"),
    ("full-state", 80, "2"),
    ("online", 2, "1"),
):
    sensing = Sensing(scenario, substation_error_pct=5 if scenario == "online" else 0)
    signal = market_signal(stream(0, "signal"))
    experiment = Experiment(
        TRACKED["air-conditioner"], COOLING_AMBIENT_C, 10_000, signal, sensing, bins, False, 0
    )
    started = time.process_time()
    _ = experiment.noise
    gain = experiment.tuned_gain(controller)
    prepared = time.process_time()
    experiment.follow(controller, gain)
    print(
        f"{scenario}, {bins} bins, controller {controller}: the hour takes "
        f"{time.process_time() - prepared:.2f} CPU s, after {prepared - started:.2f} s to "
        "identify, calibrate and tune"
    )
