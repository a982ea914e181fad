"""Copies of a batch's state on a few of its paths, so that those alone can be revalued."""

from functools import partial
from typing import Any, TypeVar

import numpy as np

from markets.core.kernels import Integers
from markets.core.quote import Quote
from markets.core.sensitivities import Priced
from markets.core.yield_curve import YieldCurve
from policies.claims.process import Tally
from policies.liability import Experience

_State = TypeVar("_State")

_STATES = (Quote, YieldCurve, Priced, Experience, Tally)
"""Their arrays end in the axis of paths. All else that they hold is the same on every path."""


class PathSubset:
    """Of a batch of `size` paths it keeps those in `paths`. Arrays are views, and not copies."""

    def __init__(self, paths: slice, size: int) -> None:
        self._paths = (..., paths)
        self._size = (size,)
        self.width = len(range(size)[paths])
        self.whole = self.width == size
        self._ways: dict[type, Any] = {}

    @classmethod
    def around(cls, paths: Integers, size: int) -> "PathSubset":
        """From the first of some paths to the last."""
        return cls(slice(paths[0], paths[-1] + 1), size)

    def __call__(self, state: _State) -> _State:
        kind = type(state)
        if kind not in self._ways:
            self._ways[kind] = self._way(kind)
        way = self._ways[kind]
        narrowed: _State = way(state) if way else state
        return narrowed

    def _way(self, kind: type) -> Any:
        ways: dict[Any, Any] = {
            np.ndarray: lambda old: old[self._paths] if old.shape[-1:] == self._size else old,
            _STATES: self._fields,
            dict: lambda old: {key: self(value) for key, value in old.items()} if old else old,
            (list, tuple): lambda old: getattr(kind, "_make", kind)(map(self, old)),
            partial: lambda old: partial(old.func, *map(self, old.args), **old.keywords),
        }
        return next((way for base, way in ways.items() if issubclass(kind, base)), None)

    def _fields(self, old: Any) -> Any:
        new = object.__new__(type(old))
        for name in getattr(old, "__dict__", None) or getattr(old, "__slots__", ()):
            way = self._ways.get(type(value := getattr(old, name)), self)
            object.__setattr__(new, name, way(value) if way else value)
        return new
