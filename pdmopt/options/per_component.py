"""Costs and times that differ between components, as in --cp 100 --cp seal=40."""

from collections.abc import Iterator, Mapping
from typing import Any

PER_COMPONENT = ("cp", "cc", "interval", "lead_time", "c_unav", "c_inv")


def split_by_component(
    given: Mapping[str, Any],
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The options that hold for all components, and each named component's own.

    >>> split_by_component({"cp": ["100", "seal=40"], "cc": {"seal": 500}})
    ({'cp': '100'}, {'seal': {'cp': '40', 'cc': 500}})
    """
    common = {key: value for key, value in given.items() if key not in PER_COMPONENT}
    own: dict[str, dict[str, Any]] = {}
    for key in PER_COMPONENT:
        for component, value in assignments(given.get(key)):
            spelt = next((name for name in own if name.casefold() == component.casefold()), None)
            (own.setdefault(spelt or component, {}) if component else common)[key] = value
    return common, own


def assignments(given: object) -> Iterator[tuple[str, object]]:
    """Each value with its component, which is "" for all."""
    if isinstance(given, Mapping):
        yield from ((str(name), value) for name, value in given.items())
    elif isinstance(given, list | tuple):
        for each in given:
            yield from assignments(each)
    elif isinstance(given, str) and "=" in given:
        pieces = given.split(",")
        for piece in pieces if all("=" in each for each in pieces) else [given]:
            name, _, value = piece.rpartition("=")
            yield name.strip(), value.strip()
    elif given is not None:
        yield "", given
