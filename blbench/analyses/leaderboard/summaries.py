"""What a leaderboard keeps of an `events` or `stress` folder: a few figures, and no site's load."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from blbench.analyses.leaderboard.keeper import EventNotes, read_record
from blbench.analyses.stress.scenarios import recorded_settings, scenarios
from blbench.catalogue.known import terms_of
from blbench.errors import InputError, counted
from blbench.files import read_csv
from blbench.runs.manifest import Facts, MethodFacts
from blbench.study.settings import Study

SUMMARIES_FILE = "summaries.json"
EXPOSURE = ["extra_pct", "extra_low", "extra_high", "extra_per_kwh_spent"]
EXPOSURE += ["per_kwh_low", "per_kwh_high"]
_EVENT_COLUMNS = ["label", "method", "events", "site_events", "measured", "shed_kw", "shed_pct"]
_NO_TRUTH = (
    "Nobody knows what the load would have been in a real event, so these sheds are not ranked. "
    "A larger shed is not a better one, and methods that agree may share an error."
)
_READS_MORNING = "it reads the load before the event, so pre-cooling or preheating inflates it"
_READS_EVENING = "it reads the load after the event, so a rebound inflates it"


class Summary(Facts):
    """Figures for some methods on one dataset.

    Attributes:
        test: What must be equal for two folders to be parts of one study.
        sample: The sites and cases, as a sentence.
        methods: The `needs` and `parameters` of each method, to tell it from another of its name.
    """

    kind: Literal["events", "stress"]
    dataset: dict[str, Any]
    test: list[Any]
    sample: str
    cautions: list[str]
    methods: dict[str, dict[str, Any]]
    rows: list[dict[str, Any]]
    unit: str = ""

    @property
    def terms(self) -> str:
        return terms_of(self.dataset)

    @property
    def origin(self) -> dict[str, Any]:
        """The columns that say where a row is from."""
        return {"dataset": self.dataset["name"], "simulated": self.dataset["simulated"]}

    @property
    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.rows)
        figures = table.columns.intersection([*EXPOSURE, "shed_kw", "shed_pct"])
        return table.astype(dict.fromkeys(figures, float))


class _Summaries(Facts):
    format: Literal[1]
    summaries: list[Summary]


class _Record(Facts, extra="allow"):
    dataset: dict[str, Any]
    study: dict[str, Any]
    methods: dict[str, MethodFacts]


def kind_of(folder: Path) -> str:
    """Name the command that wrote a folder, if it is `events` or `stress`, or return ""."""
    return next((kind for kind in ("events", "stress") if (folder / f"{kind}.json").is_file()), "")


def _shed_caution(row: Any, method: MethodFacts) -> str:
    doubts = []
    if method.failed_checks:
        doubts.append("it failed a spot check")
    if row.measured < row.site_events:
        doubts.append(f"it measured only {row.measured:,} of {row.site_events:,} site-events")
    if row.cannot_measure:
        doubts.append("its baseline is extrapolated or implausible in most of these events")
    if "morning" in method.needs:
        doubts.append(_READS_MORNING)
    if "evening" in method.needs:
        doubts.append(_READS_EVENING)
    return "; ".join(doubts)


def _of_events(folder: Path, record: _Record) -> tuple[pd.DataFrame, str, list[str], Any]:
    table = read_csv(folder / "summary.csv", ["label", "method"])
    # The folder gives the sum over the sites that were measured.
    table["shed_kw"] /= table["sites"]
    doubts = [_shed_caution(row, record.methods[str(row.method)]) for row in table.itertuples()]
    by_label = table.groupby("label")[["events", "site_events"]].max()
    sample = (
        f"{counted(int(by_label['events'].sum()), 'event')} at "
        f"{counted(int(table['sites'].max()), 'site')}. A shed is the mean over sites of each "
        "site's average event."
    )
    rows = table[_EVENT_COLUMNS].assign(caution=doubts)
    cautions = [] if record.dataset["simulated"] else [_NO_TRUTH]
    return rows, sample, cautions, by_label["site_events"].to_dict()


def _of_stress(folder: Path, record: _Record) -> tuple[pd.DataFrame, str, list[str], Any]:
    info = record.model_dump()
    gaming = {
        name: scenario
        for name, scenario in scenarios(recorded_settings(info)).items()
        if scenario.kind == "gaming"
    }
    table = read_csv(folder / "exposure.csv", ["method", "scenario"])
    # A method that keeps state or answers few cases would only seem proof against gaming.
    methods = read_csv(folder / "methods.csv", ["method"])
    sound = table["method"].isin(methods["method"][methods["ranked"]])
    table = table[sound & table["scenario"].isin(gaming)]
    titles = [gaming[name].title for name in table["scenario"]]
    rows = table.reindex(columns=["method", "scenario", *EXPOSURE]).assign(title=titles)
    kind = "simulated dataset " if record.dataset["simulated"] else ""
    sample = (
        f"Measured on {counted(info['cases'], 'case')} at {counted(info['sites'], 'site')} of "
        f"{kind}{record.dataset['name']}. It may differ on other sites."
    )
    meanings = [f"{scenario.title}: {scenario.words}" for scenario in gaming.values()]
    return rows, sample, meanings, info["settings"]


def summarise(folder: Path) -> Summary:
    """Read a folder that `events` or `stress` wrote."""
    kind = kind_of(folder)
    record = read_record(folder / f"{kind}.json", _Record)
    try:
        rows, sample, cautions, test = (_of_events if kind == "events" else _of_stress)(
            folder, record
        )
        protocol_hash = Study.model_validate(record.study).protocol_hash
        fingerprint = record.dataset["fingerprint"]
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{folder} is damaged ({error}). Run `blbench {kind}` again.") from None
    rows = rows.round(4)
    public = ("name", "source", "simulated", "fingerprint", "terms")
    return Summary.model_validate(
        {
            "kind": kind,
            "dataset": {key: record.dataset[key] for key in public if key in record.dataset},
            "test": [fingerprint, protocol_hash, test],
            "sample": sample,
            "cautions": cautions,
            "methods": {
                name: facts.model_dump(include={"needs", "parameters"})
                for name, facts in record.methods.items()
            },
            "rows": rows.astype(object).where(rows.notna(), None).to_dict("records"),
        }
    )


def _updated(old: Summary, new: Summary) -> Summary:
    rows = [row for row in old.rows if row["method"] not in new.methods] + new.rows
    return new.model_copy(update={"methods": old.methods | new.methods, "rows": rows})


def joined(kept: Iterable[Summary], folders: Iterable[Path]) -> list[Summary]:
    """Add folders to a keeper's summaries. A dataset has one of each kind, from one study."""
    found = {(summary.kind, summary.dataset["name"]): summary for summary in kept}
    given: dict[tuple[str, str], Path] = {}
    for folder in folders:
        new = summarise(folder)
        key = (new.kind, new.dataset["name"])
        if key in found and found[key].test == new.test:
            new = _updated(found[key], new)
        elif key in given:
            raise InputError(
                f"{folder} and {given[key]} are both of {key[1]}, but their data, studies or "
                "settings differ. Give one of them, or make them alike."
            )
        found[key], given[key] = new, folder
    return [found[key] for key in sorted(found)]


def with_notes(summary: Summary, notes: Mapping[str, EventNotes]) -> Summary:
    """Give a summary of events the keeper's unit, cautions and choice of labels."""
    own = notes.get(summary.dataset["name"], EventNotes())
    labels = sorted({row["label"] for row in summary.rows})
    if unknown := [label for label in own.labels if label not in labels]:
        raise InputError(
            f"The keeper's settings name the label '{unknown[0]}', but the events of "
            f"{summary.dataset['name']} have only these: {', '.join(labels)}."
        )
    shown, sample = own.labels or labels, summary.sample
    if left_out := [label for label in labels if label not in shown]:
        events = pd.DataFrame(summary.rows).groupby("label")["events"].max()[left_out].sum()
        sample += f" The table leaves out the {events:,} labelled {', '.join(left_out)}."
    rows = sorted(
        (row for row in summary.rows if row["label"] in shown),
        key=lambda row: (shown.index(row["label"]), row["method"]),
    )
    cautions = summary.cautions + own.cautions
    return summary.model_copy(
        update={"rows": rows, "sample": sample, "unit": own.unit, "cautions": cautions}
    )


def read_summaries(folder: Path) -> list[Summary]:
    """Read those that a keeper's folder holds."""
    path = folder / SUMMARIES_FILE
    return read_record(path, _Summaries).summaries if path.exists() else []


def write_summaries(summaries: Sequence[Summary], folder: Path) -> None:
    """Store summaries, for the next time that the leaderboard is made."""
    text = _Summaries(format=1, summaries=list(summaries)).model_dump_json(indent=1)
    (folder / SUMMARIES_FILE).write_text(text + "\n", encoding="utf-8")
