"""`track`: a population follows a signal (Mathieu, 2012, chapter 4)."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats
from blbench.errors import InputError
from blbench.simulate.thermostatic import APPLIANCES, Appliance
from blbench.tcl import plots
from blbench.tcl.appliances import read_appliances
from blbench.tcl.checks import require_between, require_count, require_one_of, require_seed
from blbench.tcl.diagnostics import error_by_substations, filter_error
from blbench.tcl.experiment import Experiment, Trace, stream
from blbench.tcl.filters import ExtendedFilter, Filter, KalmanFilter
from blbench.tcl.market import compliance_threshold_kw, market_signal, read_signal
from blbench.tcl.markov import paired_eigenvalues
from blbench.tcl.plant import STEP_SECONDS, STEPS_PER_HOUR
from blbench.tcl.prediction import FORCINGS, prediction_error
from blbench.tcl.result import Result
from blbench.tcl.rows import Source, describe
from blbench.tcl.sensing import SCENARIOS, Sensing
from blbench.tcl.storage import QUANTITIES, storage_at

CONTROLLERS = ("1", "2", "proportional")
# Chapter 4 (Table 4.2) keeps its houses cooler than chapter 5 does.
TRACKED = APPLIANCES | {
    "air-conditioner": replace(APPLIANCES["air-conditioner"], setpoint_c=(15, 25))
}
COOLING_AMBIENT_C, HEATING_AMBIENT_C = 32.0, 0.0
SINGULAR_DETERMINANT = 1e-9


def track(
    signal: Source | None = None,
    *,
    loads: int = 1000,
    appliance: str = "air-conditioner",
    parameters: Source | None = None,
    ambient_c: float | None = None,
    scenario: str = "metered",
    metered_pct: float | None = None,
    substation_error_pct: float | None = None,
    bins: int | None = None,
    model: str | None = None,
    controllers: Sequence[str] | None = None,
    gain: float | None = None,
    min_off_seconds: float = 180,
    seed: int = 0,
) -> Result:
    """Make simulated loads follow a signal with each controller, and with none.

    Args:
        signal: A CSV file or a frame. The default is an hour of random 5-minute dispatch.
        loads: How many loads. A substation has about 1,000.
        appliance: "air-conditioner", "heat-pump", "water-heater", "refrigerator", or one of your
            own.
        parameters: Your own appliances: a CSV file or a frame of `appliance`, `parameter`, `low`
            and `high`.
        ambient_c: The air temperature. The default is 32 to cool, 0 to heat and 20 indoors.
        scenario: What is measured: "full-state", "metered", "substation" or "online".
        metered_pct: The share of loads that is metered. The default is 100.
        substation_error_pct: The error of the substation's forecast. The default is 5.
        bins: State bins in the model. The default is 40.
        model: "identified" (the default) or "derived".
        controllers: Any of "1", "2" and "proportional". The default is all.
        gain: The controllers' gain. By default each is tuned.
        min_off_seconds: An off spell shorter than this is a short cycle.
        seed: The seed of the simulation.

    Returns:
        The tables `scores`, `trace`, `off_times`, and either `eigenvalues` and `prediction_error`
        or, in the `online` scenario, `extended_filter`. A Kalman filter adds `filter_error`, and
        two or more substations add `substations`.

    Raises:
        InputError: If a file is faulty, a setting is out of range, or the loads do not cycle at
            that temperature.
    """
    require_seed(seed)
    require_count("The number of loads", loads, 50, 1_000_000)
    require_between("The shortest off time", min_off_seconds, 0, 3600)
    bins = _bins(scenario, bins)
    names = _controller_names(controllers, bins, gain)
    known = read_appliances(parameters, TRACKED)
    require_one_of("appliance", appliance, known)
    experiment = Experiment(
        known[appliance],
        _ambient_c(known[appliance], ambient_c),
        loads,
        market_signal(stream(seed, "signal")),
        _sensing(scenario, metered_pct, substation_error_pct),
        bins,
        _is_derived(scenario, model),
        seed,
    )
    held = dict(zip(QUANTITIES, storage_at(experiment.loads, experiment.ambient_c), strict=True))
    _require_cycling(experiment)
    if signal is not None:
        experiment = replace(experiment, deviation=read_signal(signal, held["baseline_kw"]))

    gains = {name: experiment.tuned_gain(name) if gain is None else gain for name in names}
    runs = {name: experiment.follow(name, gain) for name, gain in (gains | {"none": 0.0}).items()}
    traces = {name: trace for name, (trace, _) in runs.items()}
    tables = {
        "scores": pd.DataFrame(
            {"controller": name, "gain": gains.get(name, np.nan)}
            | score(trace, held["baseline_kw"], min_off_seconds)
            for name, trace in traces.items()
        ),
        "trace": _trace_table(traces),
        "off_times": _off_times(traces),
    }
    notes = ["The loads are simulated.", *_signal_notes(experiment.deviation, held)]
    learnt = [estimator for _, estimator in runs.values() if isinstance(estimator, ExtendedFilter)]
    if learnt:
        tables["extended_filter"] = _learning_table(learnt[0])
        notes.append(_observability_note(tables["extended_filter"]))
    elif scenario != "online":
        tables |= _model_tables(experiment)
        notes.append(
            "The identified and derived models' eigenvalues differ by at most "
            f"{tables['eigenvalues']['distance'].max():.2g}."
        )
    tables |= _error_tables(runs, experiment.areas)
    if "substations" in tables:
        notes.append(_substations_note(tables["substations"]))
    settings = {
        "signal": "random" if signal is None else describe(signal),
        "loads": loads,
        "substations": experiment.areas,
        "appliance": asdict(experiment.appliance),
        "ambient_c": experiment.ambient_c,
        "steady_kw": float(held["baseline_kw"]),
        **asdict(experiment.sensing),
        "bins": experiment.bins,
        "model": "learnt" if scenario == "online" else model or "identified",
        "gain": "tuned" if gain is None else gain,
        "min_off_seconds": min_off_seconds,
        "seed": seed,
    }
    return Result("track", settings, notes, tables, plots.draw_tracking)


def score(trace: Trace, steady_kw: float, min_off_seconds: float) -> dict[str, Any]:
    """How well the whole population followed, and what that cost its compressors."""
    error_kw = (trace.load_kw - trace.target_kw).sum(axis=1)
    return {
        "rms_pct": 100 * np.sqrt(np.mean(error_kw**2)) / steady_kw,
        "compliance_threshold_kw": compliance_threshold_kw(error_kw),
        "switches": trace.switches.switches,
        "short_cycles": int((trace.switches.off_seconds < min_off_seconds).sum()),
        "forced_outside_deadband": trace.switches.forced_outside_deadband,
    }


def _controller_names(
    controllers: Sequence[str] | None, bins: int, gain: float | None
) -> list[str]:
    if controllers is None:
        # With two bins, controllers 1 and 2 are the same.
        controllers = [name for name in CONTROLLERS if bins > 2 or name != "2"]
    listed = [controllers] if isinstance(controllers, str | int) else controllers
    names = list(dict.fromkeys(map(str, listed)))
    for name in names or [""]:
        require_one_of("controller", name, CONTROLLERS)
    if gain is not None:
        require_between("The gain", gain, 0, 100)
        if "proportional" in names and len(names) > 1:
            raise InputError(
                "One gain cannot serve both kinds of controller. "
                "Choose one with --controller, or leave out --gain to have each tuned."
            )
    return names


def _ambient_c(appliance: Appliance, given_c: float | None) -> float:
    if given_c is not None:
        require_between("The ambient temperature in Celsius", given_c, -60, 60)
        return given_c
    if appliance.ambient_c is not None:
        return appliance.ambient_c
    return COOLING_AMBIENT_C if appliance.transfer_kw[0] > 0 else HEATING_AMBIENT_C


def _require_cycling(experiment: Experiment) -> None:
    cycles = experiment.loads.cycles(experiment.ambient_c)
    if cycles.mean() < 0.1 or cycles.sum() < 20 * experiment.areas:
        raise InputError(
            f"At {experiment.ambient_c:g} C only {cycles.sum():,} of the {len(cycles):,} loads "
            "switch on and off, which is too few to control. Choose another --ambient-c."
        )


def _sensing(scenario: str, metered_pct: float | None, error_pct: float | None) -> Sensing:
    require_one_of("scenario", scenario, SCENARIOS)
    at_substation = scenario in ("substation", "online")
    if metered_pct is not None and scenario != "metered":
        raise InputError("--metered-pct applies only to --scenario metered. Remove one of them.")
    if error_pct is not None and not at_substation:
        raise InputError("--substation-error-pct needs --scenario substation or online.")
    sensing = Sensing(
        scenario,
        100.0 if metered_pct is None else metered_pct,
        5.0 * at_substation if error_pct is None else error_pct,
    )
    require_between("The metered share in percent", sensing.metered_pct, 1, 100)
    require_between("The substation error in percent", sensing.substation_error_pct, 0, 100)
    return sensing


def _bins(scenario: str, bins: int | None) -> int:
    if scenario == "online":
        if bins not in (None, 2):
            raise InputError("The online scenario learns a model of 2 bins. Leave out --bins.")
        return 2
    bins = 40 if bins is None else bins
    require_count("The number of bins", bins, 2, 200)
    if bins % 2:
        raise InputError(f"Half the bins are on and half off, so {bins} will not do. Make it even.")
    return bins


def _is_derived(scenario: str, model: str | None) -> bool:
    if model is not None:
        require_one_of("model", model, ("identified", "derived"))
        if scenario == "online":
            raise InputError("The online scenario learns its own model. Leave out --model.")
    return model == "derived"


def _signal_notes(deviation: Floats, held: dict[str, float]) -> list[str]:
    """Say where the signal asks for more than the loads have."""
    asked_kw = deviation * held["baseline_kw"]
    asked_kwh = asked_kw.cumsum() / STEPS_PER_HOUR
    return [
        f"The signal asks for {most:,.0f} {unit} {word} than steady, and the loads can give "
        f"{limit:,.0f} {unit}. No controller can follow all of it."
        for unit, asked in (("kW", asked_kw), ("kWh", asked_kwh))
        for word, way, most in (
            ("more", "increase", asked.max()),
            ("less", "decrease", -asked.min()),
        )
        if most > (limit := held[f"{way}_{unit.lower()}"])
    ]


def _trace_table(traces: dict[str, Trace]) -> pd.DataFrame:
    target_kw = traces["none"].target_kw.sum(axis=1)
    columns = {"second": STEP_SECONDS * np.arange(len(target_kw)), "target_kw": target_kw}
    return pd.concat(
        [
            pd.DataFrame({"controller": name, **columns, "load_kw": trace.load_kw.sum(axis=1)})
            for name, trace in traces.items()
        ],
        ignore_index=True,
    )


def _off_times(traces: dict[str, Trace]) -> pd.DataFrame:
    rows = [
        (name, minute, spells)
        for name, trace in traces.items()
        for minute, spells in enumerate(np.bincount((trace.switches.off_seconds // 60).astype(int)))
    ]
    return pd.DataFrame(rows, columns=["controller", "whole_minutes_off", "spells"])


def _model_tables(experiment: Experiment) -> dict[str, pd.DataFrame]:
    identified, derived = paired_eigenvalues(
        experiment.identified_transitions, experiment.derived_transitions
    )
    errors = {
        name: prediction_error(experiment.plant(name), experiment.transitions, forcing)
        for name, forcing in FORCINGS.items()
    }
    return {
        "eigenvalues": pd.DataFrame(
            {
                "identified_real": identified.real,
                "identified_imag": identified.imag,
                "derived_real": derived.real,
                "derived_imag": derived.imag,
                "distance": np.abs(identified - derived),
            }
        ),
        "prediction_error": _stacked(errors, "forcing"),
    }


def _stacked(tables: dict[str, pd.DataFrame], key: str) -> pd.DataFrame:
    return pd.concat(tables, names=[key]).reset_index(key).reset_index(drop=True)


def _error_tables(
    runs: dict[str, tuple[Trace, Filter | None]], areas: int
) -> dict[str, pd.DataFrame]:
    by_bin, by_count = {}, {}
    for name, (trace, estimator) in runs.items():
        if isinstance(estimator, KalmanFilter):
            by_bin[name] = filter_error(trace.first_occupancy, np.array(estimator.history))
        if areas > 1 and name != "none":
            by_count[name] = error_by_substations(trace.load_kw - trace.target_kw)
    found = {"filter_error": by_bin, "substations": by_count}
    return {name: _stacked(parts, "controller") for name, parts in found.items() if parts}


def _substations_note(table: pd.DataFrame) -> str:
    row = table.loc[table["substations"].idxmax()]
    return (
        f"Over {row['substations']} substations, the error of controller {row['controller']} has "
        f"a standard deviation of {row['error_sd_kw']:,.1f} kW. If they erred independently it "
        f"would be {row['if_independent_kw']:,.1f} kW."
    )


def _learning_table(estimator: ExtendedFilter) -> pd.DataFrame:
    table = pd.DataFrame(estimator.history, columns=["share_on", "a21", "a22", "determinant"])
    table.insert(0, "second", STEP_SECONDS * table.index)
    return table.assign(observable=table["determinant"].abs() > SINGULAR_DETERMINANT)


def _observability_note(table: pd.DataFrame) -> str:
    return (
        f"The 2-bin model was locally observable in {table['observable'].sum():,} "
        f"of {len(table):,} steps."
    )
