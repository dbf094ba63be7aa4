"""The options of one run of decide."""

from dataclasses import dataclass

from pdmopt.options.declaration import Options, option


@dataclass(frozen=True, kw_only=True)
class DecideOptions(Options):
    now: str | None = option(
        None, "TIME", "The time of the decision: a date, or an age. Default: the newest date."
    )
    last_run: str | None = option(
        None, "TIME", "The time of the decision before, to check the rhythm."
    )
    periods: int = option(6, "N", "How many intervals the outlook covers.", ge=1, le=1000)
