"""The help: commands under their tasks, and examples that the commands accept."""

import shlex

import pytest
import typer

from blbench.cli.app import TASKS, app

ROOT = typer.main.get_command(app)


def leaves(command, path=()):
    if not hasattr(command, "commands"):
        return {" ".join(path): command}
    return {
        line: leaf
        for name, inner in command.commands.items()
        for line, leaf in leaves(inner, (*path, name)).items()
    }


COMMANDS = leaves(ROOT)


def test_every_command_is_listed_once_under_a_task(cli):
    assert sorted(name for names in TASKS.values() for name in names) == sorted(ROOT.commands)
    sections = cli("--help").out.split("\n\n")
    [listed] = [text for text in sections if text.startswith("Bring in data:")]
    names = [line.split()[0] for line in listed.splitlines()[1:] if line[2] != " "]
    assert names == ["import", "screen", "datasets"]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_ends_with_an_example_that_parses(cli, name):
    shown = cli(*name.split(), "--help").out
    assert max(map(len, shown.splitlines())) <= 80
    _, _, example = shown.partition("\nExample:\n")
    lines = example.replace("\\\n", " ").splitlines()
    assert lines
    for line in lines:
        start, _, arguments = line.partition(f"blbench {name}")
        assert start == "  "
        # This raises on an unknown flag, a missing one, or a value of the wrong type.
        COMMANDS[name].make_context(name, shlex.split(arguments))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_says_what_it_is_for(name):
    assert [flag.name for flag in COMMANDS[name].params if flag.help[:1] in "["] == []


def test_stress_names_the_flags_of_run_that_it_lacks():
    run, stress = ({flag.opts[0] for flag in COMMANDS[name].params} for name in ("run", "stress"))
    named = {word.strip(",.") for word in COMMANDS["stress"].help.split() if word[:2] == "--"}
    assert named - stress == run - stress
