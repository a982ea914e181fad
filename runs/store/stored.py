"""Reads the tables of a results folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike

import pyarrow as pa
import pyarrow.parquet as pq

from markets.core.errors import InputError, require
from runs.store.folder import Folder
from runs.store.manifest import Manifest, read_manifest
from runs.store.parts import read_part

_REPAIR = "Its run's command with --resume repairs it"


@dataclass(frozen=True)
class Stored:
    """A table is named by its folder, such as "outcomes" or "stresses/0/outcomes"."""

    folder: Folder
    manifest: Manifest

    @classmethod
    def open(cls, place: str | PathLike[str]) -> "Stored":
        folder = Folder.at(place)
        manifest = read_manifest(folder)
        require(
            manifest["complete"],
            f"{folder} is incomplete. If its run has stopped, repeat the command with --resume",
        )
        missing = sorted(set(manifest["parts"]) - set(folder.files()))
        if missing:
            raise InputError(f"{folder} is damaged: {missing[0]} is missing. {_REPAIR}")
        return cls(folder, manifest)

    def has(self, table: str) -> bool:
        return bool(self._names(table))

    def parts(self, table: str, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """The table's files, one at a time and in the order of their paths."""
        require(self.has(table), f"{self.folder} has no table {table!r}")
        for name in self._names(table):
            content = read_part(self.folder, name, self.manifest["parts"][name])
            require(content, f"{self.folder} is damaged: {name} is not as written. {_REPAIR}")
            yield pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)

    def table(self, table: str, columns: Sequence[str] | None = None) -> pa.Table:
        return pa.concat_tables(self.parts(table, columns))

    def _names(self, table: str) -> list[str]:
        return sorted(name for name in self.manifest["parts"] if name.rpartition("/")[0] == table)
