"""How far ahead the state-bin model can see (Mathieu, 2012, 4.2.5)."""

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats
from blbench.tcl.control import soonest_first, switch_chance
from blbench.tcl.markov import after_switching, share_on
from blbench.tcl.plant import STEP_SECONDS, STEPS_PER_HOUR, Plant

# The largest share of the loads that is switched in one step.
FORCINGS = {"low": 0.025, "high": 0.125}
HORIZON_STEPS = 150
START_EVERY_STEPS = 5


def prediction_error(plant: Plant, transitions: Floats, forcing: float) -> pd.DataFrame:
    """Force the plant at random for an hour, and predict its power from exactly known states.

    The model is told how many loads each order switches, and shares them among the bins by its
    own predicted state. Told which bins they came from, it would learn of the plant's later
    states, and move loads out of bins that it holds to be empty.

    Errors are RMS, in percent of the steady load. Persistence predicts no change.
    """
    occupancy, orders, load_kw = _force(plant, len(transitions), forcing)
    starts = np.arange(0, STEPS_PER_HOUR - HORIZON_STEPS, START_EVERY_STEPS)
    predicted = occupancy[starts]
    rows = []
    for ahead in range(1, HORIZON_STEPS + 1):
        predicted = predict_step(predicted, transitions, orders[starts + ahead - 1])
        guesses_kw = np.array([share_on(predicted) * plant.full_kw.sum(), load_kw[starts]])
        error_kw = guesses_kw - load_kw[starts + ahead]
        rms_pct = 100 * np.sqrt(np.mean(error_kw**2, axis=1)) / plant.steady_kw.sum()
        rows.append((ahead * STEP_SECONDS, *rms_pct))
    return pd.DataFrame(rows, columns=["horizon_s", "model_rms_pct", "persistence_rms_pct"])


def predict_step(occupancy: Floats, transitions: Floats, orders: Floats) -> Floats:
    """Advance each row of shares, then switch on the share in its order (off, if negative)."""
    unforced = occupancy @ transitions.T
    return after_switching(unforced, soonest_first(orders, unforced))


def _force(plant: Plant, bins: int, forcing: float) -> tuple[Floats, Floats, Floats]:
    """The whole population's occupancy, the share told to switch on, and its load, at each step."""
    weights = plant.sizes / plant.sizes.sum()
    occupancy = np.empty((STEPS_PER_HOUR, bins))
    orders, load_kw = np.empty((2, STEPS_PER_HOUR))
    for step in range(STEPS_PER_HOUR):
        occupancy[step] = weights @ plant.occupancy(bins)
        load_kw[step] = plant.population.load_kw.sum()
        plant.step()
        found = (weights @ plant.occupancy(bins))[None, :]
        orders[step] = plant.rng.uniform(-forcing, forcing)
        moved = soonest_first(orders[[step]], found)
        plant.broadcast(np.repeat(switch_chance(moved, found), len(weights), axis=0))
    return occupancy, orders, load_kw
