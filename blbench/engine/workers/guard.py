"""Keeping the cost of a method that hangs, or kills its worker, to its own cases."""

import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from blbench.engine.workers.process import Place, Reply, WorkerLost, WorkerProcess
from blbench.errors import InputError
from blbench.method.adjustment import Adjustment
from blbench.method.contract import Method
from blbench.method.sealed_event import Adjusted
from blbench.method.sources import PluginFile

STRIKES = 3


@dataclass
class Losses:
    """The cases that have cost a job its worker. `scratch` can keep work between attempts."""

    reasons: dict[Place, str] = field(default_factory=dict)
    scratch: Path | None = None

    def why_skip(self, place: Place, at_any_site: bool = False) -> str:
        """Say why a case must not be tried, or return ""."""
        if not self.reasons or place in self.reasons:
            return self.reasons.get(place, "")
        strikes = sum(
            lost.method == place.method and (at_any_site or lost.site == place.site)
            for lost in self.reasons
        )
        return f"not tried: it hung or crashed {STRIKES} times here" * (strikes >= STRIKES)


def suspects(methods: Mapping[str, Method]) -> list[int]:
    """For each method, the number of the first that runs the same plugin code."""

    def code(method: Method) -> int:
        if type(method) is Adjusted and type(method.adjustment) is Adjustment:
            return code(method.method)
        return id(method)

    first: dict[int, int] = {}
    return [first.setdefault(code(method), row) for row, method in enumerate(methods.values())]


def guarded_call(
    worker: WorkerProcess, plugin_files: Sequence[PluginFile], job: bytes, timeout_s: float | None
) -> Reply:
    """Call `job(losses)` until it gets through, telling it which cases to step around."""
    losses, deaths = Losses(), Counter[Place | None]()
    with tempfile.TemporaryDirectory(prefix="blbench-job-") as scratch:
        while True:
            try:
                return worker.call(plugin_files, job, (losses,), timeout_s)
            except WorkerLost as lost:
                losses.scratch = Path(scratch)
                deaths[lost.place] += 1
                # One death may have come from outside, and must not count against a method.
                if lost.place and (lost.timed_out or deaths[lost.place] > 1):
                    losses.reasons[lost.place] = str(lost)
                elif deaths[lost.place] >= STRIKES:
                    raise InputError(
                        f"The work {lost} {STRIKES} times. If memory ran out, lower --jobs; "
                        "if a plugin is at fault, --jobs 0 runs it in this process."
                    ) from None
