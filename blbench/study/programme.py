"""The terms on which a programme pays, which turn a baseline's errors into money."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from blbench.data.info import describe_fault


class Programme(BaseModel):
    """A study's `[programme]`. It changes no case, no score and no protocol hash.

    Attributes:
        shed_pct: What a site sheds in an event, as a percentage of the window's load.
        price_per_kwh: The payment for each kWh by which the meter is below the baseline.
        currency: Only a label.
        pay: "net" also charges a site for load above its baseline. "positive-events" never
            charges for an event as a whole, and "positive-intervals" never for any interval.
        events_per_season: How often each site is called in a season.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    shed_pct: Annotated[float, Field(gt=0, le=100)]
    price_per_kwh: Annotated[float, Field(gt=0)]
    currency: Annotated[str, Field(pattern=r"^[^\r\n]{1,20}$")] = "USD"
    pay: Literal["positive-events", "net", "positive-intervals"] = "positive-events"
    events_per_season: Annotated[int, Field(ge=1, le=366)] = 10


def read_programme(values: Any) -> Any:
    """Check the table by itself, so that a fault names its own key and not the study's."""
    if not isinstance(values, dict):
        return values
    try:
        return Programme.model_validate(values)
    except ValidationError as error:
        raise ValueError(describe_fault(error, list(Programme.model_fields)).rstrip(".")) from None
