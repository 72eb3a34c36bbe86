"""The filing's PDF: its summary, and the sections that say what was compared and how."""

from functools import partial

import blbench
from blbench.analyses.compare.words import confidence_text, headline, summary
from blbench.analyses.filing.evidence import Evidence, WorkedExample, flattened, protocol_settings
from blbench.analyses.filing.report import results
from blbench.analyses.filing.report.figures import draw_example
from blbench.errors import counted
from blbench.method.needs import TRACKS
from blbench.render.page import number
from blbench.render.pdf import Document
from blbench.scoring.intervals import FEWEST_DAYS, FEWEST_SITES
from blbench.study.settings import Study
from blbench.text.labels import SIMULATED_HEADING, SIMULATED_WARNING

_MOST_IN_ONE_COLUMN = 6
_MOST_DAYS_SHOWN = 30
_MOST_INTERVALS_SHOWN = 48
_RANKINGS = {
    "cooling-degree-hours": "with the most cooling degree hours",
    "heating-degree-hours": "with the most heating degree hours",
    "max-temperature": "with the highest maximum temperature",
    "mean-temperature": "with the highest mean temperature",
    "portfolio-load": "with the highest load over all its sites",
    "random": "drawn at random",
}


def _summary(page: Document, filing: Evidence) -> None:
    comparison, dataset = filing.comparison, filing.run.info["dataset"]
    page.text(
        f"Proposal: {comparison.proposal}. Incumbent: {comparison.incumbent}. Tested on "
        f"{counted(comparison.info['cases'], 'case')} at "
        f"{counted(comparison.info['sites'], 'site')} of the dataset {dataset['name']}, over "
        f"{filing.run.study.window}, on days with no event.",
        "note",
    )
    if dataset["simulated"]:
        page.text(SIMULATED_WARNING, "warning")
    page.heading("Summary")
    page.text(headline(comparison), "answer")
    page.bullets([*summary(comparison), *results.other_findings(filing)])
    if comparison.cautions:
        page.text("Cautions:")
        page.bullets(comparison.cautions)
    page.contents()


def _settings_table(page: Document, pairs: list[tuple[str, str]], heading: str) -> None:
    if len(pairs) <= _MOST_IN_ONE_COLUMN:
        page.table([heading, "Value"], pairs, "ll", (0, 1), longest_word=40)
        return
    half = -(-len(pairs) // 2)
    right = [*pairs[half:], ("", "")]
    rows = [(*pair, *right[row]) for row, pair in enumerate(pairs[:half])]
    page.table([heading, "Value"] * 2, rows, "llll", (0, 1, 0, 1), longest_word=40)


def _methods(page: Document, filing: Evidence) -> None:
    page.heading("The two methods")
    for role, name in filing.names.items():
        facts = filing.run.info["methods"][name]
        page.heading(f"{role.title()}: {name}", 2)
        page.text(facts["description"] or "Its author gives no description.")
        sees = TRACKS[facts["track"]].replace("also", "earlier days, the weather and", 1)
        about = [f"Track: {facts['track']}. It may see {sees}."]
        if facts["source"]:
            about.append(f"Source: {facts['source'].rstrip('.')}.")
        if facts["trained_on"]:
            about.append(f"Trained on: {', '.join(facts['trained_on'])}.")
        page.text(" ".join([*about, facts["caveat"]]), "note")
        if parameters := list(flattened(facts["parameters"])):
            _settings_table(page, parameters, "Parameter")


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
    page.table([], facts.items(), "ll", (0, 1), longest_word=60)
    rows = [("Site left out", *item) for item in counts["sites_left_out"].items()]
    rows += [("Site's proxy day left out", *item) for item in counts["days_left_out"].items()]
    for role, name in filing.names.items():
        rows += [
            (f"{role.title()} failed", *item) for item in counts["failures"].get(name, {}).items()
        ]
    if not rows:
        page.text("No site or proxy day was left out, and both methods answered every case.")
        return
    page.text(
        "What was left out was left out for both methods. A failure is not left out: it counts "
        "against the method. The workbook lists each one:"
    )
    shown = [(what, why, f"{count:,}") for what, why, count in rows]
    page.table(["What", "Reason", "Count"], shown, "llr", (0, 1, 0))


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
    page.heading("Protocol")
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
    _settings_table(page, protocol_settings(filing.run), "Setting")


def _days_table(page: Document, example: WorkedExample) -> None:
    days = example.working.days
    days = days[days["day"] == example.day]
    if len(days) > _MOST_DAYS_SHOWN:
        page.text(f"It used {counted(int(days['used'].sum()), 'day')}, listed in the workbook.")
    elif len(days):
        rows = [
            [
                f"{d.weekday} {d.date}",
                number(d.window_kw, 2),
                number(d.weight, 4),
                d.reason or "used",
            ]
            for d in days.itertuples()
        ]
        page.table(["Day", "Window mean (kW)", "Weight", "Use"], rows, "lrrl", (0, 0, 0, 1))


def _calculation(page: Document, example: WorkedExample) -> None:
    working = example.working
    page.text(" ".join([working.summary, *working.notes, "Step by step:"]))
    _days_table(page, example)
    for step in working.adjustments.itertuples():
        moves = []
        if step.factor != 1:
            moves.append(f"multiplied by {number(step.factor, 4)}")
        if step.offset_kw != 0:
            moves.append(f"shifted by {number(step.offset_kw, 2, True)} kW")
        page.text(
            f"{step.rule} In those hours the meter read {number(step.actual_kw, 2)} kW against a "
            f"predicted {number(step.predicted_kw, 2)} kW, so the baseline is "
            f"{' and '.join(moves) or 'not moved'}."
        )
    table = working.table[working.table["role"] != ""]
    columns = ["unadjusted_kw", "baseline_kw", "actual_kw", "error_kw"]
    rows = [
        [row["time"], row["role"], *(number(row[name], 2, name == "error_kw") for name in columns)]
        for _, row in table.head(_MOST_INTERVALS_SHOWN).iterrows()
    ]
    header = ["From", "Hours", "Unadjusted (kW)", "Baseline (kW)", "Metered (kW)", "Error (kW)"]
    page.table(header, rows, "llrrrr", (0.6, 1, 1.2, 1.2, 1.2, 1))
    error_kwh = (
        table.loc[table["role"] == "window", "error_kw"].sum() * example.interval_minutes / 60
    )
    remainder = "The workbook has the remaining intervals. " if len(table) > len(rows) else ""
    page.text(
        f"{remainder}There was no event, so the true shed is 0 kWh. This baseline gives "
        f"{number(error_kwh, 1, True)} kWh."
    )


def _example(page: Document, filing: Evidence) -> None:
    page.heading("A worked example")
    if not filing.examples:
        page.text("There is no case that either method answered.")
        return
    first = next(iter(filing.examples.values()))
    page.text(
        f"Site {first.site} on {first.day:%A} {first.day}. {filing.example_choice} The workbook "
        "repeats the calculation, in live formulas where the baseline is a weighted sum of days."
    )
    page.figure(partial(draw_example, filing), "The metered load and the baselines.", 2.4)
    for role, name in filing.names.items():
        page.heading(f"{role.title()}: {name}", 2)
        if role in filing.examples:
            _calculation(page, filing.examples[role])
        else:
            page.text("It failed on this case.")


def _provenance(page: Document, filing: Evidence) -> None:
    page.heading("Hashes, versions and how to remake this")
    page.text(
        "With the dataset whose fingerprint is below, and the study.toml that comes with this "
        "document, these commands give the same figures:"
    )
    for command in filing.commands:
        page.text(command, "code")
    page.table([], filing.provenance.items(), "ll", (0, 1), longest_word=64)


def filing_pdf(filing: Evidence, paper: str) -> bytes:
    """Typeset the filing."""
    simulated = f"{SIMULATED_HEADING} " if filing.run.info["dataset"]["simulated"] else ""
    page = Document(filing.title, f"{simulated}Made by blbench {blbench.__version__}.")
    sections = (
        *(_summary, _methods, _data, _protocol, results.differences, results.sites),
        *(results.acceptance, results.sensitivity, results.gaming, results.conformance),
        *(_example, _provenance),
    )
    for section in sections:
        section(page, filing)
    return page.pdf(paper)
