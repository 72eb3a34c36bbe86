"""All that a filing says, before it is typeset."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.analyses.compare.view import comparison_view
from blbench.analyses.stress.page import stress_plots
from blbench.analyses.stress.summary import Stress
from blbench.method.adjustment import Adjustment
from blbench.method.calculation import Working
from blbench.render.notebook import View
from blbench.runs.folder import Run
from blbench.scoring.head_to_head import ROLES, Comparison
from blbench.text.shown import Shown

_LONGEST_VALUE = 300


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
        sensitivity: The head-to-head under other windows and proxy shares.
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
    """

    run: Run
    examples: dict[str, WorkedExample]
    example_choice: str
    commands: list[str]
    provenance: dict[str, str]

    @property
    def names(self) -> dict[str, str]:
        return role_names(self.comparison)

    @property
    def title(self) -> str:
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
    hidden = {"format", "methods", "variants", "adjustments"}
    return list(flattened(run.study.model_dump(mode="json", exclude=hidden)))


def filing_view(filing: Filing) -> View:
    """The head-to-head, in a notebook."""
    view = comparison_view(filing.comparison)
    return replace(
        view,
        plots={**view.plots, **stress_plots(filing.stress)},
        findings=[*view.findings, f"The filing is in {filing.folder}."],
    )
