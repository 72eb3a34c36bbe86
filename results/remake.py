"""Remake the published leaderboard from its study files, and the README's picture.

Entries of methods that are not run, such as submitted ones, are kept. Fetch the datasets first.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import blbench
from blbench.analyses.leaderboard.entry import published_name
from blbench.analyses.leaderboard.site_files import OPTIONAL_TABLES
from blbench.cli.output import progress_bar
from blbench.render.page import figure_png, small_png
from blbench.runs.report.standings import Standings
from blbench.study.settings import resolve_study

RESULTS = Path(__file__).resolve().parent
PICTURE = RESULTS.parent / "docs" / "images" / "bdg1-leaderboard.png"
PICTURED_IN_A_TRACK = 5
# A dataset's folder has a study file for each command that is run on it.
COMMANDS = {"study.toml": blbench.run, "stress.toml": blbench.stress, "events.toml": blbench.events}


def run_studies(results, options, scratch):
    """Run every study file, and list the folders that were written."""
    studies = [path for name in COMMANDS for path in sorted(results.glob(f"*/{name}"))]
    for study in studies:
        blbench.open_dataset(study.parent.name)  # so that a missing one stops the work at once
    folders = []
    for study in studies:
        dataset, label = study.parent.name, f"{study.parent.name}-{study.stem}"
        with progress_bar(label) as progress:
            result = COMMANDS[study.name](
                dataset,
                options.method,
                study=study,
                out=scratch / label,
                jobs=options.jobs,
                report=False,
                progress=progress,
            )
        folders.append(result.folder)
    return folders


def require_published_studies(site, results):
    """Refuse results that a submitter could not match by running the published study."""
    for dataset in site.table["dataset"].unique():
        file = Path(published_name(dataset), "study.toml")
        if not (results / file).exists():
            raise blbench.InputError(
                f"There are entries for '{dataset}', but no {results / file}. Write that study "
                "file, or take the entries out."
            )
        used, published = (resolve_study(folder / file) for folder in (site.folder, results))
        if used.protocol_hash != published.protocol_hash:
            raise blbench.InputError(
                f"The entries for '{dataset}' were not made with the settings of {results / file}. "
                "Run them with that file."
            )


def publish(site, results):
    """Copy a site over the published one. Only a table that has become empty is deleted."""
    require_published_studies(site, results)
    written_by_hand = shutil.ignore_patterns("study.toml", "keeper.toml")
    shutil.copytree(site.folder, results, ignore=written_by_hand, dirs_exist_ok=True)
    for name in OPTIONAL_TABLES:
        if getattr(site, name) is None:
            (results / f"{name}.csv").unlink(missing_ok=True)


def draw_picture(table):
    """Draw the first few methods of each track on bdg1, and the reference."""
    study = resolve_study(RESULTS / "bdg1" / "study.toml")
    rows = table[(table["dataset"] == "bdg1") & (table["note"] == "")]
    if rows.empty:
        return
    shown = rows[(rows["track_rank"] <= PICTURED_IN_A_TRACK) | (rows["method"] == study.reference)]
    trained = set(shown["method"][shown["pretrained"]])
    standings = Standings(shown, study.reference, study.confidence, trained)

    def draw(figure):
        standings.draw(figure)
        figure.suptitle(
            f"The best in each track, of {len(rows)} baselines on real buildings (bdg1)"
        )
        if trained:
            key = "* pre-trained on bdg1, which flatters it    ~ learns from many sites together"
            figure.supxlabel(key, x=0.01, ha="left", size=8)

    width, height = standings.size_in
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    PICTURE.write_bytes(small_png(figure_png(draw, (width, height + 0.5))))


def remake(options, results=RESULTS):
    """Rank the published entries with any new runs, and return the table."""
    with tempfile.TemporaryDirectory() as name:
        scratch, own = Path(name), options.own or []
        if not (options.no_run or own):
            own = run_studies(results, options, scratch / "runs")
        site = blbench.make_leaderboard(keeper=results, own=own, out=scratch / "site")
        publish(site, results)
    return site.table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("-m", "--method", action="append", help="run only this; repeat for more")
    choice.add_argument("--no-run", action="store_true", help="only rank the entries again")
    choice.add_argument(
        "--own",
        nargs="+",
        metavar="DIR",
        help="run nothing, and take these folders of run, stress or events as your own work",
    )
    parser.add_argument("-j", "--jobs", type=int, help="worker processes")
    try:
        table = remake(parser.parse_args())
    except blbench.InputError as error:
        sys.exit(f"Error: {error}")
    draw_picture(table)
    for (dataset, note), names in table[table["note"] != ""].groupby(["dataset", "note"])["method"]:
        print(f"Unranked on {dataset}, because {note}: {', '.join(names)}")
    print(f"Wrote {RESULTS / 'index.html'}")


if __name__ == "__main__":
    main()
