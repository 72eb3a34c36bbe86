"""What `forecast` and `portfolio` share: their inputs, their warnings and their folder."""

import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

import blbench
from blbench.catalogue.datasets import open_dataset
from blbench.data.dataset import Dataset
from blbench.engine.spotcheck import spot_check
from blbench.engine.workers.pool import Pool
from blbench.errors import BlbenchWarning, InputError
from blbench.files import new_folder, require_unused, unused_folder, write_csv
from blbench.method.contract import Method
from blbench.method.parameters import method_facts
from blbench.method.registry import MethodChoice, PluginPaths, Registry
from blbench.study.enrolment import Roster
from blbench.study.settings import StudySource, resolve_study
from blbench.study.sites import StudySites

FORMAT = 1
_FOR_RUNS_ONLY = ("proxy_", "min_history_days", "min_coverage", "bootstrap_draws", "zone_event")
_CHECKED_SITES = 2


def as_date(value: date | str | None, flag: str) -> date | None:
    """Read a day that was given as text or as a date."""
    if isinstance(value, datetime):
        return value.date()
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise InputError(f"{flag} is '{value}'. Write a date like 2024-08-15.") from None


@dataclass(eq=False)
class Setup:
    """A command's resolved inputs, and the warnings that it has gathered."""

    kind: str
    portfolio: StudySites
    registry: Registry
    methods: dict[str, Method]
    folder: Path
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def resolve(
        cls,
        kind: str,
        dataset: str | Path | Dataset,
        methods: MethodChoice | None,
        study: StudySource,
        plugins: PluginPaths,
        out: str | Path | None,
        settings: Mapping[str, Any],
    ) -> "Setup":
        for key, value in settings.items():
            if value is not None and key.startswith(_FOR_RUNS_ONLY):
                raise InputError(f"The setting '{key}' has no effect on a {kind}. Leave it out.")
        protocol = resolve_study(study, **settings)
        if out is not None:
            require_unused(Path(out))
        registry = Registry(plugins, protocol.variants, protocol.adjustments)
        chosen = registry.select(methods or protocol.methods or protocol.reference)
        data = open_dataset(dataset, plugins=registry.files)
        folder = unused_folder(f"{data.info.name}-{kind}") if out is None else Path(out)
        return cls(kind, StudySites(data, protocol), registry, chosen, folder)

    def days(self, roster: Roster, first: date | None, last: date | None) -> tuple[date, date]:
        """The days asked for; by default, those that have load."""
        chosen = max(first or date.min, roster.first_day), last or roster.last_day
        if chosen[0] > chosen[1]:
            raise InputError(
                f"There is no day from {first or chosen[0]} to {chosen[1]}. The load runs from "
                f"{roster.first_day} to {roster.last_day}. Mend --from or --to."
            )
        return chosen

    def spot_check(self, roster: Roster) -> None:
        """Warn of methods that keep state, through which later load can reach a baseline."""
        check = spot_check(self.portfolio, self.methods, Pool(0), names=list(roster.days))
        self.warnings += [f"Do not trust '{name}': {why}." for name, why in check.barred.items()]

    def info(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """What is recorded beside the tables."""
        data = self.portfolio.dataset
        study = self.portfolio.study.model_copy(update={"methods": tuple(self.methods)})
        return {
            "format": FORMAT,
            "blbench": blbench.__version__,
            "dataset": {
                "name": data.info.name,
                "origin": data.origin,
                "source": data.info.source,
                "simulated": data.info.simulated,
                "fingerprint": data.fingerprint,
            },
            **settings,
            "study": study.model_dump(mode="json"),
            "methods": {name: method_facts(method) for name, method in self.methods.items()},
            "warnings": self.warnings,
        }

    def finish(
        self,
        info: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame | None],
        page: Callable[[], str] | None,
    ) -> None:
        """Write the folder whole, and then give the warnings."""
        with new_folder(self.folder) as draft:
            for name, table in tables.items():
                if table is not None:
                    write_csv(table, draft / f"{name}.csv")
            (draft / f"{self.kind}.json").write_text(json.dumps(info, indent=2), encoding="utf-8")
            if page:
                (draft / "report.html").write_text(page(), encoding="utf-8")
        for message in self.warnings:
            warnings.warn(message, BlbenchWarning, stacklevel=3)
