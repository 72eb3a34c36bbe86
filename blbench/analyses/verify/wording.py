"""Telling a text that is worded otherwise from one whose numbers were changed."""

import re
from collections.abc import Iterable

_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d+)*")
# Where a plugin raised, which moves whenever its file is edited.
_PLACE_IN_CODE = re.compile(r"\s*\([^()]*\.py\b[^()]*\)|(?<=\.py)(?::|, line )\d+")


def numbers_in(text: str) -> list[str]:
    """List a text's numbers, as they are written."""
    return _NUMBER.findall(text)


def misquoted(stored: Iterable[str], fresh: Iterable[str]) -> list[tuple[str, str]]:
    """Pair each stored text with a fresh one that has the same words, but other numbers."""
    plain = [_PLACE_IN_CODE.sub("", text) for text in fresh]
    by_words = {_NUMBER.sub("#", text): text for text in plain}
    pairs = []
    for text in (_PLACE_IN_CODE.sub("", text) for text in stored):
        if text not in plain and (right := by_words.get(_NUMBER.sub("#", text))):
            pairs.append((text, right))
    return pairs


def reworded(stored: object, fresh: object) -> bool:
    """Whether two cells both hold a text, and differ in no more than wording."""
    if not (isinstance(stored, str) and isinstance(fresh, str) and stored and fresh):
        return False
    return not misquoted([stored], [fresh])
