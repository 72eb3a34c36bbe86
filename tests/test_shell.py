import json
import shutil
import subprocess
import sys

import pytest

from blbench.shell import command_line, shell_in_use

AWKWARD = ["my data", "it's", 'say "hi"', "$HOME", "a&b", "*", "", "~", "a,b", "C:\\my data\\"]


@pytest.mark.skipif(not shutil.which("sh"), reason="there is no POSIX shell")
def test_a_posix_shell_passes_on_the_same_words():
    echo = [sys.executable, "-S", "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"]
    line = command_line(*echo, *AWKWARD, shell="posix")
    assert json.loads(subprocess.check_output(["sh", "-c", line])) == AWKWARD


# From Microsoft's "Parsing C command-line arguments" and PowerShell's about_Quoting_Rules.
@pytest.mark.parametrize(
    ("word", "for_cmd", "for_powershell"),
    [
        (r"C:\data\run-1", r"C:\data\run-1", r"C:\data\run-1"),
        ("avg-10+mult", "avg-10+mult", "avg-10+mult"),
        ("my data", '"my data"', "'my data'"),
        ("it's", '"it\'s"', "'it''s'"),
        ("it\u2019s", '"it\u2019s"', "'it\u2019\u2019s'"),
        ("R&D", '"R&D"', "'R&D'"),
        ("a,b", '"a,b"', "'a,b'"),
        ("$x", '"$x"', "'$x'"),
        ('a"b', '"a""b"', "'a\"b'"),
        ("a b\\", '"a b\\\\"', "'a b\\'"),
        ("%OS%", '""^%"OS"^%""', "'%OS%'"),
        ("", '""', "''"),
    ],
)
def test_words_are_quoted_for_the_windows_shells(word, for_cmd, for_powershell):
    assert command_line("blbench", word, shell="cmd") == f"blbench {for_cmd}"
    assert command_line("blbench", word, shell="powershell") == f"blbench {for_powershell}"


@pytest.mark.parametrize(
    ("platform", "variables", "shell"),
    [
        ("linux", ["PROMPT"], "posix"),
        ("win32", ["MSYSTEM", "PROMPT"], "posix"),
        ("win32", ["PROMPT"], "cmd"),
        ("win32", [], "powershell"),
    ],
)
def test_the_shell_is_told_from_the_environment(monkeypatch, platform, variables, shell):
    with monkeypatch.context() as patch:
        patch.setattr("os.environ", dict.fromkeys(variables, "set"))
        patch.setattr("sys.platform", platform)
        found = shell_in_use()
    assert found == shell
