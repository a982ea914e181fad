"""Names the columns from the rows above the records, and checks that the records fit them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from markets.core.kernels import Integers
from runs.files.findings import Findings, PlacedError, option, shown
from runs.files.shapes import DATE, DETAILS, NUMBER, has_shape, matches
from runs.files.tables.grid import Grid
from runs.files.tables.layout import Layout, is_decoration, leave_out_lines

_MOST_ROWS = 12


@dataclass(frozen=True)
class Header:
    """labels: for each column, its cell in each row of the header. title: the text above them.

    names: the row that names the columns, where there are groups above it or units below.
    least, most: the number of cells that a record must have, and may fill.
    """

    labels: tuple[tuple[str, ...], ...]
    title: str = ""
    least: int = 0
    most: int = 0
    names: tuple[str, ...] = ()


def read_header(grid: Grid, layout: Layout, findings: Findings) -> Header:
    sample = layout.records[:400]
    usual = int(np.sort(grid.extents[sample])[sample.size // 2])
    rows = _header_rows(grid, layout.above, sample[0], usual)
    cells = [grid.row(index) for index in rows]
    titles = [index for index in layout.above.tolist() if index not in rows]
    leave_out_lines(grid, titles, "a title", findings)
    title = " ".join(" ".join(grid.row(index, 64)) for index in titles)
    width = int(grid.widths[rows].max()) if rows else int(np.median(grid.widths[sample]))
    if rows and width == usual - 1 and _has_row_names(grid, sample):
        cells = [row if len(row) < width else ["", *row] for row in cells]
        width += 1
    own: list[str] = []
    if rows:
        names = max(range(len(cells)), key=lambda place: _fullness(cells[place]))
        own = cells[names]
        findings.record(header=int(grid.lines[rows[names]]))
        for index, row in zip(rows[names + 1 :], cells[names + 1 :], strict=True):
            known = any(has_shape(cell, DETAILS) for cell in row[:2])
            if not known and any(has_shape(cell, NUMBER) for cell in row[:64]):
                text = shown(" ".join(row))
                findings.doubt(f"line {grid.lines[index]} is taken as part of the header: {text}")
        cells[:names] = [_spread(row, width) for row in cells[:names]]
        if len(rows) == 1 and findings.release > 1:
            cells[:0] = _captions(grid, layout.above[layout.above < rows[0]], own)
    labels = tuple(
        tuple(dict.fromkeys(row[place] for row in cells if place < len(row) and row[place]))
        for place in range(width)
    )
    least = width if grid.aligned else min(usual, width)
    return Header(labels, title, least, width, (*own, *[""] * (width - len(own))))


def check_widths(grid: Grid, records: Integers, header: Header) -> None:
    """A cell too many or too few would shift the others into the wrong columns."""
    extents = grid.extents[records]
    wrong = (extents > header.most) | ((grid.widths[records] < header.least) & (extents > 1))
    named = max((place + 1 for place, labels in enumerate(header.labels) if labels), default=0)
    if grid.separator == "," and header.least <= named < header.most and named:
        wrong |= matches(grid.column(named, records), r"\d[\d.]*")  # The header ends in commas.
    if wrong.any():
        index = records[wrong.argmax()]
        raise PlacedError(
            f"line {grid.lines[index]}: it has {grid.extents[index]} cells, but the table has "
            f"{max(named, header.least)} columns. "
            "A number that holds the separator needs quotes; else check "
            f"{option('separator')}, taken as {grid.separator!r}, and {option('header')}"
        )


def _captions(grid: Grid, above: Integers, names: list[str]) -> list[list[str]]:
    """The nearest title row that names each of the tables side by side, such as the sexes'."""
    starts = [0]
    seen = set[str]()
    for place, name in enumerate(names):  # A table ends where its columns' names begin again.
        if name and name in seen:
            starts.append(place)
            seen.clear()
        seen.add(name)
    spans = list(pairwise([*starts, len(names)]))
    for index in above[::-1][:_MOST_ROWS] if len(spans) > 1 and not grid.aligned else ():
        row = grid.row(index, len(names))
        titles = [" ".join(filter(None, row[start:end])) for start, end in spans]
        if all(titles) and not any(has_shape(cell, f"{NUMBER}|{DATE}|.*:") for cell in row):
            return [[t for t, span in zip(titles, spans, strict=True) for _ in range(*span)]]
    return []


def _fullness(row: list[str]) -> int:
    return len({cell for cell in row if cell})


def _header_rows(grid: Grid, above: Integers, record: int, usual: int) -> list[int]:
    """The rows directly above the records, up to a gap or a title."""
    rows: list[int] = []
    below = None
    for index in above[::-1][:_MOST_ROWS].tolist():
        row = grid.row(index, 64)
        extent = grid.extents[index]
        wide = any(grid.extents[each] > 1 for each in rows) or (usual == 1 and bool(rows))
        if wide and (index + 1 != below or extent == 1):
            break
        below = index
        if is_decoration(row) and (wide or extent != usual or not row[0].startswith("#")):
            continue
        if grid.aligned and extent not in (1, usual) and wide:
            break
        rows.insert(0, index)
    if usual > 1 and all(grid.extents[index] == 1 for index in rows):
        # Titles alone; but a lone name over cells that a comma split is a header that fails.
        split = grid.separator == "," and usual == 2 and grid.row(record)[0].isdecimal()
        return [index for index in rows[-1:] if split and index + 1 == record]
    return rows


def _has_row_names(grid: Grid, records: Integers) -> bool:
    """R and pandas may leave the first column out of the header."""
    first = grid.column(0, records)
    if grid.aligned and matches(first, DATE).all():
        return True
    counts = [[str(n) for n in range(start, start + len(first))] for start in (0, 1)]
    return first.to_pylist() in counts and (grid.aligned or records.size >= 8)


def _spread(row: list[str], width: int) -> list[str]:
    """A group's name holds for the columns to its right too."""
    spread = row + [""] * (width - len(row))
    for place in range(1, len(spread)):
        spread[place] = spread[place] or spread[place - 1]
    return spread
