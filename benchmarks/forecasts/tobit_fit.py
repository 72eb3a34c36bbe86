"""CPU time of a Tobit fit, beside SciPy's BFGS with the analytic gradient on the same homes.

python -m benchmarks.forecasts.tobit_fit

blbench's time includes building the design; BFGS is handed it, and the same starting point. It is
tried in the paper's parameters and in Olsen's, with every column scaled to a unit mean square.
"""

import time

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

import blbench
from blbench_baselines.tobit import fit_tobit
from blbench_baselines.tobit_likelihood import BinnedRows, least_squares, starting_point

HOMES, DAYS = 20, 98
LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def terms(u, side):
    """The log-likelihood of standardised residuals, and its derivative in each."""
    cut = side != 0
    z, slope = u[cut] * side[cut], -u
    log_mass = log_ndtr(z)
    slope[cut] = side[cut] * np.exp(-0.5 * z * z - LOG_ROOT_TWO_PI - log_mass)
    return log_mass.sum() - 0.5 * u[~cut] @ u[~cut], slope, len(u) - len(z)


def in_paper_parameters(point, x, y, side):
    sigma = np.exp(point[-1])
    u = (y - x @ point[:-1]) / sigma
    value, slope, free = terms(u, side)
    gradient = np.append(-(slope @ x) / sigma, -(slope @ u) - free)
    return free * (point[-1] + LOG_ROOT_TWO_PI) - value, -gradient


def in_olsen_parameters(point, x, y, side):
    h = abs(point[-1])
    value, slope, free = terms(h * y - x @ point[:-1], side)
    gradient = np.append(-(slope @ x), np.sign(point[-1]) * (slope @ y + free / h))
    return free * (LOG_ROOT_TWO_PI - np.log(h)) - value, -gradient


def bfgs_problems(design):
    likelihood = design.likelihood()
    estimated, beta, sigma = least_squares(likelihood, design.wanted())
    theta = starting_point(likelihood, beta, sigma)
    x = BinnedRows(design.columns, design.bin_of_row, design.bins).dense()[:, estimated]
    scale = np.sqrt((x**2).mean(axis=0))
    gamma, h, data = (
        -theta[estimated] * scale,
        theta[-1],
        (x / scale, design.columns[-1], design.side),
    )
    return {
        "BFGS, beta and log sigma": (in_paper_parameters, np.append(gamma / h, -np.log(h)), data),
        "BFGS, Olsen's parameters": (in_olsen_parameters, np.append(gamma, h), data),
    }


def timed(work, *arguments, **options):
    """The least CPU time of three tries, and the result."""
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work(*arguments, **options)
        times.append(time.process_time() - start)
    return min(times), result


def main():
    dataset = blbench.simulate_dataset("ac-homes", sites=HOMES)
    weather, seconds, shortfall = dataset.weather(), {}, {}
    events = dataset.events
    for site in dataset.sites.itertuples():
        load = dataset.load(site.site)[: 24 * DAYS]
        temp_c = weather.loc[weather["station"] == site.station, "temp_c"].rolling(2).mean()[1:]
        event = sum(load["start"].between(e.start, e.end, "left") for e in events.itertuples())
        days = [
            np.reshape(part[: 24 * DAYS], (DAYS, 24)) for part in (load["load_kw"], temp_c, event)
        ]
        took, fit = timed(fit_tobit, *days, float(site.capacity_kw))
        seconds.setdefault("blbench", []).append(took)
        for name, problem in bfgs_problems(fit.design).items():
            took, found = timed(minimize, *problem, method="BFGS", jac=True)
            seconds.setdefault(name, []).append(took)
            shortfall.setdefault(name, []).append(fit.maximum.log_likelihood + found.fun)
    own_s = np.mean(seconds.pop("blbench"))
    print(f"{HOMES} simulated homes, {DAYS} days each\nblbench: {1e3 * own_s:.2f} ms a fit")
    for name, times in seconds.items():
        print(
            f"{name}: {1e3 * np.mean(times):.1f} ms, {np.mean(times) / own_s:.1f} times as long; "
            f"log-likelihoods differ by at most {np.abs(shortfall[name]).max():.0e}"
        )


if __name__ == "__main__":
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        main()
