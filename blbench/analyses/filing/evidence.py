"""All that a filing says, before it is typeset."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict

from blbench.analyses.compare.view import comparison_view
from blbench.analyses.filing.tariff import Clause
from blbench.analyses.stress.page import stress_plots
from blbench.analyses.stress.summary import Stress
from blbench.method.adjustment import Adjustment
from blbench.method.calculation import Working
from blbench.render.notebook import View
from blbench.runs.folder import Run
from blbench.scoring.head_to_head import ROLES, Comparison
from blbench.study.settings import REPORTING_KEYS
from blbench.text.labels import SIMULATED_WARNING
from blbench.text.shown import Shown

_LONGEST_VALUE = 300
_PUBLIC_VERSION = (
    "Public version. The sites' names and loads are withheld, and the worked example is of a "
    "simulated building."
)
_PAST_ONLY = (
    "The evidence is from past days at these sites, on which no one was responding to either "
    "rule. Other sites, seasons or hours may differ."
)


class Options(BaseModel):
    """The arguments of `blbench.filing` that decide what its files say."""

    model_config = ConfigDict(frozen=True)

    windows: tuple[str, ...] | None = None
    proxy_shares: tuple[float, ...] | None = None
    sample_sites: int | None = None
    site: str | None = None
    day: date | None = None
    paper: Literal["a4", "letter"] = "a4"
    redact: bool = False


@dataclass(frozen=True, eq=False)
class WorkedExample:
    """One method's calculation for one case.

    `steps` holds each adjustment in order, with the rows of `working.table` that it reads.
    """

    method: str
    site: str
    day: date
    interval_minutes: int
    working: Working
    steps: list[tuple[Adjustment, list[int]]]


@dataclass(frozen=True, eq=False, repr=False)
class Filing(Shown):
    """The result of `blbench.filing`.

    Attributes:
        folder: Where filing.pdf, workpapers.xlsx, study.toml and filing.json are.
        comparison: The head-to-head.
        acceptance: Pass rates under each acceptance test.
        acceptance_sites: Each site's scores and result in those tests.
        sensitivity: The head-to-head under other windows, proxy days and histories, and with
            pre-cooling.
        stress: Both methods' exposure to gaming.
        conformance: The result of each conformance check.
    """

    _view = "blbench.analyses.filing.evidence:filing_view"

    folder: Path
    comparison: Comparison
    acceptance: pd.DataFrame
    acceptance_sites: pd.DataFrame
    sensitivity: pd.DataFrame
    stress: Stress
    conformance: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Filing in {self.folder}: {self.comparison.verdict}>"


@dataclass(frozen=True, eq=False, repr=False)
class Evidence(Filing):
    """A filing's results, with the further facts that its PDF and workbook give.

    Attributes:
        run: The run that is filed.
        examples: The worked example of each role whose method answered that case.
        example_choice: A sentence on how the case was chosen.
        commands: The commands that remake the filing.
        provenance: Hashes and versions, by label.
        rules: The clauses that state each role's method.
        warnings: Those that arose while the filing was made.
    """

    run: Run
    examples: dict[str, WorkedExample]
    example_choice: str
    commands: list[str]
    provenance: dict[str, str]
    rules: dict[str, list[Clause]]
    options: Options
    warnings: list[str]

    @property
    def notices(self) -> list[str]:
        """What the cover and every sheet must say."""
        notices = [SIMULATED_WARNING] if self.run.info["dataset"]["simulated"] else []
        return [*notices, _PUBLIC_VERSION] if self.options.redact else notices

    @property
    def cautions(self) -> list[str]:
        """Every caution. That of a search comes first, so that the summary never omits it."""
        first, search = [], self.run.study.search
        if search and search.chosen in self.names.values():
            first = [search.caution(self.run.info["dataset"]["fingerprint"])]
        return list(dict.fromkeys([*first, *self.comparison.cautions, _PAST_ONLY]))

    @property
    def names(self) -> dict[str, str]:
        return role_names(self.comparison)

    @property
    def title(self) -> str:
        if (cover := self.run.study.filing) and cover.title:
            return cover.title
        return f"{self.comparison.proposal} against {self.comparison.incumbent}"

    def results(self) -> Filing:
        """The part that `blbench.filing` returns."""
        return Filing(*(getattr(self, field.name) for field in fields(Filing)))


def role_names(comparison: Comparison) -> dict[str, str]:
    """The name of the method in each role."""
    return dict(zip(ROLES, (comparison.proposal, comparison.incumbent), strict=True))


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """List nested settings as (dotted name, value in words)."""
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{key}.")
        elif value in (None, "", [], {}):
            yield f"{prefix}{key}", "not set"
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            cut = f"{text[:_LONGEST_VALUE]}... (in full in the run's run.json)"
            yield f"{prefix}{key}", text if len(text) <= len(cut) else cut


def protocol_settings(run: Run) -> list[tuple[str, str]]:
    """Every study setting but the methods."""
    hidden = {"format", "methods", "variants", "adjustments", *REPORTING_KEYS}
    return list(flattened(run.study.model_dump(mode="json", exclude=hidden)))


def filing_view(filing: Filing) -> View:
    """The head-to-head, in a notebook."""
    view = comparison_view(filing.comparison)
    return replace(
        view,
        plots={**view.plots, **stress_plots(filing.stress)},
        findings=[*view.findings, f"The filing is in {filing.folder}."],
    )
