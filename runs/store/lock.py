"""Lets one run at a time write to a folder."""

import json
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from markets.core.errors import InputError, require
from runs.store.folder import Folder

LOCK = ".lock"

_LEASE = 120.0
"""The seconds for which a run that has gone quiet keeps a folder at a URL."""

_GRACE = 2.0
"""The seconds to wait for a killed run's workers to follow it."""


@contextmanager
def locked(folder: Folder) -> Iterator[Callable[[], None]]:
    """Yields a function to call from time to time, which renews the claim or finds it lost."""
    _holder(folder)  # Locking would empty a file of the user's that had this name.
    with _on_disk(folder, folder.local) if folder.local else _leased(folder) as renew:
        yield renew


def _holder(folder: Folder) -> tuple[str, float]:
    """Who has signed the lease, and when. On disk the file is empty."""
    if folder.local and not (folder.exists(LOCK) and (folder.local / LOCK).lstat().st_size):
        return "", 0.0
    try:
        name, since = json.loads(folder.read(LOCK) or '["", 0]')
        return name, float(since)
    except (ValueError, TypeError):
        raise InputError(f"{folder.within(LOCK)} is not hedgesim's: move it away") from None


@contextmanager
def _on_disk(folder: Folder, path: Path) -> Iterator[Callable[[], None]]:
    """The operating system frees this lock however the run ends."""
    path.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(path / LOCK, timeout=_GRACE).acquire()
    except Timeout:
        raise InputError(f"another run is writing to {folder}") from None
    with held:
        yield lambda: None


@contextmanager
def _leased(folder: Folder) -> Iterator[Callable[[], None]]:
    """Object stores have no locks, so a run signs a file, and stops if another has signed it."""
    me = uuid.uuid4().hex
    renewed = 0.0

    def sign() -> None:
        nonlocal renewed
        renewed = time.time()
        folder.write(LOCK, json.dumps([me, renewed]).encode())

    def renew() -> None:
        require(_holder(folder)[0] == me, f"another run has taken over {folder}")
        if time.time() > renewed + _LEASE / 8:
            sign()

    require(
        time.time() > _holder(folder)[1] + _LEASE,
        f"another run is writing to {folder}, or stopped less than {_LEASE:.0f} seconds ago",
    )
    sign()
    try:
        yield renew
    finally:
        if _holder(folder)[0] == me:
            folder.remove(LOCK)
