"""`--param`: hyperparameters that the user fixes or narrows."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pdmopt.errors import InputError, suggestion
from pdmopt.models.registry import Models
from pdmopt.notices import Notice
from pdmopt.optimizer.space import Range, ranges_of

_FORMS = "Write MODEL.NAME=VALUE, MODEL.NAME=LOW:HIGH or MODEL.NAME=A,B."


def parse_restrictions(given: Sequence[str]) -> dict[str, str]:
    """Each `--param`'s text after the equals sign, by the name before it."""
    found: dict[str, str] = {}
    for each in given:
        name, _, text = (part.strip() for part in each.partition("="))
        if "." not in name or not text:
            raise InputError(f"--param is {each!r}. {_FORMS}")
        if found.setdefault(name, text) != text:
            raise InputError(f"--param sets {name} twice. List several values as {name}=A,B.")
    return dict(sorted(found.items()))


def check_restrictions(
    restrictions: Mapping[str, str], models: Models, names: Sequence[str], revision: int
) -> Iterator[Notice]:
    """Refuse what the models cannot take, and warn of numbers outside their ranges."""
    for name, text in restrictions.items():
        model = max((n for n in names if name.startswith(f"{n}.")), key=len, default=None)
        if model is None:
            raise InputError(
                f"--param {name} is for a model that the study does not try. Add it with --model, "
                f"or correct its name. {suggestion(name.partition('.')[0], names)}"
            )
        ranges = {f"{model}.{k}": v for k, v in ranges_of(models.find(model), revision).items()}
        if name not in ranges:
            fix = suggestion(name, ranges) if ranges else "It has none."
            raise InputError(f"--param {name} is no hyperparameter of {model}. {fix}")
        usual = ranges[name]
        try:
            values = restricted(usual, text).extremes
        except ValueError as error:
            raise InputError(f"--param {name} is {text!r}. {error}") from None
        if (
            usual.kind != "categorical"
            and not usual.low <= min(values) <= max(values) <= usual.high
        ):
            message = f"--param {name}={text} goes beyond the model's own range, {usual}."
            yield Notice("param_out_of_range", message, values={"param": name})


def restricted(usual: Range, text: str) -> Range:
    """The range as a `--param` value changes it. A ValueError says what to write instead."""
    parts = [part.strip() for part in text.split(",")]
    if usual.kind == "categorical":
        has_commas = text in map(str, usual.choices)
        return _choices([_choice(usual, part) for part in ([text] if has_commas else parts)])
    if len(parts) > 1:
        return _choices([_number(usual, part) for part in parts])
    if ":" not in text:
        value = _number(usual, text)
        return replace(usual, low=value, high=value)
    low, high = (_number(usual, part) for part in text.split(":", 1))
    if low > high:
        raise ValueError("Give the lower end first.")
    return replace(usual, low=low, high=high)


def _choices(values: list[Any]) -> Range:
    return Range("categorical", choices=tuple(dict.fromkeys(values)))


def _choice(usual: Range, text: str) -> Any:
    by_text = {str(each).casefold(): each for each in usual.choices}
    by_text |= {str(each): each for each in usual.choices}
    by_number = {each: each for each in usual.choices if type(each) in (int, float)}
    for key in (text, text.casefold()):
        if key in by_text:
            return by_text[key]
    if _float(text) not in by_number:
        raise ValueError(f"Choose from: {usual}.")
    return by_number[_float(text)]


def _number(usual: Range, text: str) -> float:
    value = _float(text)
    if not math.isfinite(value):
        raise ValueError(f"It takes numbers, usually {usual}. {_FORMS}")
    if usual.kind == "int" and not value.is_integer():
        raise ValueError(f"It takes whole numbers, usually {usual}.")
    if usual.log and value <= 0:
        raise ValueError(f"It takes numbers above 0, usually {usual}.")
    return int(value) if usual.kind == "int" else value


def _float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
