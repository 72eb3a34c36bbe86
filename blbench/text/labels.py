"""The words that mark simulated data, so that every output says it in the same way."""

SIMULATED_HEADING = "Simulated data."
SIMULATED_CAUTION = "These results say nothing certain about real buildings."
SIMULATED_WARNING = f"{SIMULATED_HEADING} {SIMULATED_CAUTION}"


def labelled(title: str, simulated: bool) -> str:
    """Add "(simulated data)" to a name or title, if the data is simulated."""
    return f"{title} (simulated data)" if simulated else title
