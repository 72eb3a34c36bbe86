"""The `[filing]` table of a study: what the cover of a filing says."""

import datetime

from pydantic import BaseModel, ConfigDict


class Cover(BaseModel):
    """Who files what, where and when. `request` is what the regulator is asked to do."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    filer: str = ""
    proceeding: str = ""
    title: str = ""
    date: datetime.date | None = None
    request: str = ""
