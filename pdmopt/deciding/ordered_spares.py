"""Which component each spare that is already ordered belongs to."""

from collections.abc import Mapping, Sequence

from pdmopt.deciding.bundle import Bundle
from pdmopt.errors import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.records.results.spare_orders import read_orders
from pdmopt.tables import Source


def spares_by_bundle(
    bundles: Sequence[Bundle],
    ordered: Mapping[str, str],
    table: Source | None = None,
    encoding: str | None = None,
) -> dict[str, dict[str, str]]:
    """For each bundle's name, the units whose spares are ordered, and when.

    Args:
        ordered: The time of each order or "", by "UNIT" or "COMPONENT:UNIT".
        table: More orders, as --orders gives them.
    """
    spares: dict[str, dict[str, str]] = {bundle.name: {} for bundle in bundles}
    owners = [each for each in bundles if each.setting.ordering] or bundles[:1]
    if table is not None:
        reading = ReadOptions(encoding=encoding)
        for owner in owners:
            alone = len(bundles) == 1 and owner.layout.component is None
            component = None if alone else owner.name
            spares[owner.name] = read_orders(table, reading, component, shared=len(owners) > 1)
    for unit, time in ordered.items():
        name, colon, rest = unit.partition(":")
        if colon and name in spares:
            spares[name][rest] = time
        elif len(owners) == 1:
            spares[owners[0].name][unit] = time
        else:
            raise InputError(
                f"--ordered {unit} does not say which component's spare it is. Write it as in "
                f"--ordered {owners[0].name}:{unit}."
            )
    return spares
