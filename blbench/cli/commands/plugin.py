"""`blbench plugin`: new and check."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from blbench.cli.options import Json, Plugins
from blbench.cli.output import print_json, print_line, print_table, print_text

Name = Annotated[str, typer.Argument(metavar="NAME", help="The method's name, like my-median.")]
Folder = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="A new folder. [default: blbench-NAME]")
]
Checked = Annotated[
    list[str], typer.Argument(metavar="METHOD...", help="Methods, or groups such as all.")
]


def new(name: Name, out: Folder = None, as_json: Json = False) -> None:
    """Write an installable package with a method, an entry point and a test."""
    from blbench.catalogue.plugin import new_plugin

    folder, name = new_plugin(name, out), name.removeprefix("blbench-")
    if as_json:
        print_json({"method": name, "folder": str(folder)})
        return
    print_text(f"Wrote {folder}. Put your method in {min(folder.glob('blbench_*.py')).name}. Next:")
    print_line(
        f"  pip install -e {shlex.quote(str(folder if folder.is_absolute() else f'./{folder}'))}"
    )
    print_line(f"  blbench plugin check {name}")
    print_line(f"  blbench run demo -m {name} -m {name}+mult")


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


def check(methods: Checked, plugins: Plugins = None, as_json: Json = False) -> None:
    """Check methods on a small simulated building. Exit with 1 if any fails."""
    from blbench.catalogue.plugin import check_method, nonconforming

    results = check_method(methods, plugins=plugins or (), raise_on_failure=False)
    faulty = list(dict.fromkeys(nonconforming(results)["method"]))
    if as_json:
        print_json(results)
    else:
        names = results["method"].unique()
        for name in names:
            if len(names) > 1:
                print_text("\n" * (name != names[0]) + name)
            _print_results(name, results[results["method"] == name], name not in faulty)
        if len(names) > 1:
            others = f" These do not: {', '.join(faulty)}." * bool(faulty)
            print_text(f"\n{len(names) - len(faulty)} of {len(names)} methods conform.{others}")
    if faulty:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Start a plugin, or check a method's conformance.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for command in (new, check):
        group.command()(command)
    app.add_typer(group, name="plugin")
