"""The options of monitor and retrain."""

from dataclasses import dataclass

from pdmopt.options.declaration import Options, option


@dataclass(frozen=True, kw_only=True)
class SinceOptions(Options):
    since: str | None = option(
        None, "TIME", "Judge the rule on the records after this.  [default: the study's last date]"
    )


@dataclass(frozen=True, kw_only=True)
class MonitorOptions(SinceOptions):
    now: str | None = option(None, "TIME", "Leave out the records after this time.")


@dataclass(frozen=True, kw_only=True)
class RetrainOptions(SinceOptions):
    study: str | None = option(
        None,
        "NAME",
        "The new study's name.  [default: from the old one's and the data]",
        min_length=1,
        max_length=200,
    )
    trials: int | None = option(
        None, "N", "Total number of trials.  [default: as many as the old study]", ge=1, le=10**9
    )
