"""A method's parameters as text, for the terminal and the catalogue."""

import json
from collections.abc import Mapping
from typing import Any


def flat_parameters(parameters: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Write each parameter as a study file would, with a dotted name for one inside another."""
    flat: dict[str, str] = {}
    for name, value in parameters.items():
        if isinstance(value, Mapping) and value:
            flat |= flat_parameters(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = _text(value)
    return flat


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    return json.dumps("none" if value is None else value, ensure_ascii=False)
