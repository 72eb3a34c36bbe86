"""Rebuilding a run's report."""

from pathlib import Path

from blbench.errors import InputError, some
from blbench.files import user_path
from blbench.runs.folder import Run, open_run
from blbench.runs.hashes import check_files
from blbench.runs.manifest import run_facts
from blbench.runs.report.page import write_run_report


def make_report(run: str | Path | Run, *, out: str | Path | None = None) -> Path:
    """Rebuild a run's report from its stored tables.

    It needs neither the dataset nor the methods' code.

    Args:
        run: A run, or its folder.
        out: A new file. The default is the run's own report.html, which is replaced.

    Returns:
        The page's path.

    Raises:
        InputError: If `out` exists, or the run's files have been changed.
    """
    run = open_run(run)
    path = run.folder / "report.html" if out is None else user_path(out)
    if out is not None and path.exists():
        raise InputError(
            f"{path} already exists, and blbench never overwrites. "
            "Give --out a new file, such as report-2.html."
        )
    if changed := check_files(run.folder, run_facts(run).files):
        raise InputError(
            f"{run.folder} is not as it was written: see {some(d.where for d in changed)}. "
            "`blbench verify` says what differs. Restore it, or run again."
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    write_run_report(run, path)
    return path
