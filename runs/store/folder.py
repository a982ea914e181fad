"""A folder on disk or at an fsspec URL, whose files are each written whole or not at all."""

import os
import posixpath
import re
import uuid
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from markets.core.errors import InputError, require

WORK = ".work"
"""Holds what a run needs only until it is complete."""

TEMPORARY = re.compile(r"\.[0-9a-f]{32}\.tmp")
"""The name of a file while it is written. No table's starts with a dot, so no reader meets it."""

_OBJECT_STORES = {"s3", "gs", "gcs", "abfs", "az", "oss"}


@dataclass(frozen=True)
class Folder:
    """`shown` is the folder as the user named it. Names within it use forward slashes."""

    shown: str
    system: Any
    root: str

    @classmethod
    def at(cls, place: str | os.PathLike[str]) -> "Folder":
        shown = os.fspath(place)
        if "://" not in shown:
            return cls(shown, LocalFileSystem(), Path(shown).expanduser().resolve().as_posix())
        try:
            system, root = fsspec.core.url_to_fs(shown)
        except (ImportError, ValueError) as error:
            raise InputError(f"cannot use {shown}: {error}") from error
        folder = cls(shown, system, root.rstrip("/"))
        try:
            folder.exists()
        except Exception as error:  # Each store has errors of its own, as for missing keys.
            raise InputError(f"cannot reach {shown}: {error}") from error
        return folder

    def __str__(self) -> str:
        return self.shown

    @property
    def local(self) -> Path | None:
        return Path(self.root) if isinstance(self.system, LocalFileSystem) else None

    @property
    def in_memory(self) -> bool:
        """Whether it lives in this process's memory, where no other process can see it."""
        return "memory" in self._protocols

    @property
    def _protocols(self) -> set[str]:
        names = self.system.protocol
        return {names} if isinstance(names, str) else set(names)

    def within(self, name: str) -> "Folder":
        return Folder(f"{self.shown.rstrip('/')}/{name}", self.system, f"{self.root}/{name}")

    def exists(self, name: str = "") -> bool:
        """A link counts, even if it leads nowhere."""
        path = posixpath.join(self.root, name).rstrip("/") or "/"
        self.system.invalidate_cache()
        return os.path.lexists(path) if self.local else bool(self.system.exists(path))

    def is_file(self) -> bool:
        return self.local is not None and os.path.isfile(self.local)  # noqa: PTH113 (never raises)

    def entries(self) -> list[str]:
        """The names at its top. A file has its own name."""
        listed = self.system.ls(self.root, detail=False) if self.exists() else []
        return [posixpath.basename(path.rstrip("/")) for path in listed]

    def files(self) -> list[str]:
        """The names of all files in it, at any depth."""
        found = self.system.find(self.root) if self.exists() else []
        return [posixpath.relpath(path, self.root) for path in found]

    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""
        try:
            return bytes(self.system.cat_file(f"{self.root}/{name}"))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def checksum(self, name: str) -> int | None:
        """A file's CRC-32. None for anything else, such as a link, which hedgesim never makes."""
        if self.local and ((path := self.local / name).is_symlink() or not path.is_file()):
            return None
        content = self.read(name)
        return None if content is None else zlib.crc32(content)

    def modified(self, name: str) -> float:
        """When a file was last written, in seconds."""
        return float(self.system.modified(f"{self.root}/{name}").timestamp())

    def require_writable(self, names: Iterable[str] = ()) -> None:
        """Try to write in it, and beside each of these names. Nothing is left behind."""
        places = {"", *map(posixpath.dirname, names)} if self.local else {""}
        for folder in (self.within(place) if place else self for place in sorted(places)):
            try:
                nearest = folder._nearest()
                trial = _temporary()
                nearest.system.pipe_file(f"{nearest.root}/{trial}", b"")
                nearest.remove(trial)
            except OSError as error:
                raise InputError(f"cannot write to {folder}: {error.strerror or error}") from error

    def _nearest(self) -> "Folder":
        """Itself or, if it is yet to be made on disk, the nearest folder above it."""
        if self.local is None:
            self._make(self.root)
            return self
        path = next(each for each in (self.local, *self.local.parents) if _is_there(each))
        require(path.is_dir(), f"cannot write to {self}: {path} is no folder")
        return Folder(str(path), self.system, path.as_posix())

    def write(self, name: str, content: bytes | memoryview) -> None:
        """This replaces any file of that name. `Ownership` says whether it may be replaced."""
        temporary = _temporary()
        self._make(self.root)
        try:
            with self.system.open(f"{self.root}/{temporary}", "wb") as stream:
                stream.write(content)
            self.move(temporary, name)
        except BaseException:
            self.remove(temporary)
            raise

    def move(self, name: str, to: str) -> None:
        source = f"{self.root}/{name}"
        target = f"{self.root}/{to}"
        self._make(posixpath.dirname(target))
        if self.local:  # fsspec's own move is not atomic on Windows, and expands patterns.
            Path(source).replace(target)
        else:
            self.system.cp_file(source, target)
            self.system.rm_file(source)

    def _make(self, path: str) -> None:
        # An object store needs no folders, and asking for one would create a mistyped bucket.
        if not self._protocols & _OBJECT_STORES:
            self.system.makedirs(path, exist_ok=True)

    def remove(self, name: str) -> None:
        """Remove one file, if it is there, and the folders within this one that it leaves empty."""
        if self.exists(name):
            self.system.rm_file(f"{self.root}/{name}")
        self.prune(posixpath.dirname(name))

    def prune(self, name: str) -> None:
        """Remove a folder if it is empty, and so on upwards."""
        while name and not self._protocols & _OBJECT_STORES:
            with suppress(OSError):
                self.system.rmdir(f"{self.root}/{name}")
            name = posixpath.dirname(name)


def _is_there(path: Path) -> bool:
    """Unlike `Path.exists` from Python 3.14, this fails on a name that cannot be used."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _temporary() -> str:
    return f".{uuid.uuid4().hex}.tmp"
