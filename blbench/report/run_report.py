"""A run's report.html."""

from pathlib import Path

from blbench.report.page import render_page
from blbench.runs.folder import Run


def write_run_report(run: Run, path: Path) -> None:
    """Write the report from the run's stored tables."""
    data = run.info["dataset"]
    path.write_text(render_page("base.html", data["name"], data["simulated"]), encoding="utf-8")
