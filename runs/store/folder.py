"""Writes a folder's files, each whole or not at all."""

import json
import uuid
import zlib
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from runs.store import manifest

Parts = dict[str, int]
"""The CRC-32 of each Parquet file, by its path within the folder."""


@dataclass(frozen=True)
class Folder:
    path: Path

    def write_table(self, name: str, table: pa.Table) -> Parts:
        sink = pa.BufferOutputStream()
        words = [field.name for field in table.schema if pa.types.is_string(field.type)]
        # Doubles from a simulation neither repeat nor compress, so trying only costs time.
        pq.write_table(table, sink, use_dictionary=words, compression="snappy")
        content = memoryview(sink.getvalue())
        self._write(name, content)
        return {name: zlib.crc32(content)}

    def write_manifest(self, content: manifest.Manifest) -> None:
        self._write(manifest.NAME, json.dumps(content, indent=1, allow_nan=False).encode())

    def _write(self, name: str, content: bytes | memoryview) -> None:
        target, temporary = self.path / name, self.path / f".{uuid.uuid4().hex}.tmp"
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_bytes(content)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
