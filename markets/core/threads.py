"""Keeps linear algebra on one thread while hedgesim works, and then restores the setting."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path

from threadpoolctl import ThreadpoolController


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices here are small, so further threads only spin, and take the workers' cores."""
    blas = _blas()
    # Only what this call lowers is restored, so calls in several threads may end in any order.
    several = [each["filepath"] for each in blas.info() if each["num_threads"] != 1]
    with blas.select(filepath=several).limit(limits=1):
        yield


@cache
def _blas() -> ThreadpoolController:
    _load_scipys_blas()
    return ThreadpoolController().select(user_api="blas")


def _load_scipys_blas() -> None:
    """SciPy has a BLAS of its own, which must be loaded to be found. Importing `scipy.linalg` would
    do that too, but takes a quarter of a second, and many jobs never need it."""
    folders = [str(Path(each, "linalg")) for each in import_module("scipy").__path__]
    wrapper = PathFinder.find_spec("cython_blas", folders)
    try:
        ctypes.CDLL(str(wrapper and wrapper.origin))
    except OSError:
        import_module("scipy.linalg")
