"""`blbench plugin`: new and check."""

from functools import partial
from pathlib import Path
from typing import Any

import blbench
from blbench.cli import flags
from blbench.cli.command import REQUIRED, Flag, command, switch
from blbench.cli.output import (
    Outcome,
    print_line,
    print_table,
    print_text,
)
from blbench.shell import command_line


def _print_next_steps(name: str, folder: Path) -> None:
    print_text(f"Wrote {folder}. Put your method in {min(folder.glob('blbench_*.py')).name}. Next:")
    # pip takes a bare name for a package to download.
    local_path = folder if folder.is_absolute() else f"./{folder}"
    print_line("  " + command_line("pip", "install", "-e", local_path))
    print_line("  " + command_line("blbench", "plugin", "check", name))
    print_line("  " + command_line("blbench", "run", "demo", "-m", name, "-m", f"{name}+mult"))


@command(
    Flag("name", str, "NAME", "The method's name, like my-median.", REQUIRED),
    Flag("--out", Path, "DIR", "A new folder. [default: blbench-NAME]"),
    switch("--fitted", "Start a method whose model is fitted now and then."),
)
def new(name: str, out: Path | None, fitted: bool) -> Outcome:
    """Write an installable package with a method, an entry point and a test.

    Example:
        blbench plugin new my-median
    """
    folder, name = blbench.new_plugin(name, out, fitted=fitted), name.removeprefix("blbench-")
    return Outcome({"method": name, "folder": folder}, partial(_print_next_steps, name, folder))


def _print_results(name: str, results: Any, conforms: bool) -> None:
    print_table(
        ["Check", "Result", "Detail"],
        (
            [row.check, "FAILED" if row.status == "failed" else row.status, row.detail]
            for row in results.itertuples()
        ),
    )
    counts = results["status"].value_counts()
    tally = ", ".join(f"{counts.get(word, 0)} {word}" for word in ("passed", "failed", "skipped"))
    verdict = "does not conform" if counts.get("failed") else "could not be checked"
    print_text(f"\n{name} {'conforms' if conforms else verdict}: {tally}.")


def _print_checks(results: Any, faulty: list[str]) -> None:
    names = results["method"].unique()
    if len(names) == 1:
        _print_results(names[0], results, not faulty)
        return
    for name in names:
        print_text(name)
        _print_results(name, results[results["method"] == name], name not in faulty)
        print_text()
    others = f" These do not: {', '.join(faulty)}." if faulty else ""
    print_text(f"{len(names) - len(faulty)} of {len(names)} methods conform.{others}")


@command(
    Flag("methods", list[str], "METHOD...", "Methods, or groups such as all.", REQUIRED),
    flags.PLUGINS,
)
def check(methods: list[str], **options: Any) -> Outcome:
    """Check methods on a small simulated building. Exit with 1 if any fails.

    Example:
        blbench plugin check median-10 --plugin median.py
    """
    from blbench.catalogue.plugin import nonconforming

    results = blbench.check_method(methods, **options, raise_on_failure=False)
    faulty = list(dict.fromkeys(nonconforming(results)["method"]))
    return Outcome(results, partial(_print_checks, results, faulty), status=1 if faulty else 0)
