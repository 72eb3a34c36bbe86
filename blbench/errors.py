"""The errors and warnings that a user can act on."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in a file, setting or name. The message gives the cause and the fix."""


class BlbenchWarning(UserWarning):
    """Something that did not stop the work but may change how to read its result."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" for the known word nearest to `word`, or "" if none is near."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""


def some(names: Iterable[object], limit: int = 3) -> str:
    """List the first few names, and count the rest."""
    quoted = [f"'{name}'" for name in names]
    rest = f" and {len(quoted) - limit:,} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest


def counted(number: int, noun: str) -> str:
    """Return "1 site" or "1,200 sites"."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
