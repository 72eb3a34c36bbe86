"""What a leaderboard's keeper says: the settings that they write, and their record of reruns.

Both are read from the one folder that is named as the keeper's, and never from a submission.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

import blbench
from blbench.analyses.leaderboard.entry import CLAIM, FAILED, RERUN, Entry
from blbench.data.info import parse_toml, refuse_newer, validated
from blbench.errors import InputError
from blbench.files import user_path
from blbench.runs.manifest import Facts, first_fault

SETTINGS_FILE = "keeper.toml"
RERUNS_FILE = "reruns.json"
KEEPER_FORMAT = 1
_Record = TypeVar("_Record", bound=BaseModel)


class _Written(BaseModel):
    """A person writes these, so a misspelt key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class Claim(_Written):
    """A statement that is true of a dataset if `method` has smaller errors there than `against`."""

    claim: str
    method: str
    against: str


class EventNotes(_Written):
    """What the keeper knows of a dataset's real events, and its files do not say."""

    unit: str = "kW a site"
    labels: list[str] = []
    cautions: list[str] = []


class Settings(_Written):
    format: Literal[1] = 1
    finding: list[Claim] = []
    families: dict[str, list[str]] = {}
    not_run: dict[str, str] = {}
    events: dict[str, EventNotes] = {}

    def family_of(self, method: str) -> str:
        """The first family with a pattern that fits the name, less any adjustment."""
        for family, patterns in self.families.items():
            if any(fnmatchcase(method.partition("+")[0], pattern) for pattern in patterns):
                return family
        return "Other"


class Rerun(Facts):
    dataset: str
    method: str
    reproduced: bool
    date: str
    blbench: str


class _Reruns(Facts):
    format: Literal[1]
    entries: dict[str, Rerun]


def content_hash(entry: Entry) -> str:
    """Hash all that an entry says, in a way that does not depend on how its file was saved."""
    facts = entry.facts.model_dump(mode="json", exclude_defaults=True)
    names = [entry.cases[column].tolist() for column in ("site", "zone")]
    digest = hashlib.sha256(json.dumps([facts, names, list(entry.values)], sort_keys=True).encode())
    digest.update(entry.cases["day"].to_numpy("datetime64[D]").astype("<i8").tobytes())
    # NaN has many bit patterns. No entry holds an infinity, so one can stand for them all.
    values = np.nan_to_num(entry.values.to_numpy(), nan=np.inf)
    digest.update(values.astype("<f8").tobytes())
    return digest.hexdigest()


def read_record(path: Path, shape: type[_Record]) -> _Record:
    """Read a JSON file that blbench wrote, and check its shape."""
    try:
        record = json.loads(path.read_bytes())
        if isinstance(record, dict):
            refuse_newer(record.get("format"), KEEPER_FORMAT, str(path))
        return shape.model_validate(record)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        fault = first_fault(error) if isinstance(error, ValidationError) else error
        raise InputError(f"{path} is damaged ({fault}). Restore it.") from None


@dataclass(eq=False)
class Keeper:
    """A keeper's settings, and the outcome of each rerun by the hash of the entry's content."""

    folder: Path | None = None
    settings: Settings = field(default_factory=Settings)
    reruns: dict[str, Rerun] = field(default_factory=dict)

    @classmethod
    def open(cls, source: str | Path) -> "Keeper":
        """Read a keeper's folder. One with neither file is that of a new leaderboard."""
        keeper = cls(folder := user_path(source))
        if not folder.is_dir():
            raise InputError(
                f"The keeper's folder {folder} does not exist. Give the folder of your "
                "leaderboard, or make an empty one to start one."
            )
        if (path := folder / SETTINGS_FILE).exists():
            values = parse_toml(path.read_bytes(), str(path))
            refuse_newer(values.get("format"), KEEPER_FORMAT, str(path))
            keeper.settings = validated(Settings, values, str(path))
        if (path := folder / RERUNS_FILE).exists():
            keeper.reruns = dict(read_record(path, _Reruns).entries)
        return keeper

    def note(self, entry: Entry, reproduced: bool = True) -> None:
        """Remember how the rerun of an entry came out."""
        self.reruns[content_hash(entry)] = Rerun(
            dataset=entry.facts.dataset.name,
            method=entry.facts.name,
            reproduced=reproduced,
            date=date.today().isoformat(),
            blbench=blbench.__version__,
        )

    def marked(self, entry: Entry) -> Entry:
        """Give an entry the status that the record has for its content."""
        rerun = self.reruns.get(content_hash(entry)) if self.reruns else None
        if rerun is None:
            return replace(entry, status=CLAIM)
        return replace(entry, status=RERUN if rerun.reproduced else FAILED)

    def forget(self, entries: Iterable[Entry]) -> None:
        """Drop the record of entries that have been replaced."""
        for entry in entries:
            self.reruns.pop(content_hash(entry), None)

    def write_reruns(self, folder: Path) -> None:
        """Write the record whole or not at all, in an order that keeps its changes easy to read."""
        ordered = sorted(self.reruns.items(), key=lambda item: (item[1].dataset, item[1].method))
        text = _Reruns(format=1, entries=dict(ordered)).model_dump_json(indent=1)
        draft = folder / f".{RERUNS_FILE}.draft"
        draft.write_text(text + "\n", encoding="utf-8")
        draft.replace(folder / RERUNS_FILE)
