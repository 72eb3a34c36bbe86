"""Commands for the user to copy, quoted for the shell in use."""

import os
import re
import shlex
import sys
from typing import Literal

Shell = Literal["posix", "cmd", "powershell"]
# Neither Windows shell gives these characters a meaning.
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")
# PowerShell splits a word like -m.x or -m:x in two.
_SPLIT_BY_POWERSHELL = re.compile(r"-[^-].*[.:]")


def shell_in_use() -> Shell:
    """Tell from the environment which kind of shell started this process."""
    if sys.platform != "win32":
        return "posix"
    # Git Bash sets MSYSTEM. cmd sets PROMPT, and PowerShell does not.
    if "MSYSTEM" in os.environ:
        return "posix"
    # Python's Activate.ps1 sets no PROMPT either, so this holds inside a virtual environment.
    return "cmd" if "PROMPT" in os.environ else "powershell"


def _quote_for_cmd(word: str) -> str:
    # A backslash escapes a quote that follows it, unless it is doubled.
    word = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    # cmd expands %NAME% even between quotes, so each % is escaped outside them.
    return '"' + re.sub(r"(\\*)%", r'\1\1"^%"', word) + '"'


def _quote_for_powershell(word: str) -> str:
    # PowerShell takes typographic apostrophes for quotes too. Each is escaped by doubling.
    return "'" + re.sub("(['\u2018-\u201b])", r"\1\1", word) + "'"


def _quote(word: str, shell: Shell) -> str:
    if shell == "posix":
        return shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word) and not _SPLIT_BY_POWERSHELL.match(word):
        return word
    return _quote_for_cmd(word) if shell == "cmd" else _quote_for_powershell(word)


def command_line(*words: object, shell: Shell | None = None) -> str:
    """Join a program and its arguments, so that a shell passes each on as one word.

    Args:
        words: The program, then its arguments. Each is turned into text.
        shell: The shell to quote for. The default is the one in use.
    """
    return " ".join(_quote(str(word), shell or shell_in_use()) for word in words)
