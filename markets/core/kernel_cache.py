"""Keeps compiled kernels on disk, for as long as all the source that went into them is unchanged.

Numba notices only a kernel's own file. A kernel also holds a copy of each function that it calls
and of each constant that it reads, so after an upgrade it would go on running the old ones.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

_LIBRARIES = {"numba", "numpy", "scipy", "llvmlite", *sys.stdlib_module_names}


def keep_on_disk(compiled: Any, function: Callable[..., Any], compiler: Callable[..., Any]) -> None:
    """Give a Numba function a cache. `compiler` is the function that chose its options.

    Where no folder can be written, or Numba's cache is not built as expected, the function is
    compiled afresh in each process: slower, but never stale.
    """
    with suppress(ImportError, AttributeError, TypeError, RuntimeError, OSError):
        # The files are read now, since they may be replaced before the kernel is first called.
        sources = [file_digest(inspect.getfile(each)) for each in (function, compiler)]
        compiled._cache = _cache_class()(function, sources)


@cache
def _cache_class() -> Any:
    from numba.core.caching import CompileResultCacheImpl, FunctionCache
    from numba.core.runtime import rtsys

    numbas_key = FunctionCache._index_key
    numbas_load = FunctionCache._load_overload
    start_runtime = rtsys.initialize

    class Packing(CompileResultCacheImpl):  # type: ignore[misc]
        def reduce(self, compiled: Any) -> Any:
            return tuple(map(_without_idle_environments, super().reduce(compiled)))

    class Cache(FunctionCache):  # type: ignore[misc]
        _impl_class = Packing

        def __init__(self, function: Callable[..., Any], sources: list[str]) -> None:
            super().__init__(function)
            self._function = function
            self._sources = sources

        def _index_key(self, *arguments: Any) -> Any:
            reached = "\n".join([*self._sources, *_ingredients(self._function, set())])
            return numbas_key(self, *arguments), hashlib.sha256(reached.encode()).hexdigest()

        def load_overload(self, signature: Any, context: Any) -> Any:
            """Numba would first import all that it can compile, which takes half a second. A
            kernel that is compiled already needs only the runtime."""
            start_runtime(context)
            with suppress(OSError):  # It is then compiled again.
                return numbas_load(self, signature, context)

        def save_overload(self, *arguments: Any) -> None:
            with suppress(OSError):  # A full disk costs the next run time, and this one nothing.
                super().save_overload(*arguments)

    return Cache


def _without_idle_environments(part: Any) -> Any:
    """Each of Numba's own functions that went into a kernel leaves a record of its module. Reading
    that back would import the module, and SciPy with it, even where it holds nothing."""
    from numba.core.environment import Environment

    if type(part) is not tuple or not all(isinstance(each, Environment) for each in part):
        return part
    return tuple(e for e in part if e.consts or not e.globals["__name__"].startswith("numba."))


@cache
def file_digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that code mentions, with those of the functions within it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _ingredients(value: Any, seen: set[int], names: tuple[str, ...] = ()) -> Iterator[str]:
    """Text that changes if a value does: a constant's content, or a function's file and all that
    the function reaches. Of a module, only the attributes in `names` count."""
    if isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        for item in value:
            yield from _ingredients(item, seen)
    elif inspect.ismodule(value):
        if value.__name__.partition(".")[0] not in _LIBRARIES:
            for name in names:
                if name in vars(value):
                    others = tuple(other for other in names if other != name)
                    yield from _ingredients(vars(value)[name], seen, others)
    elif callable(value):
        yield from _of_callable(inspect.unwrap(value), seen)


def _of_callable(function: Any, seen: set[int]) -> Iterator[str]:
    home = getattr(function, "__module__", None) or "builtins"
    yield f"{home} {getattr(function, '__name__', '')}"
    if id(function) in seen or home.partition(".")[0] in _LIBRARIES:
        return
    seen.add(id(function))
    with suppress(OSError, TypeError):
        yield file_digest(inspect.getfile(function))
    if isinstance(function, FunctionType):
        names = tuple(dict.fromkeys(_names(function.__code__)))
        known = function.__globals__
        reached = [known[name] for name in names if name in known]
        reached += [cell.cell_contents for cell in function.__closure__ or ()]
        for value in (*reached, function.__defaults__):
            yield from _ingredients(value, seen, names)
