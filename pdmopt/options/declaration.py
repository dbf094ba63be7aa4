"""How an option is declared, and how what a user gives is checked against that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self, TypeVar, get_origin

from pdmopt.errors import InputError, suggestion

Names = tuple[str, ...]
Group = TypeVar("Group", bound="Options")


def option(default: Any, metavar: str | None, text: str, **limits: object) -> Any:
    """A field that is a flag, a study file key and a keyword at once.

    Args:
        metavar: What stands for the value in the help; None lists a Literal's choices.
        limits: Constraints by pydantic's names, such as `ge=0`.
    """
    return field(default=default, metadata={"metavar": metavar, "help": text, **limits})


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of related options. A command's options inherit from the groups that it takes."""

    @classmethod
    def names(cls) -> list[str]:
        return [each.name for each in fields(cls)]

    @classmethod
    def check(cls, given: Mapping[str, Any]) -> Self:
        """Validate what a user gave. None stands for an option that was left out."""
        # Not at the top, because --help reads these classes and must be instant.
        from pydantic import TypeAdapter, ValidationError

        kinds = {each.name: each.type for each in fields(cls)}
        for key in given:
            if key not in kinds:
                raise InputError(f"There is no option {key!r}. {suggestion(key, kinds)}")
        values = {
            key: _listed(value) if get_origin(kinds[key]) is tuple else value
            for key, value in given.items()
            if value is not None
        }
        try:
            return TypeAdapter(cls).validate_python(values)
        except ValidationError as error:
            fault = error.errors()[0]
            message = f"{flag(str(fault['loc'][0]))} is {fault['input']!r}. {fault['msg']}."
            raise InputError(message) from None

    def only(self, group: type[Group]) -> Group:
        """These options without those of other groups."""
        return group(**{key: getattr(self, key) for key in group.names()})


def _listed(value: object) -> object:
    return (value,) if isinstance(value, str) else value
