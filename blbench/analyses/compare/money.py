"""What a head-to-head gains from a programme, and from a split by columns of sites.csv."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from blbench.data.dataset import Dataset
from blbench.errors import InputError, some
from blbench.runs.folder import Run
from blbench.runs.pricing import Pricing, groups_by
from blbench.runs.reopen import reopen
from blbench.scoring.head_to_head import Comparison
from blbench.study.settings import Study, StudySource, resolve_study


def _unused_settings(given: Study, scored: Study) -> list[str]:
    """Say that a study's other settings cannot change a run that is already scored."""
    unused = [
        key
        for key in sorted(given.model_fields_set)
        if scored.model_copy(update={key: getattr(given, key)}).protocol_hash
        != scored.protocol_hash
    ]
    if not unused:
        return []
    return [f"The study differs from the run's in {some(unused)}. The run's settings were used."]


def with_money(
    comparison: Comparison,
    run: Run,
    study: StudySource,
    by: str | Sequence[str] | None,
    dataset: str | Path | Dataset | None,
) -> Comparison:
    """Add the money and the groups. The arguments are those of `compare`."""
    programme, columns = run.study.programme, [by] if isinstance(by, str) else list(by or ())
    if study is not None:
        given = resolve_study(study)
        if not (given.programme or given.by):
            raise InputError(
                "The study has no [programme], so there is nothing to price by. "
                "Add one, with shed_pct and price_per_kwh."
            )
        programme, columns = given.programme or programme, columns or list(given.by)
        cautions = (*comparison.cautions, *_unused_settings(given, run.study))
        comparison = replace(comparison, cautions=cautions)
    if not (programme or columns):
        return comparison

    names = [comparison.proposal, comparison.incumbent]
    groups = groups_by(reopen(run, [], dataset).portfolio, columns) if columns else {}
    pricing = Pricing.of_run(run, names, programme)
    whole, *ledgers = pricing.ledgers([None, *groups.values()])
    if programme:
        money, differences = whole.table().head(len(names)), whole.differences(*names)
        comparison = replace(
            comparison, programme=programme, money=money, money_differences=differences
        )
    if groups:
        table = pricing.by_column(groups, ledgers, comparison.incumbent)
        table = table[table["method"].isin(names)].reset_index(drop=True)
        comparison = replace(comparison, by_column=table)
    return comparison
