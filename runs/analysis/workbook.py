"""Tables as an Excel workbook. Text stays text, and is never a formula."""

import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from markets.core.errors import require

_ROWS = 1_048_575
"""What Excel holds below a heading."""
_LETTERS = 32_767
"""What it holds in a cell."""


class Worksheet(NamedTuple):
    """Each row has a plain value, or None, under each heading."""

    headings: Sequence[str]
    rows: Sequence[Mapping[str, Any]]


def as_workbook(sheets: Mapping[str, Worksheet], cure: str) -> bytes:
    """`cure` says how else to get a table that is too long."""
    import xlsxwriter

    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        amount = book.add_format({"num_format": "#,##0"})
        for name, (headings, rows) in sheets.items():
            require(
                len(rows) <= _ROWS,
                f"Excel holds {_ROWS:,} rows, and {name} has {len(rows):,}: {cure}",
            )
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, heading in enumerate(headings):
                sheet.set_column(column, column, min(max(len(heading) + 2, 14), 40))
                _write_text(sheet, 0, column, heading, bold)
            for row, cells in enumerate(rows, 1):
                for column, cell in enumerate(map(cells.get, headings)):
                    if isinstance(cell, bool):
                        sheet.write_boolean(row, column, cell)
                    elif isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < 10**15):
                        large = isinstance(cell, float) and abs(cell) >= 10_000
                        sheet.write_number(row, column, cell, amount if large else None)
                    elif cell is not None:
                        _write_text(sheet, row, column, str(cell), None)
    return sink.getvalue()


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    require(len(text) <= _LETTERS, f"a cell has more than Excel's {_LETTERS:,} letters")
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(row, column, text, style)
