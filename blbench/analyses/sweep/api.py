"""Searching a grid of rules for one that beats the incumbent."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.analyses.sweep.choosing import ASSIGNED, ONE_RULE, SweepSettings
from blbench.analyses.sweep.grid import Rule, expand
from blbench.analyses.sweep.judging import Verdict, decide, held_out, in_sample
from blbench.analyses.sweep.page import sweep_page
from blbench.analyses.sweep.result import Sweep, assignment_variant, chosen_study
from blbench.analyses.sweep.scores import BY_CLASS, BY_SITE
from blbench.analyses.sweep.searching import Searched, search
from blbench.analyses.sweep.tables import effects_table, failures_table, rules_table, scores_table
from blbench.data.dataset import Dataset
from blbench.data.info import validated
from blbench.errors import InputError, counted, some, suggest
from blbench.job import ALL_SETTINGS, THE_REFERENCE, Command, Job, start
from blbench.method.assigned import column_value
from blbench.method.registry import MethodChoice, PluginPaths
from blbench.scoring.plausibility import TOO_SMALL
from blbench.study.search import Search
from blbench.study.settings import StudySource

SWEEP = Command("sweep", ALL_SETTINGS - {"by"}, THE_REFERENCE, ranks=True)
_TABLES = ("rules", "held_out", "effects", "money", "assignment", "failures")
_MOST_GROUPS = 50


def _rules(job: Job, named: bool) -> dict[str, Rule]:
    """The study's grids or else the plugins', and any methods that were named in the command."""
    rules = expand(job.study.grid or job.registry.collect("blbench_grids"), job.registry)
    for name, method in job.methods.items() if named else ():
        rules.setdefault(name, Rule(name, method))
    if not rules:
        raise InputError("There is no rule to try. Add a [grid.NAME] table to the study.")
    return rules


def _check_assign(job: Job, assign: str) -> None:
    if assign in ("", BY_SITE, BY_CLASS):
        return
    sites = [job.sites.dataset.site_by_name[name] for name in job.sites.names]
    values = {column_value(site, assign) for site in sites}
    if values == {""}:
        known = sorted({BY_SITE, BY_CLASS, *(key for site in sites for key in site.attributes)})
        raise InputError(
            f"No site has an entry in a column '{assign}' of sites.csv.{suggest(assign, known)} "
            f"Assign by one of {some(known, 20)}."
        )
    if len(values) > _MOST_GROUPS:
        raise InputError(
            f"The column '{assign}' has {len(values):,} different entries. Assign by a column "
            f"with at most {_MOST_GROUPS}, or by site."
        )


def _verdict(job: Job, found: Searched, scores: pd.DataFrame) -> tuple[Verdict, str | None]:
    incumbent = scores.iloc[0]
    if incumbent["note"]:
        raise InputError(
            f"The incumbent, '{incumbent.name}', cannot be compared with: {incumbent['note']}. "
            "Name another with --incumbent, or raise --min-history-days."
        )
    if found.implausible:
        job.warnings.append(f"The search's pick is not adopted: {TOO_SMALL}.")
        return "untrusted", None
    if not (found.pick.allowed & (scores["note"] == "") & scores["within_caps"]).any():
        return "none-allowed", None
    return decide(found.judged, list(found.picks), bool(incumbent["within_caps"]))


def _assignment(found: Searched) -> pd.DataFrame | None:
    if ASSIGNED not in found.picks:
        return None
    groups = found.tally.group_of
    rows = [(site, groups[site], own.final) for site, own in found.picks[ASSIGNED].items()]
    return pd.DataFrame(sorted(rows), columns=["site", "group", "method"])


def _known(figures: Mapping[str, Any]) -> dict[str, Any]:
    """Put None for NaN, which JSON does not have."""
    return {
        key: None if isinstance(value, float) and math.isnan(value) else value
        for key, value in figures.items()
    }


def _result(job: Job, rules: Mapping[str, Rule], found: Searched) -> Sweep:
    study, settings, incumbent = job.sites.study, found.pick.settings, found.names[0]
    scores = scores_table(found.names, found.tally, found.pick, found.barred)
    verdict, adopted = _verdict(job, found, scores)
    best, assignment = next(iter(found.picks[ONE_RULE].values())).final, _assignment(found)
    chosen, used, variants = incumbent, [], {}
    if adopted:
        chosen, used = best, [best]
    if adopted == ASSIGNED and assignment is not None:
        chosen, used = f"assigned-by-{settings.assign}", [best, *assignment["method"]]
        if chosen in study.variants:
            chosen += f"-{len(study.variants)}"
        variants = {chosen: assignment_variant(assignment, settings.assign, best)}

    way, table = adopted or list(found.picks)[-1], found.judged.table()
    own, out = (table.set_index("row").loc[row(way)] for row in (in_sample, held_out))
    gains, skills = (
        _known(
            {f"{name}_in_sample": float(own[name])}
            | {f"{name}_held_out{end}": float(out[name + end]) for end in ("", "_low", "_high")}
        )
        for name in ("gain", "skill")
    )
    record = Search(
        # A second search on a first one's winner adds to the rules that were tried.
        rules_tried=len(rules) + (study.search.rules_tried if study.search else 0),
        chosen=chosen,
        incumbent=incumbent,
        dataset_fingerprint=job.sites.dataset.fingerprint,
        **gains,
    )
    if unranked := int((scores["note"] != "").sum()):
        job.warnings.append(
            f"{counted(unranked, 'rule')} could not be picked. See `note` in rules.csv, and "
            "failures.csv."
        )
    if best in rules:
        job.methods.setdefault(best, rules[best].method)
    info = job.record(
        chosen=chosen,
        verdict=verdict,
        incumbent=incumbent,
        best_in_sample=best,
        judged=way,
        **skills,
        **gains,
        rules_tried=len(rules),
        rules_on_fast_path=found.fast_rules,
        sites=len(found.tally.days),
        cases=sum(len(days) for *_, days in found.tally.days),
        days=len({day for *_, days in found.tally.days for day in days.tolist()}),
        constant_sites=sorted(found.tally.constant),
        incumbent_scores=_known(scores.drop(columns="on_frontier").iloc[:1].to_dict("records")[0]),
        settings=settings.model_dump(),
        protocol_hash=study.protocol_hash,
    )
    return Sweep(
        rules_table(rules, scores),
        table,
        effects_table(rules, scores),
        found.judged.money,
        assignment,
        failures_table(found.names, found.tally),
        chosen_study(study, record, (rules[name] for name in used if name in rules), variants),
        info,
        job.folder,
    )


def sweep(
    dataset: str | Path | Dataset,
    methods: MethodChoice | None = None,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    incumbent: str | None = None,
    assign: str | None = None,
    max_exposure: float | None = None,
    max_bias_pct: float | None = None,
    jobs: int | None = None,
    report: bool = True,
    timeout_s: float = 60,
    progress: Callable[[int, int], None] | None = None,
    **study_settings: Any,
) -> Sweep:
    """Search the study's grids, or the built-in one, for a rule that beats the incumbent.

    The best of many rules is flattered by the cases that chose it. So the search is repeated
    without each fifth of the sites and half of the days, and scored on those alone. Its winner is
    adopted only if that score's interval shows a gain. The cases are those of `run`.

    Args:
        dataset: A folder, a name such as "demo", or a `Dataset`.
        methods: Methods to try beside the grids' rules.
        incumbent: The rule in use. The default is the study's reference.
        assign: Also try a rule for each "site", each "class", or each entry in this column of
            sites.csv.
        max_exposure: The most that a rule may credit for each kWh wasted in its adjustment hours.
        max_bias_pct: The largest bias, either way, that a rule may have at the median site.
        study, plugins, out, jobs, report, timeout_s, progress: As for `run`.
        **study_settings: Study settings, which override `study`.

    Returns:
        The tables and the chosen study, which are also written to a new folder.

    Raises:
        InputError: If a grid, a cap or the column is wrong, or the incumbent cannot be scored.

    Example:
        >>> import blbench
        >>> grid = {"mine": {"base": "avg-10+mult", "days": [5, 10, 20]}}
        >>> result = blbench.sweep("demo", grid=grid, sample_sites=5, jobs=0, report=False)
        >>> len(result.rules)
        3
    """
    given = {"assign": assign or "", "max_exposure": max_exposure, "max_bias_pct": max_bias_pct}
    settings = validated(SweepSettings, given, "The sweep's settings")
    with start(
        SWEEP, dataset, methods, study, study_settings, plugins, out, jobs, timeout_s, progress
    ) as job:
        _check_assign(job, settings.assign)
        rules = _rules(job, named=bool(methods))
        name, _ = job.registry.resolve(incumbent or job.study.reference)
        job.methods = job.registry.select(name)
        result = _result(job, rules, search(job, rules, name, settings))
        with job.writing(result.info, {name: getattr(result, name) for name in _TABLES}) as draft:
            (draft / "chosen.toml").write_text(result.study.to_toml(), encoding="utf-8")
            if report:
                (draft / "report.html").write_text(sweep_page(result), encoding="utf-8")
    return result
