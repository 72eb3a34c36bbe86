"""Pre-trained forecasting models of the Chronos family. See docs/reference/baselines.md."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import blbench
from blbench_baselines.common import Floats, require

_FILES = ("config.json", "model.safetensors")
_LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
_LEAST_DAYS = 7


@cache
def _weights_folder(weights: str) -> Path:
    """Find weights in a folder, in Hugging Face's cache, or else by downloading them."""
    folder = Path(weights).expanduser()
    if folder.is_dir():
        if missing := [name for name in _FILES if not (folder / name).is_file()]:
            raise blbench.InputError(f"{folder} lacks {' and '.join(missing)}. Copy them there.")
        return folder
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    try:
        for name in _FILES:
            cached = try_to_load_from_cache(weights, name)
            file = cached if isinstance(cached, str) else hf_hub_download(weights, name)
    except Exception as error:
        raise blbench.InputError(
            f"The weights '{weights}' are not a folder, and could not be fetched from Hugging Face "
            f"({type(error).__name__}). Check the name and the network. Or put "
            f"{' and '.join(_FILES)} in a folder, and give a study file with [variants.NAME], "
            'base = "chronos-bolt" or "chronos-2", and weights = "FOLDER".'
        ) from None
    return Path(file).parent


@cache
def _weights_sha256(folder: Path) -> str:
    with (folder / "model.safetensors").open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Series(NamedTuple):
    """A case as one series. `start` is the first interval to forecast, and may be negative."""

    context_kw: Floats
    temp_c: Floats
    start: int
    before_kw: Floats


@dataclass(frozen=True)
class Chronos(blbench.FittedMethod):
    """The median forecast of a pre-trained Chronos model (Ansari et al., 2024 and 2025).

    The model continues the load of the latest days, in which gaps and events are masked.

    Attributes:
        weights: A model's name on Hugging Face, or a folder with its files.
        context_days: The earlier days that it reads. Chronos-Bolt keeps at most 2,048 readings.
        morning: Also read the day's load up to the window. Otherwise forecast from midnight.
        temperature: Give it the temperature as a covariate. Only Chronos-2 takes one.
    """

    weights: str = "amazon/chronos-bolt-small"
    context_days: int = 30
    morning: bool = True
    temperature: bool = False
    source = "Ansari et al., Amazon"
    trained_on = ("bdg1",)
    caveat = "Its training data may have included the Building Data Genome, and other public load."
    cost = "It needs PyTorch, and downloads its weights once."
    # It works in single precision, whose sums vary a little with the size of a batch.
    tolerance = 1e-4

    def __post_init__(self) -> None:
        require(self.context_days >= _LEAST_DAYS, f"context_days must be {_LEAST_DAYS} or more")

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"morning"}) if self.morning else frozenset()

    @property
    def unavailable(self) -> str:
        if find_spec("chronos"):
            return ""
        return 'install the extra `foundation`: in a clone of blbench, pip install ".[foundation]"'

    def describe(self) -> str:
        until = "the window" if self.morning else "midnight"
        weather = " and the temperature" if self.temperature else ""
        return (
            f"The median forecast of the pre-trained model {self.weights}, from the load of "
            f"{self.context_days} days up to {until}{weather}."
        )

    def facts(self) -> Mapping[str, str]:
        return {"weights_sha256": _weights_sha256(_weights_folder(self.weights))}

    def load(self) -> Any:
        from chronos import BaseChronosPipeline, ChronosBoltPipeline
        from transformers.utils import logging

        logging.disable_progress_bar()
        pipeline = BaseChronosPipeline.from_pretrained(str(_weights_folder(self.weights)))
        if self.temperature and isinstance(pipeline, ChronosBoltPipeline):
            raise ValueError("Chronos-Bolt takes no temperature. Set temperature = false")
        return pipeline

    def _series(self, case: blbench.Case) -> _Series:
        days, per_day = case.history[-self.context_days :], len(case.temp_c)
        today_kw = case.morning_kw if self.morning else np.full(per_day, np.nan)
        load_kw = np.append(days.load_kw, today_kw)
        load_kw[np.append(days.event, case.event)] = np.nan
        start = case.window_start if self.morning else min(case.window_start, 0)
        context_kw = load_kw[: max(len(days) * per_day + start, 0)]
        if np.isfinite(context_kw).sum() < _LEAST_DAYS * per_day:
            raise blbench.NotApplicable(f"under {_LEAST_DAYS} days of load in its context")
        return _Series(context_kw, np.append(days.temp_c, case.temp_c), start, today_kw)

    def _input(self, series: _Series) -> Any:
        import torch

        if not self.temperature:
            return torch.tensor(series.context_kw, dtype=torch.float32)
        past_c, future_c = np.split(series.temp_c, [len(series.context_kw)])
        return {
            "target": series.context_kw,
            "past_covariates": {"temp_c": past_c},
            "future_covariates": {"temp_c": future_c},
        }

    def predict_many(self, model: Any, cases: Sequence[blbench.Case]) -> list[blbench.Baseline]:
        levels = [level for level in _LEVELS if level in model.quantiles]
        series = [self._series(case) for case in cases]
        baselines = {}
        # The cases of one call must be forecast equally far ahead.
        for start in {one.start for one in series}:
            rows = [row for row, one in enumerate(series) if one.start == start]
            steps = len(cases[0].temp_c) - start
            forecasts = model.predict_quantiles(
                [self._input(series[r]) for r in rows], steps, levels
            )
            for row, forecast in zip(rows, forecasts[0], strict=True):
                # The model's quantiles can cross, and sorting them never makes them worse.
                ahead_kw = np.sort(forecast.numpy().reshape(steps, -1), axis=1)[max(-start, 0) :]
                before_kw = series[row].before_kw[: max(start, 0)]
                quantiles_kw = {
                    level: np.append(before_kw, ahead_kw[:, place])
                    for place, level in enumerate(levels)
                }
                days = cases[row].history[-self.context_days :].dates
                explanation = blbench.Explanation(self.describe(), days)
                baselines[row] = blbench.Baseline(quantiles_kw[0.5], explanation, quantiles_kw)
        return [baselines[row] for row in range(len(cases))]


_METHODS: dict[str, blbench.Method] = {
    "chronos-bolt": Chronos(),
    "chronos-2": Chronos("amazon/chronos-2", temperature=True),
}


@blbench.hookimpl
def blbench_methods() -> dict[str, blbench.Method]:
    return dict(_METHODS)


@blbench.hookimpl
def blbench_groups() -> dict[str, list[str]]:
    return {"foundation": list(_METHODS)}
