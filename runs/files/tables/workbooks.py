"""The sheets of an Excel workbook, as grids."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import ParseError

from markets.core.errors import InputError, require
from runs.files.findings import listed, shown
from runs.files.tables.grid import Grid, grid_of
from runs.files.tables.xlsx import Faults, survey

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValueError,
    NotImplementedError,
    ParseError,
)


def is_workbook(start: bytes) -> bool:
    return start.startswith((_ZIP, _COMPOUND))


def sheets(data: bytes, wanted: str | int | None) -> Iterator[tuple[str, Grid]]:
    """The wanted sheet, by its name or its number from 1, or else all that are visible."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        faults = survey(zipfile.ZipFile(io.BytesIO(data))) if data.startswith(_ZIP) else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        for name in visible if wanted is None else [_named(book.sheet_names, str(wanted))]:
            sheet = book.get_sheet_by_name(name, load_merged_cells=False)
            rows = sheet.to_python(skip_empty_area=False)
            yield name, _grid(rows, faults.get(name, {}))
    except InputError:
        raise
    except (CalamineError, *_DAMAGE) as error:
        raise InputError(f"the workbook is damaged, or has a password: {error}") from error


def _named(names: list[str], wanted: str) -> str:
    known = {str(number): name for number, name in enumerate(names, 1)}
    known |= {name.strip().casefold(): name for name in names}
    key = wanted.strip().casefold()
    require(key in known, f"it has no sheet {shown(wanted)}, but {listed(names)}")
    return known[key]


def _grid(rows: list[list[Any]], faults: Faults) -> Grid:
    for (row, column), text in faults.items():
        if row < len(rows) and 0 <= column < len(rows[row]):
            rows[row][column] = text
    return grid_of(enumerate(([_text(cell) for cell in row] for row in rows), 1))


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    # A fourth decimal keeps 1.234 from looking like a thousand and more.
    text = repr(cell).removesuffix(".0")
    return f"{text}0" if text[-4:-3] == "." else text
