"""From the cost options to a setting on the data's time scale."""

from pdmopt.errors import InputError
from pdmopt.objectives.setting import Setting
from pdmopt.options.costs import CostOptions, PricingOptions
from pdmopt.options.declaration import flag
from pdmopt.records.durations import parse_duration


def require_costs(options: CostOptions) -> None:
    meanings = {
        "cp": "the cost of a planned replacement",
        "cc": "the cost of a replacement after failure",
        "interval": "the time between two decisions",
    }
    if isinstance(options, PricingOptions) and options.costs is not None:
        del meanings["cp"], meanings["cc"]
    if options.lead_time is not None:
        meanings["c_unav"] = "the cost per unit time of waiting for a spare"
        meanings["c_inv"] = "the cost per unit time of a spare in stock"
    missing = [f"{flag(k)} ({text})" for k, text in meanings.items() if getattr(options, k) is None]
    if missing:
        raise InputError(f"A part of the setting is missing. Add {' and '.join(missing)}.")


def setting_of(options: CostOptions, *, dated: bool = False) -> Setting:
    require_costs(options)
    assert options.cp is not None and options.cc is not None and options.interval is not None
    lead_time = None
    if options.lead_time is not None:
        lead_time = parse_duration(options.lead_time, flag="--lead-time", dated=dated)
    return Setting(
        preventive_cost=options.cp,
        corrective_cost=options.cc,
        interval=parse_duration(options.interval, flag="--interval", dated=dated),
        lead_time=lead_time,
        unavailability_cost=options.c_unav or 0.0,
        inventory_cost=options.c_inv or 0.0,
        tie=options.tie,
    )
