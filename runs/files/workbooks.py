"""The sheets of an Excel workbook, as grids."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from markets.errors import InputError, require
from runs.files.findings import listed, shown
from runs.files.grid import Grid, grid_of
from runs.files.limits import MOST_BYTES, MOST_SHEET_CELLS, limit

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")


def is_workbook(start: bytes) -> bool:
    return start.startswith((_ZIP, _COMPOUND))


def sheets(data: bytes, wanted: str | int | None) -> Iterator[tuple[str, Grid]]:
    """The wanted sheet, by its name or its number from 1, or else all that are visible."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(_ZIP):
            _check_size(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        for name in visible if wanted is None else [_named(book.sheet_names, str(wanted))]:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, grid_of(enumerate(([_text(cell) for cell in row] for row in rows), 1))
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"the workbook is damaged, or has a password: {error}") from error


def _named(names: list[str], wanted: str) -> str:
    known = {str(number): name for number, name in enumerate(names, 1)}
    known |= {name.strip().casefold(): name for name in names}
    key = wanted.strip().casefold()
    require(key in known, f"it has no sheet {shown(wanted)}, but {listed(names)}")
    return known[key]


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    # A fourth decimal keeps 1.234 from looking like a thousand and more.
    text = repr(cell).removesuffix(".0")
    return f"{text}0" if text[-4:-3] == "." else text


def _check_size(archive: zipfile.ZipFile) -> None:
    """A small workbook can unpack to gigabytes, or span billions of cells with two of them."""
    limit(sum(member.file_size for member in archive.infolist()), MOST_BYTES, "bytes unpacked")
    for member in archive.infolist():
        require(not member.flag_bits & 1, "the workbook has a password")
        with archive.open(member) as stream:  # It fails if the stated size is false.
            limit(_span(stream), MOST_SHEET_CELLS, "cells up to a sheet's last row and column")


def _span(stream: IO[bytes]) -> int:
    rows, columns, overlap = 0, 0, b""
    while piece := stream.read(1 << 20):
        if found := _REFERENCE.findall(overlap + piece):
            letters, numbers = zip(*found, strict=True)
            rows = max(rows, *(int(number[:12]) for number in set(numbers)))
            columns = max(columns, *map(_column_number, set(letters)))
        overlap = piece[-64:]
    return rows * columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:8].upper()[::-1]))
