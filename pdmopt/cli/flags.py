"""Turning declared options into a command's flags, and the arguments that commands share."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import Field, fields
from functools import wraps
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer

from pdmopt.errors import InputError
from pdmopt.options.declaration import Options, flag

Data = Annotated[
    Path, typer.Argument(metavar="DATA", help="Sensor readings: a file, or a folder of files.")
]
Bundles = Annotated[
    list[Path], typer.Argument(metavar="FILE.pdm...", help="What export wrote; one or several.")
]
Ordered = Annotated[
    list[str] | None,
    typer.Option(metavar="UNIT[=TIME]", help="A spare that is already ordered. Repeatable."),
]
Orders = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table of these: unit [, order_time].")
]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The study's name.")]
Given = dict[str, Any]
Command = Callable[..., None]


def ordered_times(ordered: list[str] | None) -> dict[str, str]:
    """Each unit of --ordered with its time, which may be empty."""
    return {unit: time for unit, _, time in (each.partition("=") for each in ordered or [])}


def require_one_format(as_csv: bool, as_json: bool) -> None:
    if as_csv and as_json:
        raise InputError("--csv and --json are two formats. Give one of them.")


def with_flags(
    *groups: type[Options], per_component: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Add the options to a command, which gets those that were used as its argument `given`.

    Args:
        per_component: These also take NAME=VALUE, and so arrive as lists of texts.
    """
    options = {each.name: each for group in groups for each in fields(group)}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            values = {name: arguments.pop(name) for name in options}
            command({k: v for k, v in values.items() if v is not None and v != []}, **arguments)

        # Typer before 0.29.5 ignores annotations that are strings in a replaced signature.
        own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
        parameters = [*own, *(_parameter(o, o.name in per_component) for o in options.values())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def _parameter(option: Field[Any], per_component: bool) -> inspect.Parameter:
    """The option as a flag. All but plain numbers and switches stay text until `Options.check`."""
    is_union = get_origin(option.type) in (Union, UnionType)
    kinds = [k for k in get_args(option.type) if k is not NoneType] if is_union else [option.type]
    kind: Any = kinds[0] if kinds in ([int], [float], [bool]) else str
    metavar = option.metadata["metavar"]
    text = option.metadata["help"]
    if get_origin(kinds[0]) is Literal:
        metavar = "|".join(get_args(kinds[0]))
    if per_component:
        kind = list[str]
        metavar = f"[PART=]{metavar}"
    elif get_origin(kinds[0]) is tuple:
        kind = list[str]
        text = f"{text} Repeatable."
    elif option.default is not None and kind is not bool:
        text += f"  [default: {option.default}]"
    described = typer.Option(flag(option.name), metavar=metavar, help=text)
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, described],
    )
