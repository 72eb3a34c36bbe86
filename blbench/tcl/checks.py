"""Checks on settings, worded for the command line and Python alike."""

from collections.abc import Collection
from numbers import Integral, Real

from blbench.errors import InputError, suggest


def require_between(what: str, value: float, lowest: float, highest: float) -> None:
    if not (isinstance(value, Real) and lowest <= value <= highest):
        raise InputError(f"{what} must be from {lowest:,} to {highest:,}, not {value}.")


def require_count(what: str, value: int, lowest: int, highest: int) -> None:
    if not isinstance(value, Integral):
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    require_between(what, value, lowest, highest)


def require_seed(seed: int) -> None:
    require_count("The seed", seed, 0, 2**32 - 1)


def require_one_of(what: str, value: str, known: Collection[str]) -> None:
    if value not in known:
        raise InputError(
            f"There is no {what} '{value}'. Choose from {', '.join(known)}."
            + suggest(str(value), known)
        )
