"""The head-to-head of two methods in a run. It reads the run alone, and runs no method."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from blbench.analyses.compare.money import with_money
from blbench.catalogue.known import is_pretrained
from blbench.data.dataset import Dataset
from blbench.engine.spotcheck import FINDINGS
from blbench.errors import InputError, counted, some, suggest
from blbench.method.needs import TRACKS
from blbench.method.registry import Registry
from blbench.runs.folder import Run, open_run
from blbench.runs.hashes import check_hashes
from blbench.scoring import head_to_head
from blbench.scoring.corrected import OUTDATED, is_outdated
from blbench.scoring.head_to_head import ROLES, Comparison, PairedSite, Verdict
from blbench.scoring.plausibility import BUILT_IN, too_small
from blbench.scoring.ranking import site_sums, too_few_answers
from blbench.scoring.sameness import constant_warnings
from blbench.study.settings import StudySource


def _name_in(run: Run, name: str) -> str:
    """A method's full name in a run, given that or an alias."""
    known = run.info["methods"]
    if name in known:
        return name
    try:
        full_name = Registry().resolve(name)[0]
    except InputError:
        full_name = name
    if full_name not in known:
        raise InputError(
            f"The run has no method '{name}'.{suggest(name, known)} It has {some(known, 8)}. "
            "To add one, run again with -m."
        )
    return full_name


def _require_unchanged(run: Run) -> None:
    """Refuse tables that are not those that the run wrote."""
    if faults := check_hashes(run.folder, run.info["files"]):
        raise InputError(
            f"In {run.folder}, {some(fault.where for fault in faults)} changed after the run. "
            "Restore the folder, or run again."
        )


def paired_from(run: Run, names: Sequence[str]) -> list[PairedSite]:
    """The proposal's and the incumbent's errors at each site, as the run stored them."""
    zones = dict(zip(run.sites["site"], run.sites["zone"], strict=True))
    tables = run.pieces("case_errors")
    sites = head_to_head.paired_sites(tables, [*names, run.study.reference], zones)
    return sorted(sites, key=lambda site: site.site)


def _distrust(run: Run, name: str) -> str:
    """Say why a method's errors cannot be believed, or return ""."""
    methods = run.info["methods"]
    if failed := methods[name].get("failed_checks"):
        return FINDINGS[failed[0]]
    days = run.cases["day"].to_numpy("datetime64[D]")
    if is_outdated(name, run.info.get("rules", 1), run.study, days):
        return OUTDATED
    packages = {
        other: facts["package"]
        for other, facts in methods.items()
        if other == name or facts["package"] == BUILT_IN
    }
    return too_small(site_sums(run.pieces("case_errors"), list(packages)), packages).get(name, "")


def _method_cautions(run: Run, role: str, name: str, coverage: float) -> Iterator[str]:
    facts = run.info["methods"][name]
    if why := _distrust(run, name):
        yield f"The {role}'s figures cannot be trusted: {why}."
    if too_few_answers(coverage, run.study.min_coverage):
        yield (
            f"The {role} answered only {100 * coverage:.1f}% of the cases, under the "
            f"{100 * run.study.min_coverage:g}% that the study requires."
        )
    if is_pretrained(run.info["dataset"], facts["trained_on"]):
        yield f"The {role} was trained on this dataset, which flatters it."
    if facts["caveat"]:
        yield f"{name}: {facts['caveat']}"


def _cautions(run: Run, names: Sequence[str], counts: dict[str, Any]) -> Iterator[str]:
    for role, name in zip(ROLES, names, strict=True):
        yield from _method_cautions(run, role, name, counts["coverage"][role])
    yield from head_to_head.too_little_evidence(counts)
    tracks = [run.info["methods"][name]["track"] for name in names]
    if tracks[0] != tracks[1]:
        role, track = max(zip(ROLES, tracks, strict=True), key=lambda r: [*TRACKS].index(r[1]))
        yield (
            f"The methods are in different tracks: the {role} ({track}) sees "
            f"{TRACKS[track].removeprefix('also ')}, which the other does not."
        )
    if others := len(run.info["methods"].keys() - {*names, run.study.reference}):
        yield (
            f"The run also scored {counted(others, 'other method')}. If the proposal was picked "
            "for its result there, these figures flatter it somewhat."
        )
    # The run's remarks on methods that it did not rank are covered above, or concern others.
    yield from (
        " ".join(note.split()) for note in run.info["warnings"] if "' is not ranked: " not in note
    )


def forced_verdict(run: Run, names: Sequence[str]) -> Verdict | None:
    """The verdict, whatever the errors, if either method's errors cannot be believed."""
    proposal, incumbent = (_distrust(run, name) for name in names)
    return "unfit" if proposal else "not-proven" if incumbent else None


def _head_to_head(run: Run, proposal: str, incumbent: str) -> Comparison:
    study, names = run.study, [_name_in(run, name) for name in (proposal, incumbent)]
    if names[0] == names[1]:
        raise InputError(f"The proposal and the incumbent are both '{names[0]}'. Name two methods.")
    _require_unchanged(run)
    paired = paired_from(run, names)
    minutes = study.interval_minutes or run.info["dataset"]["interval_minutes"]
    window_hours = len(study.parsed_window.covered(minutes)) * minutes / 60
    compared = head_to_head.varying(paired, study)
    constant = sorted({site.site for site in paired} - {site.site for site in compared})
    sites, counts = head_to_head.site_table(compared, window_hours), head_to_head.tally(compared)
    differences = head_to_head.differences(paired, study)
    dataset = run.info["dataset"]
    return Comparison(
        names[0],
        names[1],
        forced_verdict(run, names) or head_to_head.verdict_of(differences, counts, study),
        differences,
        sites,
        tuple(dict.fromkeys([*_cautions(run, names, counts), *constant_warnings(constant)])),
        counts
        | {
            "constant_sites": constant,
            "confidence": study.confidence,
            "signed_rank_p": head_to_head.signed_rank_tests(sites),
            "dataset": {key: dataset[key] for key in ("name", "simulated", "fingerprint")},
        },
    )


def compare(
    run: str | Path | Run,
    proposal: str,
    incumbent: str,
    *,
    study: StudySource = None,
    by: str | Sequence[str] | None = None,
    dataset: str | Path | Dataset | None = None,
) -> Comparison:
    """Compare two methods of a run, case by case, and say whether the proposal is better.

    Args:
        run: A run, or its folder.
        proposal: The method that is proposed.
        incumbent: The method that it would replace.
        study: A study whose `programme` prices the errors, in place of the run's own.
        by: Columns of sites.csv to split the results by. The default is that of `study`.
        dataset: The run's dataset, if it has moved. Only `by` reads it.

    Returns:
        The verdict and its evidence, with the money if there is a programme.

    Raises:
        InputError: If the run lacks a method or has been changed, or `study` has nothing to add.

    Example:
        >>> import blbench
        >>> quick = {"sample_sites": 3, "jobs": 0, "report": False}
        >>> run = blbench.run("demo", ["avg-10+mult"], **quick)
        >>> comparison = blbench.compare(run, "avg-10+mult", "avg-10")
        >>> comparison.verdict  # three sites are too few to prove anything
        'not-proven'
    """
    run = open_run(run)
    return with_money(_head_to_head(run, proposal, incumbent), run, study, by, dataset)
