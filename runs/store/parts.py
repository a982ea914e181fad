"""The Parquet files of a table, and the checksums that vouch for them."""

import re
import zlib

import pyarrow as pa
import pyarrow.parquet as pq

from runs.store.folder import Folder

Parts = dict[str, int]
"""The CRC-32 of each Parquet file, by its name within the folder."""

TABLES = ("outcomes", "ledger", "events", "profit", "market_parts", "roll_forward", "sweep")

_NAME = re.compile(r"(?:(?P<place>.+)/)?[^/]+/part-(?P<index>\d{7})(?:_\d{4})?\.parquet")


def part_name(place: str, table: str, index: int, piece: int = 0) -> str:
    """A batch with many recorded rows writes them in several pieces. Names sort in their order."""
    suffix = f"_{piece:04d}" if piece else ""
    return f"{place}/{table}/part-{index:07d}{suffix}.parquet".lstrip("/")


def batch_of(name: str) -> tuple[str, int] | None:
    """The place and the batch that a name belongs to; None if it is no part's."""
    match = _NAME.fullmatch(name)
    return (match["place"] or "", int(match["index"])) if match else None


def is_table_part(name: str) -> bool:
    """Whether a run or a sweep may give this name to a part of one of its tables."""
    within_table = re.match(rf"(passes/\d+/)?(stresses/\d+/)?({'|'.join(TABLES)})/[^/]+$", name)
    return bool(within_table and batch_of(name))


def write_part(folder: Folder, name: str, table: pa.Table) -> Parts:
    sink = pa.BufferOutputStream()
    # Simulated doubles neither repeat nor come in order, so they repay no dictionary or statistics.
    words = [field.name for field in table.schema if pa.types.is_string(field.type)]
    keys = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    pq.write_table(table, sink, use_dictionary=words, compression="snappy", write_statistics=keys)
    content = memoryview(sink.getvalue())
    folder.write(name, content)
    return {name: zlib.crc32(content)}


def read_part(folder: Folder, name: str, checksum: int) -> bytes | None:
    """None if the file is missing, or is not as it was written."""
    content = folder.read(name)
    return content if content is not None and zlib.crc32(content) == checksum else None
