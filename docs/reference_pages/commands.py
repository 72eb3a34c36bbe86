"""The commands, from their help."""

import re

import typer

from blbench.cli.app import TASKS, app
from reference_pages.markdown import block, link, names, prose, table

TITLE = "Commands"
INTRODUCTION = """\
`blbench COMMAND --help` prints the same. Every command also takes `--json`.
[File formats](formats.md#what-each-command-writes) says what each writes, and what its exit status
means. A flag with the name of a [study key](study-keys.md) overrides that key."""


def leaves(name, command):
    """Yield a command with its full name, or each command of a group."""
    if not hasattr(command, "commands"):
        yield name, command
        return
    for inner_name, inner in command.commands.items():
        yield from leaves(f"{name} {inner_name}", inner)


def is_option(flag):
    return flag.opts[0].startswith("-")


def flag_row(flag):
    meaning, default = re.fullmatch(r"(.*?)(?: \[default: (.*)\])?", flag.help).groups("")
    if flag.required:
        default = "required"
    elif flag.default not in (None, False, "", ()) or type(flag.default) is int:
        default = str(flag.default)
    spellings = flag.opts if is_option(flag) else [""]
    typed = (f"{spelling} {flag.metavar or ''}".strip() for spelling in spellings)
    return [names(typed), prose(meaning), prose(default)]


def described(name, command):
    yield f"### `{name}`"
    yield prose(command.help)
    yield block("sh", command.epilog)
    flags = (flag for flag in command.params if "--json" not in flag.opts)
    yield table(["Argument or flag", "Meaning", "Default"], map(flag_row, flags))


def parts():
    commands = typer.main.get_command(app).commands
    by_task = {
        task: dict(leaf for name in listed for leaf in leaves(f"blbench {name}", commands[name]))
        for task, listed in TASKS.items()
    }
    yield INTRODUCTION
    yield table(["To", "Use"], ([task, ", ".join(map(link, own))] for task, own in by_task.items()))
    for task, own in by_task.items():
        yield f"## {task}"
        for name, command in own.items():
            yield from described(name, command)
