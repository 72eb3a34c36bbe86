import itertools
import re
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import blbench
from blbench.method import registry


@dataclass
class Imported:
    dataset: blbench.Dataset
    warnings: str
    record: str

    def kw(self, site=None):
        """One site's load, by its start in UTC."""
        load = self.dataset.load(site)
        assert load["site"].nunique() == 1
        return load.set_index("start")["load_kw"]

    def starts(self, site=None):
        return list(self.kw(site).index.strftime("%m-%d %H:%M"))

    @property
    def sites(self):
        return list(self.dataset.sites["site"])

    @property
    def temp_c(self):
        return self.dataset.weather().set_index("time")["temp_c"]

    @property
    def events(self):
        return [
            f"{event.start:%m-%d %H:%M} {event.end:%m-%d %H:%M} {event.site}".strip()
            for event in self.dataset.events.itertuples()
        ]


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """Import files that are given as paths, as their content, or as {name: content}."""
    root, numbers = tmp_path_factory.mktemp("import"), itertools.count()

    def paths(given, default_name, folder):
        if isinstance(given, Path | list):
            return given
        files = given if isinstance(given, dict) else {default_name: given}
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return [folder / name for name in files]

    def run(files, timezone="America/New_York", **flags):
        folder = root / str(next(numbers))
        for flag in {"weather", "events", "sites"} & flags.keys():
            flags[flag] = paths(flags[flag], f"{flag}.csv", folder)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            files = paths(files, "meter.csv", folder)
            dataset = blbench.import_files(files, folder / "out", timezone=timezone, **flags)
        assert not [str(w) for w in caught if w.category is not blbench.BlbenchWarning]
        record = (folder / "out" / "import.txt").read_text("utf-8")
        return Imported(dataset, "\n".join(str(warning.message) for warning in caught), record)

    with pytest.MonkeyPatch.context() as patch:
        # Searching the installed packages for plugins would take a third of each import.
        patch.setattr(registry.metadata, "entry_points", cache(registry.metadata.entry_points))
        yield run


@pytest.fixture(scope="session")
def rows():
    """Write a header, then values at even steps on a clock that never changes."""

    def text(header, start, values, step="h", spelling="%Y-%m-%d %H:%M"):
        times = pd.date_range(start, periods=len(values), freq=step)
        lines = [f"{time:{spelling}},{value}" for time, value in zip(times, values, strict=True)]
        return "\n".join([header] * bool(header) + lines) + "\n"

    return text


@pytest.fixture(scope="module")
def advised(imported):
    """Expect a refusal, take the advice in it that starts with `choose`, and import again.

    A word in capitals in the advice, such as COLUMN, is filled in from `names`. Advice that
    is for each of several things is given as a list.
    """

    def run(files, choose, names=(), **flags):
        with pytest.raises(blbench.InputError) as refusal:
            imported(files, **flags)
        offered = re.findall(r"(--[a-z\d-]+) ('[^']*'|[^\s,;]*[^\s,;.])", str(refusal.value))
        offered = [(flag, value.strip("'")) for flag, value in offered]
        taken, names = {}, list(names)
        for start in [choose] if isinstance(choose, str) else choose:
            matches = [pair for pair in offered if " ".join(pair).startswith(start)]
            assert matches, f"{start} is not offered in: {refusal.value}"
            flag, value = matches[0]
            if blank := re.match(r"COLUMN|LABEL|STATUS|NAME|MINUTES", value):
                value = names.pop(0) + value[blank.end() :]
            taken.setdefault(flag[2:].replace("-", "_"), []).append(value)
        return imported(files, **flags | {k: v if v[1:] else v[0] for k, v in taken.items()})

    return run
