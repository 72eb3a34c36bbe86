"""What a method may ask to see, and the track that follows from it."""

from collections.abc import Set

NEEDS = ("morning", "evening", "later-days", "peers")
TRACKS = {
    "history": "earlier days and the weather",
    "day-of": "also the load up to the window",
    "ex-post": "also load after the window, or later days",
    "peers": "also other sites' load",
}


class UndeclaredNeed(Exception):
    """A method asked its case for something that it did not declare in `needs`."""

    def __init__(self, need: str) -> None:
        super().__init__(need)
        self.need = need

    def __str__(self) -> str:
        return (
            f"the method asked for '{self.need}' data that it did not declare. "
            f'Add "{self.need}" to its needs: needs = frozenset({{"{self.need}"}})'
        )


def track_of(needs: Set[str]) -> str:
    """Name the first track that applies."""
    if "peers" in needs:
        return "peers"
    if "evening" in needs or "later-days" in needs:
        return "ex-post"
    return "day-of" if "morning" in needs else "history"
