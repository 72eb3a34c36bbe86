"""A method's source and parameters as text, for the terminal, pages and the catalogue."""

import json
import re
from collections.abc import Mapping
from typing import Any


def short_source(source: str) -> str:
    """Cut a citation's list of three or more authors down to "First et al."."""
    return re.sub(r"^(\w+), [\w, ]+ and \w+ (?=\(\d{4}\))", r"\1 et al. ", source)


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
