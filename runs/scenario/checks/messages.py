"""Turns a failed validation into one message that names the key."""

from typing import Any, TypeVar

from pydantic import ValidationError

from markets.core.errors import InputError, suggestion, warn
from markets.core.keys import Section
from runs.scenario.checks.plausibility import doubts

_Keys = TypeVar("_Keys", bound=Section)

_WANTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "tuple_type": "a list",
    "dict_type": "a table",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "{ge:g} or more",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:,}",
}


def checked(kind: type[_Keys], given: Any, context: Any = None) -> _Keys:
    """The keys as a section, or an input error that names the first fault. Doubts are warned of."""
    try:
        keys = kind.model_validate(given, context=context)
    except ValidationError as error:
        place, text = first_fault(error, given)
        raise InputError(f"{place}: {text}" if place else text) from None
    for steps, words in doubts(keys):
        written, typed = _as_written(steps, given)
        # One that has a percent sign is meant, and one that is inherited is doubted at its source.
        if isinstance(typed, int | float):
            warn(f"{'.'.join(written)} {words}")
    return keys


def first_fault(error: ValidationError, given: Any) -> tuple[str, str]:
    """The dotted key of the first fault in the keys as `given`, and what is wrong with it."""
    fault = error.errors()[0]
    kind = fault["type"]
    context = fault.get("ctx", {})
    value = fault["input"]
    place, _ = _as_written(fault["loc"][:-1] if kind == "missing" else fault["loc"], given)
    if kind == "missing":
        return ".".join([*place, str(fault["loc"][-1])]), "this key is missing"
    if kind == "value_error":
        text = str(context["error"])
    elif kind == "literal_error":
        known = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        text = f"unknown value {value!r}; {suggestion(value, known)}"
    elif kind in _WANTED:
        text = f"must be {_WANTED[kind].format(**context)}, not {value!r}"
    else:
        text = f"{fault['msg'][0].lower()}{fault['msg'][1:]} (given {value!r})"
    return ".".join(place), text


def _as_written(steps: tuple[int | str, ...], given: Any) -> tuple[list[str], Any]:
    """The steps that the user wrote, less those that a short form stands for, and their value."""
    place = []
    for step in steps:
        in_list = isinstance(given, list | tuple) and isinstance(step, int)
        if in_list or (isinstance(given, dict) and step in given):
            if isinstance(given, dict) and step == "model" and step != steps[-1]:
                continue  # A basis that is a model has that model's keys beside its name.
            place.append(str(step))
            given = given[step]
    return place, given
