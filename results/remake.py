"""Remake the published leaderboards from their study files, and the README's picture.

Entries of methods that are not run, such as submitted ones, are kept. Fetch bdg1 first.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import blbench
from blbench.analyses.leaderboard.entry import read_entry
from blbench.cli.output import progress_bar
from blbench.render.page import figure_png, small_png
from blbench.runs.report.standings import Standings
from blbench.study.settings import resolve_study

RESULTS = Path(__file__).resolve().parent
PICTURE = RESULTS.parent / "docs" / "images" / "bdg1-leaderboard.png"
PICTURED_IN_A_TRACK = 5


def sources(folder, options, scratch):
    """Run one dataset's study, and list the run with the entries that it does not replace."""
    entries = sorted((folder / "entries").glob("*.parquet"))
    if options.no_run:
        return entries
    with progress_bar(folder.name) as progress:
        run = blbench.run(
            folder.name,
            options.method,
            study=folder / "study.toml",
            out=scratch / folder.name,
            jobs=options.jobs,
            report=False,
            progress=progress,
        )
    return [run, *(p for p in entries if read_entry(p).facts.name not in run.info["methods"])]


def draw_picture(table):
    """Draw the first few methods of each track on bdg1, and the reference."""
    study = resolve_study(RESULTS / "bdg1" / "study.toml")
    rows = table[(table["dataset"] == "bdg1") & (table["note"] == "")]
    shown = rows[(rows["track_rank"] <= PICTURED_IN_A_TRACK) | (rows["method"] == study.reference)]
    trained = set(shown["method"][shown["pretrained"]])
    standings = Standings(shown, study.reference, study.confidence, trained)

    def draw(figure):
        standings.draw(figure)
        figure.suptitle(
            f"The best in each track, of {len(rows)} baselines on real buildings (bdg1)"
        )
        if trained:
            figure.supxlabel("* pre-trained on bdg1, which flatters it", x=0.01, ha="left", size=8)

    width, height = standings.size_in
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    PICTURE.write_bytes(small_png(figure_png(draw, (width, height + 0.5))))


def remake(options):
    folders = sorted(study.parent for study in RESULTS.glob("*/study.toml"))
    for folder in () if options.no_run else folders:
        blbench.open_dataset(folder.name)  # so that a missing one stops the work at once
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        found = [item for folder in folders for item in sources(folder, options, scratch / "runs")]
        site = blbench.make_leaderboard(found, out=scratch / "site")
        # Entries go by their method's name, whatever their files were called.
        for folder in folders:
            shutil.rmtree(folder / "entries", ignore_errors=True)
        shutil.copytree(
            site.folder, RESULTS, ignore=shutil.ignore_patterns("study.toml"), dirs_exist_ok=True
        )
    draw_picture(site.table)
    print(f"Wrote {RESULTS / 'index.html'} and {PICTURE}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("-m", "--method", action="append", help="run only this; repeat for more")
    choice.add_argument("--no-run", action="store_true", help="only rank the entries again")
    parser.add_argument("-j", "--jobs", type=int, help="worker processes")
    try:
        remake(parser.parse_args())
    except blbench.InputError as error:
        sys.exit(f"Error: {error}")
