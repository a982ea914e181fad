"""Finds attributes of a user's object that look like keys, but that nothing reads."""

import dataclasses
import difflib
import dis
import inspect
from collections.abc import Callable, Collection, Iterator
from types import CodeType
from typing import TypeVar

import numpy as np

from markets.core.errors import InputError
from markets.core.kernels import Array
from markets.core.own import Own, fresh

_Part = TypeVar("_Part", bound=Own)


def refuse_ignored_keys(
    part: _Part, base: type, keys: Collection[str], behaviour: Callable[[_Part], Array]
) -> None:
    """Refuse an attribute that is named as one of `keys`, or nearly as one that `base` declares.

    The user's own code may give such a name a meaning. It does so if a method reads the attribute,
    or if the object's `behaviour` depends on it.
    """
    declared = list(inspect.get_annotations(base))
    for name in sorted(set(dir(part)) - {*dir(base), *declared, *_names_in_methods(part)}):
        value = inspect.getattr_static(part, name, None)
        near = difflib.get_close_matches(name, declared, n=1, cutoff=0.85)
        unset = value is None or (isinstance(value, int | float) and not value)
        if name.startswith("_") or unset or not (name in keys or near):
            continue
        if not _depends(part, name, behaviour):
            advice = f"Did you mean {near[0]}?" if near else "Use a built-in product that has it."
            raise InputError(
                f"{type(part).__name__}.{name} would be ignored: a {base.__name__} takes only "
                f"{', '.join(declared)}, and its methods do not read {name}. {advice}"
            )


def _names_in_methods(part: Own) -> Iterator[str]:
    for kind in type(part).__mro__:
        for name, member in vars(kind).items():
            if dataclasses.is_dataclass(kind) and name.startswith("__") and name != "__post_init__":
                continue  # The methods that a dataclass is given name all of its fields.
            method = getattr(member, "fget", None) or getattr(member, "func", member)
            code = getattr(getattr(method, "__func__", method), "__code__", None)
            if isinstance(code, CodeType):
                yield from _names_in(code)


def _names_in(code: CodeType) -> Iterator[str]:
    """The arguments that the code takes and the attributes that it reads."""
    yield from code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_ATTR")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _depends(part: _Part, name: str, behaviour: Callable[[_Part], Array]) -> bool:
    usual = behaviour(fresh(part))
    spoiled = fresh(part)
    vars(spoiled)[name] = object()
    try:
        return not np.array_equal(behaviour(spoiled), usual)
    except Exception:  # Whatever the user's code raises, it has read the attribute.
        return True
