"""Turns a grid whose dates run across the columns."""

from itertools import zip_longest

import numpy as np

from runs.files.limits import MOST_CELLS, limit
from runs.files.shapes import DATE, NUMBER, has_shape
from runs.files.tables.grid import Grid, grid_of

_FIRST_ROWS, _FIRST_COLUMNS = 30, 40


def with_dates_down(grid: Grid) -> Grid | None:
    """The grid from its row of dates on, with a row for each column. None if it has no such row."""
    rows = np.flatnonzero(grid.extents)
    for place, index in enumerate(rows[:-1][:_FIRST_ROWS]):
        dated = [has_shape(cell, DATE) for cell in grid.row(index, _FIRST_COLUMNS)]
        if sum(dated) < 3 or not all(dated[dated.index(True) :]):
            continue
        below = grid.row(rows[place + 1], _FIRST_COLUMNS)[dated.index(True) :]
        if any(has_shape(c, DATE) for c in below) or not any(has_shape(c, NUMBER) for c in below):
            return None
        kept = [each for each in rows[place:] if grid.extents[each] > 1]  # Others are notes.
        limit(len(kept) * int(grid.extents[kept].max()), MOST_CELLS, "cells")
        columns = zip_longest(*map(grid.row, kept), fillvalue="")
        return grid_of(enumerate(columns, 1), grid.separator)
    return None
