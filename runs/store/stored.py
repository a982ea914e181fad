"""Reads the tables of a results folder."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from markets.errors import InputError, require
from runs.store.manifest import Manifest, read_manifest


@dataclass(frozen=True)
class Stored:
    """A table is named by its folder, such as "outcomes" or "stresses/0/outcomes"."""

    path: Path
    manifest: Manifest

    @classmethod
    def open(cls, folder: str | PathLike[str]) -> "Stored":
        manifest = read_manifest(Path(folder))
        require(manifest["complete"], f"{folder} is incomplete: its run did not finish")
        return cls(Path(folder), manifest)

    def has(self, table: str) -> bool:
        return bool(self._names(table))

    def parts(self, table: str, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """The table's files, one at a time and in the order of their paths."""
        require(self.has(table), f"{self.path} has no table {table!r}")
        for name in self._names(table):
            try:
                content = (self.path / name).read_bytes()
            except OSError as error:
                raise InputError(f"{self.path} is damaged: {name} is missing") from error
            require(
                zlib.crc32(content) == self.manifest["parts"][name],
                f"{self.path} is damaged: {name} is not as it was written",
            )
            yield pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)

    def table(self, table: str, columns: Sequence[str] | None = None) -> pa.Table:
        return pa.concat_tables(self.parts(table, columns))

    def _names(self, table: str) -> list[str]:
        return sorted(name for name in self.manifest["parts"] if name.rpartition("/")[0] == table)
