"""How a user's table maps to a Fleet."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class Schema(BaseModel):
    """The layout that a fleet was read with. Studies and bundles store it as JSON.

    Attributes:
        time_kind: With "date", ages are in days; with "row", they count rows from 1.
        time_origin: Whether age is the time itself, or the time since a unit's first reading.
        categories: For each text column, its values; each is a 0/1 sensor `column=value`.
    """

    model_config = ConfigDict(frozen=True)

    unit_col: str | None = "unit"
    time_col: str | None = "time"
    event_col: str | None = None
    time_kind: Literal["number", "date", "row"] = "number"
    time_origin: Literal["zero", "first"] = "zero"
    categories: dict[str, tuple[str, ...]] = {}

    @property
    def time_unit(self) -> str:
        """What follows a time in a sentence."""
        return " days" if self.time_kind == "date" else ""
