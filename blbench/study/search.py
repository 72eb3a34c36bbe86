"""What a study records of the search that chose its method."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from blbench.errors import counted


class Search(BaseModel):
    """The `[search]` table that `blbench sweep` writes into chosen.toml.

    A gain is the share by which the search's pick lowers the incumbent's error.

    Attributes:
        rules_tried: How many rules were scored.
        chosen: The method that was adopted, which may be the incumbent.
        incumbent: The rule in use.
        dataset_fingerprint: The fingerprint of the data that was searched.
        gain_in_sample: The gain on the cases that chose the pick.
        gain_held_out: The gain on cases that had no part in the choice.
        gain_held_out_low, gain_held_out_high: The ends of its interval.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    rules_tried: Annotated[int, Field(ge=1)]
    chosen: str
    incumbent: str
    dataset_fingerprint: str = ""
    gain_in_sample: float | None = None
    gain_held_out: float | None = None
    gain_held_out_low: float | None = None
    gain_held_out_high: float | None = None

    def flatters(self, methods: Iterable[str]) -> bool:
        """Whether one of these methods won the search. An incumbent that was kept did not."""
        return self.chosen != self.incumbent and self.chosen in methods

    def caution(self, fingerprint: str = "") -> str:
        """Say how many rules were tried, to a reader of scores on the dataset with this hash."""
        tried = f"a search of {counted(self.rules_tried, 'rule')}"
        if self.chosen == self.incumbent:
            return f"'{self.chosen}' was kept after {tried}, which showed none to be better."
        if fingerprint == self.dataset_fingerprint:
            text = f"'{self.chosen}' was chosen by {tried} on this data, so its scores flatter it."
        else:
            text = (
                f"'{self.chosen}' was chosen by {tried}, so its scores flatter it on any sites "
                "and days that the search used."
            )
        gain, low, high = self.gain_held_out, self.gain_held_out_low, self.gain_held_out_high
        if gain is None:
            return text
        interval = "" if low is None or high is None else f" ({low:+.1%} to {high:+.1%})"
        return (
            f"{text} Held out, the search's gain on '{self.incumbent}' was {gain:+.1%}{interval}."
        )
