"""The grid that `blbench sweep` searches if the study has none, written as a study would."""

from typing import Any

_ADJUSTMENTS = {
    "kind": ["none", "mult", "add"],
    "hours_before": [[1, 0], [2, 0], [4, 1], [6, 0]],
    "cap": ["none", [0.8, 1.2], [0.6, 1.4]],
}
# No rule looks back more than 20 days, which is the history that a case has by default.
GRIDS: dict[str, dict[str, Any]] = {
    "average": {
        "base": "avg-10+mult",
        "name": "avg-{days}",
        "days": [3, 5, 7, 10, 15, 20],
        "adjustment": _ADJUSTMENTS,
    },
    "weighted": {
        "base": "weighted-20+mult",
        "name": "weighted-{days}-decay{decay}",
        "days": [5, 10, 20],
        "decay": [0.7, 0.8, 0.9],
        "adjustment": _ADJUSTMENTS,
    },
    "x-of-y": {
        "base": "high-5-of-10+mult",
        "name": "{pick}-{keep}-of-{days}",
        "pick": ["high", "mid", "low"],
        "days": [5, 7, 10, 15, 20],
        "keep": [2, 3, 4, 5, 8, 12],
        "adjustment": _ADJUSTMENTS,
    },
}
