"""The filing's PDF: its order, and the sections that say what was compared and how."""

from collections import defaultdict
from datetime import date
from itertools import groupby

import blbench
from blbench.analyses.compare.words import confidence_text
from blbench.analyses.filing.evidence import Evidence, flattened, protocol_settings
from blbench.analyses.filing.redaction import WITHHELD
from blbench.analyses.filing.report import results
from blbench.analyses.filing.report.example_text import worked_example
from blbench.analyses.filing.report.summary import cover, one_page
from blbench.analyses.filing.tariff import common_clauses
from blbench.errors import counted
from blbench.method.needs import TRACKS
from blbench.render.pdf import Document
from blbench.scoring.intervals import FEWEST_DAYS, FEWEST_SITES
from blbench.study.settings import Study
from blbench.text.labels import SIMULATED_HEADING

_MOST_IN_ONE_COLUMN = 6
_LONGEST_KEY = 26
_RANKINGS = {
    "cooling-degree-hours": "with the most cooling degree hours",
    "heating-degree-hours": "with the most heating degree hours",
    "max-temperature": "with the highest maximum temperature",
    "mean-temperature": "with the highest mean temperature",
    "portfolio-load": "with the highest load over all its sites",
    "random": "drawn at random",
}


def _cautions(page: Document, filing: Evidence) -> None:
    page.heading("Cautions")
    page.bullets(filing.cautions)


def _settings_table(page: Document, caption: str, pairs: list[tuple[str, str]], name: str) -> None:
    if len(pairs) <= _MOST_IN_ONE_COLUMN or max(len(key) for key, _ in pairs) > _LONGEST_KEY:
        page.table(caption, [name, "Value"], pairs, "ll", (1, 1), longest_word=40)
        return
    half = -(-len(pairs) // 2)
    right = [*pairs[half:], ("", "")]
    rows = [(*pair, *right[row]) for row, pair in enumerate(pairs[:half])]
    page.table(caption, [name, "Value"] * 2, rows, "llll", (0, 1, 0, 1), longest_word=_LONGEST_KEY)


def _rules(page: Document, filing: Evidence) -> None:
    page.heading("The two rules")
    page.text("They are set out as a tariff would state them. These terms hold under both:")
    page.clauses(common_clauses(filing.run.study))
    for role, name in filing.names.items():
        facts = filing.run.info["methods"][name]
        page.heading(f"{role.title()}: {name}", 2)
        page.clauses(filing.rules[role])
        sees = TRACKS[facts["track"]].replace("also", "earlier days, the weather and", 1)
        about = [f"Track: {facts['track']}. It may see {sees}."]
        if facts["source"]:
            about.append(f"Source: {facts['source'].rstrip('.')}.")
        if facts["trained_on"]:
            about.append(f"Trained on: {', '.join(facts['trained_on'])}.")
        page.text(" ".join([*about, facts["caveat"]]), "note")


def _selection(study: Study) -> str:
    """Say how the study narrowed the dataset, since a choice of sites can decide a result."""
    steps = []
    if study.sites:
        steps.append(f"{counted(len(study.sites), 'site')} that the study names")
    if study.groups:
        steps.append(f"the groups {', '.join(study.groups)}")
    if study.sample_sites:
        steps.append(f"a seeded sample of up to {study.sample_sites} sites")
    return ", then ".join(steps) or "all the dataset's sites"


def _data(page: Document, filing: Evidence) -> None:
    run, info = filing.run, filing.comparison.info
    dataset, counts = run.info["dataset"], run.info["counts"]
    days = run.cases["day"]
    facts = {
        "Dataset": ": ".join(filter(None, (dataset["name"], dataset["title"]))),
        "Source": dataset["source"] or "not stated",
        "Licence": dataset["licence"] or "not stated",
        "Interval": f"{run.study.interval_minutes or dataset['interval_minutes']} minutes",
        "Sites": f"{info['sites']:,}, in {counted(run.sites['zone'].nunique(), 'weather zone')}",
        "Selection": _selection(run.study),
        "Cases": f"{info['cases']:,}, from {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}",
    }
    page.heading("Data and exclusions")
    page.table("The data.", [], facts.items(), "ll", (0, 1), longest_word=60)
    rows = [("Site left out", *item) for item in counts["sites_left_out"].items()]
    rows += [("Site's proxy day left out", *item) for item in counts["days_left_out"].items()]
    for role, name in filing.names.items():
        rows += [
            (f"{role.title()} failed", *item) for item in counts["failures"].get(name, {}).items()
        ]
    if not rows:
        page.text("No site or proxy day was left out, and both methods answered every case.")
        return
    listed = "" if filing.options.redact else " The workbook lists each one."
    page.text(
        "What was left out was left out for both methods. A failure is not left out: it counts "
        f"against the method.{listed}"
    )
    shown = [(what, why, f"{count:,}") for what, why, count in rows]
    page.table("Exclusions and failures.", ["What", "Reason", "Count"], shown, "llr", (0, 1, 0))


def _proxy_days_text(filing: Evidence) -> str:
    study = filing.run.study
    days = f"{study.proxy_day_type} days in the season {study.season} (month-day)"
    if study.proxy_ranking == "list":
        return "the dates that the study lists"
    if study.proxy_ranking == "all":
        return f"all the {days}"
    return (
        f"the {100 * study.proxy_share:g}% of each zone's {days} {_RANKINGS[study.proxy_ranking]}"
    )


def _protocol(page: Document, filing: Evidence) -> None:
    study = filing.run.study
    page.heading("How the rules were tested")
    page.text(
        "A baseline estimates what a site would have used had there been no event. That can be "
        "checked only on days when there was none, which stand in as proxy days (Coughlin, Piette, "
        f"Goldman and Kiliccote, 2008). Here they are {_proxy_days_text(filing)}."
    )
    page.bullets(
        [
            "A case is a proxy day that is admissible for a site (no event, open, with complete "
            f"data) and has at least {study.min_history_days} earlier admissible days. Both "
            f"methods face the same cases, with the load in {study.window} hidden.",
            "Error is baseline minus actual load. Positive error overpays the customer. RMSE is "
            "its root mean square; RRMSE and bias are the RMSE and the mean error over mean load.",
            "The verdict rests on one measure: the geometric mean over sites of the proposal's "
            "RMSE over the incumbent's. The proposal is called better only if the whole "
            f"{confidence_text(filing.comparison)} interval favours it and it answers "
            f"{100 * study.min_coverage:g}% of the cases.",
            "In that measure, a case that a method fails is charged the larger of its own RMSE at "
            f"the site and the error of {study.reference} on that case. The other measures cover "
            "the cases that both methods answered.",
            f"Intervals come from {study.bootstrap_draws:,} paired resamples of sites and of days. "
            "Sites in a zone share their weather, so they share their resampled days. The margin "
            "is Student's t with n - 1 degrees of freedom, times the resamples' standard "
            "deviation, times the root of n / (n - 1), where n is the lesser of sites and days. "
            f"No verdict is given on under {FEWEST_SITES} sites or {FEWEST_DAYS} proxy days.",
        ]
    )


def _parameters(page: Document, filing: Evidence) -> None:
    page.heading("Parameters and settings")
    for role, name in filing.names.items():
        if parameters := list(flattened(filing.run.info["methods"][name]["parameters"])):
            _settings_table(page, f"The parameters of the {role}.", parameters, "Parameter")
    _settings_table(page, "The study's settings.", protocol_settings(filing.run), "Setting")


def _proxy_days(page: Document, filing: Evidence) -> None:
    zones_of = defaultdict[tuple[date, ...], list[str]](list)
    for number, (zone, days) in enumerate(filing.run.proxy_days.groupby("zone")["day"], 1):
        # A zone may be named after its only site.
        zones_of[tuple(sorted(days))].append(str(number if filing.options.redact else zone))
    rows = []
    for dates, zones in zones_of.items():
        months = [
            f"{month}: {', '.join(str(day.day) for day in days)}."
            for month, days in groupby(dates, lambda day: f"{day:%b %Y}")
        ]
        rows.append((", ".join(zones), len(dates), " ".join(months)))
    page.heading("The proxy days")
    caption = "Each zone's proxy days. A site is scored on those that are admissible for it."
    page.table(caption, ["Zone", "Days", "Dates"], rows, "lrl", (1, 0, 4), longest_word=16)


def _provenance(page: Document, filing: Evidence) -> None:
    page.heading("Hashes, versions and how to remake this")
    page.text(
        "With the dataset whose fingerprint is below, and the study.toml that comes with this "
        "document, these commands give the same figures:"
    )
    for command in filing.commands:
        page.text(command, "code")
    page.text(
        "The command 'blbench verify' remakes this folder, and names any figure that differs."
    )
    if filing.options.redact and WITHHELD in filing.run.study.to_toml():
        page.text("Names are withheld from study.toml, so remaking it needs the full version's.")
    page.table(
        "Hashes and versions.", [], filing.provenance.items(), "ll", (1, 2.4), longest_word=64
    )


def filing_pdf(filing: Evidence, paper: str) -> bytes:
    """Typeset the filing."""
    simulated = f"{SIMULATED_HEADING} " if filing.run.info["dataset"]["simulated"] else ""
    public = "Public version. " if filing.options.redact else ""
    page = Document(filing.title, f"{simulated}{public}Made by blbench {blbench.__version__}.")
    sections = (
        *(cover, one_page, results.differences, results.money, results.sites, results.sensitivity),
        *(results.acceptance, results.gaming, _cautions, _rules, worked_example, _data, _protocol),
    )
    for section in sections:
        section(page, filing)
    with page.group("appendices"):
        for section in (_parameters, _proxy_days, results.conformance, _provenance):
            section(page, filing)
    return page.pdf(paper)
