"""The days that `forecast` and `portfolio` are asked for."""

from datetime import date

from blbench.errors import InputError
from blbench.study.enrolment import Roster
from blbench.text.times import parse_date


def asked_days(
    first: date | str | None, last: date | str | None
) -> tuple[date | None, date | None]:
    """Read --from and --to, either of which may be missing."""
    return (
        None if first is None else parse_date(first, "--from"),
        None if last is None else parse_date(last, "--to"),
    )


def chosen_days(roster: Roster, first: date | None, last: date) -> tuple[date, date]:
    """The first and last day to work on. None comes before the load begins."""
    begins = max(first or date.min, roster.first_day)
    if begins > last:
        raise InputError(
            f"There is no day from {first or begins} to {last}. The load runs from "
            f"{roster.first_day} to {roster.last_day}. Mend --from or --to."
        )
    return begins, last
