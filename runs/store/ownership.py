"""Decides which files a command may replace or remove: those that it can show it wrote.

Each command keeps a record, beside its files, of their names and checksums. A file that is not in
it, or has changed since, is the user's.
"""

import json
import zlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath, PureWindowsPath

from markets.core.errors import InputError, require, warn
from runs.store.folder import Folder

Checksums = dict[str, list[int]]
"""By a file's name, the CRC-32 of each content that hedgesim may have left in it."""

_TOGETHER = 5.0
"""The most seconds between two files that one command wrote at its end."""


@dataclass(frozen=True)
class Ownership:
    """One command's files in a folder.

    inputs: the paths of the files that it reads, which it leaves alone even if it wrote them.
    vouched: the checksums of files that are shown to be its own by something else than its record.
    """

    folder: Folder
    command: str
    inputs: Collection[str] = ()
    vouched: Mapping[str, int] = field(default_factory=dict)

    @property
    def record(self) -> str:
        return f".hedgesim-{self.command}.json"

    def claimed(self) -> Checksums:
        """What it wrote, whether or not that is still there."""
        try:
            record = json.loads(self.folder.read(self.record) or b'{"crc32": {}}')["crc32"]
            claims = {name: list(map(int, sums)) for name, sums in record.items()}
        except (ValueError, LookupError, TypeError, AttributeError):
            place = self.folder.within(self.record)
            raise InputError(f"{place} is not as hedgesim wrote it: move it away") from None
        for name, checksum in self.vouched.items():
            claims.setdefault(name, []).append(checksum)
        return {name: sums for name, sums in claims.items() if _stays_inside(name)}

    def intact(self) -> dict[str, int]:
        """The checksums of the files that are still as it wrote them."""
        found = ((name, self.folder.checksum(name), sums) for name, sums in self.claimed().items())
        return {name: now for name, now, sums in found if now is not None and now in sums}

    def check(self, names: Iterable[str]) -> None:
        """Refuse unless a file of each name can be written, and nothing is lost by that."""
        names = list(names)
        self.folder.require_writable(names)
        claims = self.claimed()
        for name in filter(self.folder.exists, names):
            self.require_unread([name])
            cause = "has changed since hedgesim wrote it"
            if name not in claims:
                cause = "is not a file that hedgesim can show it wrote"
            require(
                self.folder.checksum(name) in claims.get(name, ()),
                f"{self.folder.within(name)} {cause}, and so is never replaced: "
                "move it away, or use another folder",
            )

    def require_unread(self, names: Iterable[str]) -> None:
        for name in filter(self.is_input, names):
            raise InputError(
                f"{self.folder.within(name)} is an input of this command, and so is never "
                "replaced: read a copy of it, or write to another folder"
            )

    def is_input(self, name: str) -> bool:
        if self.folder.local is None or not (path := self.folder.local / name).exists():
            return False
        return any(each.exists() and each.samefile(path) for each in map(Path, self.inputs))

    def lacking(self, checksums: Mapping[str, int]) -> list[str]:
        """The names among these whose files do not have this content already."""
        return [name for name, wanted in checksums.items() if self.folder.checksum(name) != wanted]

    def claim(self, checksums: Mapping[str, int]) -> None:
        """Record files before they are written, so that a command that is broken off knows them."""
        claims = self.claimed()
        for name, checksum in checksums.items():
            standing = {self.folder.checksum(name)}
            claims[name] = sorted({checksum, *(c for c in claims.get(name, ()) if c in standing)})
        self._save(claims)

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write these files, or none of them if one may not be replaced."""
        checksums = {name: zlib.crc32(content) for name, content in files.items()}
        lacking = self.lacking(checksums)
        self.check(lacking)
        self.claim(checksums)
        for name in lacking:
            self.folder.write(name, files[name])

    def clear(self, keep: Collection[str] = ()) -> None:
        """Remove its files, apart from `keep`, its inputs and those that have changed."""
        claims = self.claimed()
        for name in [name for name in claims if name not in keep and not self.is_input(name)]:
            if self.folder.checksum(name) in claims.pop(name):
                self.folder.remove(name)
            elif self.folder.exists(name):
                warn(
                    f"{self.folder.within(name)} is out of date, but stays, since it has changed "
                    "since hedgesim wrote it"
                )
        self._save(claims)

    def _save(self, claims: Checksums) -> None:
        if claims:
            self.folder.write(self.record, json.dumps({"crc32": claims}).encode())
        else:
            self.folder.remove(self.record)


def as_they_are(folder: Folder, names: Iterable[str]) -> dict[str, int]:
    """The present checksums of those of these files that exist."""
    found = ((name, folder.checksum(name)) for name in names)
    return {name: checksum for name, checksum in found if checksum is not None}


def written_with(folder: Folder, witness: str, names: Iterable[str]) -> dict[str, int]:
    """The checksums of the files that have not been saved again since `witness` was written.

    Releases 1 and 2 kept no checksums of their reports and tables, so only their times can tell.
    """
    latest = folder.modified(witness) + _TOGETHER
    found = as_they_are(folder, filter(_stays_inside, names))
    return {name: each for name, each in found.items() if folder.modified(name) <= latest}


def _stays_inside(name: str) -> bool:
    paths = PurePosixPath(name), PureWindowsPath(name)
    return not any(path.anchor or ".." in path.parts for path in paths)
