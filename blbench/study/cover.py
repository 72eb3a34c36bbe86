"""The `[filing]` table of a study: what the cover of a filing says."""

import datetime

from pydantic import BaseModel, ConfigDict


class Cover(BaseModel):
    """Who files what, where and when.

    Attributes:
        filer: Who makes the filing.
        proceeding: The regulator's name or number for the proceeding.
        title: The filing's title.
        date: The date that it bears.
        request: What the regulator is asked to do.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    filer: str = ""
    proceeding: str = ""
    title: str = ""
    date: datetime.date | None = None
    request: str = ""
