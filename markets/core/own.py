"""Objects of the user's own classes, which may keep state on themselves."""

import copy
import inspect
from collections.abc import Mapping
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

from markets.core.errors import InputError, require, suggestion
from markets.core.kernels import Array

_Parts = TypeVar("_Parts")
_PACKAGES = ("markets", "policies", "agents", "simulator", "runs")


class Own:
    """The base of a class whose attributes are set in its body, or by keyword when it is made."""

    def __init__(self, **attributes: Any) -> None:
        bodies = ({**vars(kind), **inspect.get_annotations(kind)} for kind in type(self).__mro__)
        known = {name: None for body in bodies for name in body if not name.startswith("_")}
        for name, value in attributes.items():
            require(
                name in known,
                f"{type(self).__name__} has no attribute {name!r}; {suggestion(name, known)}",
            )
            setattr(self, name, value)


def is_built_in(part: object) -> bool:
    return type(part).__module__.partition(".")[0] in _PACKAGES


def fresh(parts: _Parts, copied: tuple[type, ...] = ()) -> _Parts:
    """A deep copy, in which hedgesim's own objects are shared, since they may hold large reserves
    and keep no state. So is what cannot be copied, such as an open file.

    copied: those of hedgesim's classes that are copied all the same.
    """
    shared: dict[int, Any] = {}
    seen = set[int]()
    pending = list[Any]([parts])
    for part in pending:
        if id(part) in seen or isinstance(part, np.ndarray | type | FunctionType):
            continue
        seen.add(id(part))
        if isinstance(part, Mapping | list | tuple | set):
            pending += part.values() if isinstance(part, Mapping) else part
        elif (is_built_in(part) and not isinstance(part, copied)) or not _can_copy(part):
            shared[id(part)] = part
        else:
            pending += getattr(part, "__dict__", {}).values()
    return copy.deepcopy(parts, shared)


def _can_copy(part: object) -> bool:
    try:
        return not isinstance(part, ModuleType) and bool(part.__reduce_ex__(4))
    except (TypeError, RuntimeError, NotImplementedError):
        return False


def answer(own: object, method: str, shape: tuple[int, ...], *arguments: Any) -> Array:
    """What a user's method gives, as finite numbers of this shape. It gets copies of arrays."""
    copies = (each.copy() if isinstance(each, np.ndarray) else each for each in arguments)
    given = getattr(own, method)(*copies)
    place = f"{type(own).__name__}.{method}"
    try:
        values = np.array(np.broadcast_to(np.asarray(given, np.float64), shape))
    except (TypeError, ValueError) as error:
        raise InputError(f"{place} must give one number for each level of the index") from error
    require(np.isfinite(values).all(), f"{place} gave something other than finite numbers")
    return values
