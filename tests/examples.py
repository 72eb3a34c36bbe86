"""Methods with known errors, and ways to alter a run, for the tests of reports and rankings."""

import json
import warnings
from dataclasses import dataclass
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

import blbench
from blbench.files import file_sha256, write_csv
from tests import support

SCRIPT = "<script>console.error('ran')</script>"
HOSTILE = [SCRIPT, "=cmd|' /C calc'!A0", "#import $x$", "../x"]


@dataclass(frozen=True)
class Flat(blbench.Method):
    """Always the same load."""

    load_kw: float
    declines_before: str = "2000-01-01"
    trained_on: tuple[str, ...] = ()
    needs: frozenset[str] = frozenset()

    def predict(self, case):
        if case.past.dates[-1] < np.datetime64(self.declines_before):
            raise blbench.NotApplicable("too early <b>in</b> the year")
        return np.full(case.past.load_kw.shape[1], self.load_kw)


def flat_dataset(loads_kw, name="flat", weather=True, **options):
    """Sites whose load never changes, given as {site: kW}."""
    parts = support.frames(sites=len(loads_kw))
    names = dict(zip(parts["sites"]["site"], loads_kw, strict=True))
    for table in (parts["sites"], parts["load"]):
        table["site"] = table["site"].map(names)
    parts["load"]["load_kw"] = parts["load"]["site"].map(loads_kw).astype(float)
    if not weather:
        parts = {"load": parts["load"], "sites": parts["sites"].drop(columns="station")}
    return blbench.Dataset.from_frames(**parts, name=name, **options)


def quick_run(dataset, methods, out, report=False, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", blbench.BlbenchWarning)
        settings = {"bootstrap_draws": 200} | settings
        return blbench.run(dataset, methods, out=out, jobs=0, report=report, **settings)


def hostile_run(out, report=False):
    """A run in which everything that a user names has a dangerous name."""
    parts = support.frames(sites=4)
    names = dict(zip(parts["sites"]["site"], HOSTILE, strict=True))
    for table in (parts["sites"], parts["load"]):
        table["site"] = table["site"].map(names)
    parts["sites"] = parts["sites"].assign(kind=HOSTILE, zone=SCRIPT)
    dataset = blbench.Dataset.from_frames(**parts, name=f"../{SCRIPT}")
    methods = {name: Flat(70.0 + 25 * number) for number, name in enumerate(HOSTILE)}
    methods["late"] = Flat(95.0, declines_before="2023-07-10")
    return quick_run(dataset, [methods, "avg-10+mult"], out, report)


def edit_info(folder, change):
    info = json.loads((folder / "run.json").read_text())
    change(info)
    (folder / "run.json").write_text(json.dumps(info))


def rehash(folder):
    """Make run.json agree with the files, as a forger would."""
    files = [p for p in folder.rglob("*") if p.is_file() and p.suffix not in (".json", ".html")]
    hashes = {path.relative_to(folder).as_posix(): file_sha256(path) for path in files}
    edit_info(folder, lambda info: info.update(files=hashes))


def edit_table(folder, name, change):
    """Change a CSV table, or the first part of a Parquet one, and rewrite the hashes."""
    if (folder / f"{name}.csv").exists():
        write_csv(change(getattr(blbench.open_run(folder), name)), folder / f"{name}.csv")
    else:
        part = min((folder / f"{name}.parquet").iterdir())
        change(pq.read_table(part).to_pandas()).to_parquet(part, index=False)
    rehash(folder)


def set_cell(column, value, row=-1):
    """A change to one cell. `value` may be a function of the old one."""

    def change(table):
        old = table[column].iloc[row]
        table.loc[table.index[row], column] = value(old) if callable(value) else value
        return table

    return change


class Page(HTMLParser):
    """A page's text, its tags, and its tables as frames of text."""

    def __init__(self, html):
        super().__init__()
        self.tags, self._tables, self._text, self._in_cell = [], [], [], False
        self.feed(html)
        self.text = " ".join("".join(self._text).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "table":
            self._tables.append([])
        elif tag == "tr":
            self._tables[-1].append([])
        elif tag in ("td", "th"):
            self._tables[-1][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self._text.append(data)
        if self._in_cell:
            self._tables[-1][-1][-1] += data

    def tables(self, column):
        """The tables that have a heading that starts so."""
        found = [rows for rows in self._tables if any(c.startswith(column) for c in rows[0])]
        return [pd.DataFrame(rows[1:], columns=rows[0]) for rows in found]
