"""The forms that a key's value may be written in, as JSON Schema, from the key's annotation.

A validator that takes a short form is code, which no schema can be read from. So each is named
here with what it takes, and one that is not named stops the generator.
"""

from collections.abc import Callable, Iterator
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, PlainValidator
from pydantic.fields import FieldInfo

from markets.core.keys import Section
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.instruments.base import InstrumentKeys
from runs.scenario.markets.base import MarketKeys
from runs.scenario.policies.base import PolicyKeys

Form = dict[str, Any]

FAMILIES: dict[type[Section], str] = {
    MarketKeys: "model",
    PolicyKeys: "type",
    InstrumentKeys: "type",
    HedgerKeys: "criterion",
}
"""The tables that come in kinds, and the key that names the kind."""

TEXT: Form = {"type": "string"}
DATE: Form = {"type": "string", "format": "date"}
PERCENTAGE: Form = {"type": "string", "pattern": r"^\s*[-+]?[\d.,]+\s*%\s*$"}
RATIO: Form = {"type": "string", "pattern": r"^\d+/[1-9]\d*$"}
_PLAIN: dict[Any, Form] = {
    Any: {},
    bool: {"type": "boolean"},
    int: {"type": "integer"},
    float: {"type": "number"},
    str: TEXT,
    date: DATE,
}
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def any_of(*forms: Form) -> Form:
    flat = [each for form in forms for each in form.get("anyOf", [form])]
    apart = [form for place, form in enumerate(flat) if form not in flat[:place]]
    return apart[0] if len(apart) == 1 else {"anyOf": apart}


def reference(name: str) -> Form:
    return {"$ref": f"#/definitions/{name}"}


def _or(*others: Form) -> Callable[[Form], Form]:
    return lambda form: any_of(form, *others)


def _or_part(part: Callable[[Form], Form]) -> Callable[[Form], Form]:
    return lambda form: any_of(part(form), form)


_SHORT: dict[str, Callable[[Form], Form]] = {
    "_percent": _or(PERCENTAGE),
    "_ratio": _or(RATIO),
    "_as_text": _or(_PLAIN[int]),
    "_as_table": _or(TEXT),
    "_one_fund": _or(TEXT),
    "_cte": _or({"enum": ["cte", "CTE"]}),
    "_spelled": lambda form: any_of(
        form,
        {"enum": [name.replace("_", "-") for name in form["enum"] if "_" in name]},
        {"enum": ["cte", "semivariance"]},
    ),
    "_listed": _or_part(lambda form: form["items"]),
    "_in_rows": _or_part(lambda form: form["items"]),
    "_either_way": _or_part(lambda form: form["items"][0]),
    "_paired": _or_part(lambda form: form["items"]["items"][1]),
    "_by_age": _or_part(lambda form: form["additionalProperties"]),
    "_with_own_index": _or_part(lambda form: form["additionalProperties"]),
    "_moment": lambda _: any_of({"type": "number", "minimum": 0}, DATE),
    # A dotted key without quotes is a table within a table.
    "_dotted": lambda form: _with_values(form, {"type": "object"}),
    "_mapping": lambda form: _with_values(form, form),
    "_extracts": lambda form: any_of(_with_values(form["anyOf"][0], TEXT), *form["anyOf"][1:]),
    # These choose among the forms that the annotation has already.
    **dict.fromkeys(
        ("_whole", "_entry", "_severity", "_experience", "_in_order", "validate"), _or()
    ),
}


def _with_values(form: Form, other: Form) -> Form:
    return form | {"additionalProperties": any_of(form["additionalProperties"], other)}


def form_of(annotation: Any, found: Callable[[type[Section]], None]) -> Form:
    """`found` is told of each table of keys that the form refers to."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        form = form_of(parts[0], found)
        marks = list(_marks(parts[1:]))
        for mark in marks:
            form = _bounded(form, mark)
        for mark in marks:
            if isinstance(mark, BeforeValidator | PlainValidator):
                if (name := mark.func.__name__) not in _SHORT:
                    raise LookupError(f"{__name__} must say what forms the validator {name} takes")
                form = _SHORT[name](form)
        return form
    if origin in (Union, UnionType):
        return any_of(*(form_of(part, found) for part in parts if part is not NoneType))
    if origin is Literal:
        return {"enum": list(parts)}
    if origin is dict:
        names = {"propertyNames": form_of(parts[0], found)} if _named(parts[0]) else {}
        return {"type": "object", **names, "additionalProperties": form_of(parts[1], found)}
    if origin is list or (origin is tuple and parts[-1] is ...):
        return {"type": "array", "items": form_of(parts[0], found)}
    if origin is tuple:
        items = [form_of(part, found) for part in parts]
        return {"type": "array", "items": items, "minItems": len(items), "maxItems": len(items)}
    if annotation in _PLAIN:
        return _PLAIN[annotation]
    found(annotation)
    return reference(("Any" if annotation in FAMILIES else "") + annotation.__name__)


def _named(keys: Any) -> bool:
    return get_origin(keys) is Literal


def _marks(metadata: tuple[Any, ...]) -> Iterator[Any]:
    for mark in metadata:
        yield from mark.metadata if isinstance(mark, FieldInfo) else [mark]


def _bounded(form: Form, mark: Any) -> Form:
    if "anyOf" in form:
        return any_of(*(_bounded(each, mark) for each in form["anyOf"]))
    words = {
        "number": _BOUNDS,
        "integer": _BOUNDS,
        "array": {"min_length": "minItems", "max_length": "maxItems"},
    }.get(form.get("type", ""), {})
    bounds = {word: getattr(mark, key) for key, word in words.items() if hasattr(mark, key)}
    if "minimum" in bounds and bounds["minimum"] > form.get("exclusiveMinimum", 0):
        form = {word: each for word, each in form.items() if word != "exclusiveMinimum"}
    return form | bounds
