"""A dataset's description: dataset.toml."""

import tomllib
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from blbench.errors import InputError, suggest
from blbench.text.tables import decode_text

DATASET_FORMAT = 1
IntervalMinutes = Literal[5, 6, 10, 12, 15, 20, 30, 60]
_Model = TypeVar("_Model", bound=BaseModel)


class DatasetInfo(BaseModel):
    """What dataset.toml holds."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal[1]
    name: str
    title: str = ""
    interval_minutes: IntervalMinutes
    licence: str = ""
    source: str = ""
    simulated: bool = False


def parse_toml(content: bytes, name: str) -> dict[str, Any]:
    """Parse TOML, however an editor encoded it."""
    try:
        return tomllib.loads(decode_text(content))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name} is not valid TOML: {error}. Text needs quotes.") from None


def refuse_newer(found: object, known: int, name: str) -> None:
    """Refuse a file that a later release wrote."""
    if isinstance(found, int) and found > known:
        raise InputError(
            f"{name} has format {found}, and this blbench reads up to format {known}. "
            "Upgrade blbench."
        )


def validated(model: type[_Model], values: dict[str, Any], name: str) -> _Model:
    """Build a settings model, or say which key is wrong."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(f"{name}: {describe_fault(error, list(model.model_fields))}") from None


def describe_fault(error: ValidationError, keys: list[str]) -> str:
    """Put the first fault that pydantic found into a sentence."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = str(fault["loc"][0]) if fault["loc"] else ""
    if fault["type"] == "extra_forbidden":
        return f"unknown key '{key}'.{suggest(key, keys) or ' The keys are ' + ', '.join(keys)}"
    if fault["type"] == "missing" and len(fault["loc"]) == 1:
        return f"the key '{key}' is missing. Add it."
    if fault["type"] == "value_error":
        reason = fault["msg"].removeprefix("Value error, ")
        return f"{key}: {reason}." if key else f"{reason}."
    return f"{key or 'the value'} is {fault['input']!r}. {fault['msg']}."
