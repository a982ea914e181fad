"""A folder on disk or at an fsspec URL, whose files are each written whole or not at all."""

import os
import posixpath
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from markets.core.errors import InputError

WORK = ".work"
"""Holds what a run needs only until it is complete."""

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
        self.system.invalidate_cache()
        return bool(self.system.exists(posixpath.join(self.root, name).rstrip("/") or "/"))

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
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, name: str, content: bytes | memoryview) -> None:
        # A name that starts with a dot is no table's, so no reader meets a half-written file.
        temporary = f".{uuid.uuid4().hex}.tmp"
        self._make(self.root)
        try:
            with self.system.open(f"{self.root}/{temporary}", "wb") as stream:
                stream.write(content)
            self.move(temporary, name)
        except BaseException:
            self.remove(temporary)
            raise

    def move(self, name: str, to: str) -> None:
        source, target = f"{self.root}/{name}", f"{self.root}/{to}"
        self._make(posixpath.dirname(target))
        if self.local:  # fsspec's own move is not atomic on Windows.
            Path(source).replace(target)
        else:
            self.system.mv(source, target)

    def _make(self, path: str) -> None:
        # An object store needs no folders, and asking for one would create a mistyped bucket.
        if not self._protocols & _OBJECT_STORES:
            self.system.makedirs(path, exist_ok=True)

    def remove(self, name: str) -> None:
        """Remove a file or a whole folder, if it is there."""
        if self.exists(name):
            self.system.rm(f"{self.root}/{name}", recursive=True)

    def prune(self, name: str) -> None:
        """Remove a file, and the folders that this leaves empty."""
        self.remove(name)
        while (name := posixpath.dirname(name)) and not self.within(name).entries():
            self.remove(name)
