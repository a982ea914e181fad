"""A table of named columns, whatever file it came from."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markets.core.errors import InputError, require
from markets.core.kernels import Integers, Mask
from runs.files.findings import Findings, PlacedError, listed, option, shown
from runs.files.shapes import MISSING, NUMBER, Cells, matches, plain
from runs.files.tables.headers import Header

_SAMPLE = 300


@dataclass(frozen=True, eq=False)
class Table:
    """`fetch` gives a column's cells on some of the file's rows, and `rows` are the table's own.

    lines: the number by which a message names each of the file's rows.
    separator: None if the file is not text.
    decimal: the decimal mark, if the user gave it.
    turned: whether its rows are the file's columns.
    strays: the lines that may be records, or head further ones, and as well may not.
    """

    header: Header
    fetch: Callable[[int, Integers], Cells]
    rows: Integers
    lines: Integers
    findings: Findings
    separator: str | None = None
    decimal: str | None = None
    turned: bool = False
    strays: tuple[int, ...] = ()

    def __len__(self) -> int:
        return self.rows.size

    @property
    def columns(self) -> range:
        return range(len(self.header.labels))

    def name(self, column: int) -> str:
        return " ".join(self.header.labels[column]) or str(column + 1)

    def names(self, columns: Iterable[int]) -> str:
        return listed(map(self.name, columns))

    def cells(self, column: int) -> Cells:
        return self.fetch(column, self.rows)

    def texts(self, column: int) -> Cells:
        cells = self.cells(column)
        if pa.types.is_floating(cells.type):
            cells = pc.if_else(pc.is_nan(cells), None, cells)
        return cells.cast(pa.string()).fill_null("")

    def only(self, rows: Mask | Integers) -> "Table":
        return replace(self, rows=self.rows[rows])

    @cached_property
    def sample(self) -> "Table":
        """Rows from all over the table."""
        return self.only(np.unique(np.linspace(0, len(self) - 1, _SAMPLE).astype(np.int64)))

    def holds(self, column: int, *shapes: str) -> bool:
        """Whether most of the column's cells that are not empty have one of the shapes."""
        cells = self.sample.texts(column)
        fitting = np.any([matches(cells, shape) for shape in shapes], axis=0).sum()
        return bool(fitting and 2 * fitting >= (~matches(cells, MISSING)).sum())

    def numeric(self, *but: int | None) -> list[int]:
        """The columns of numbers, without one that has no name and counts the rows."""
        found = [c for c in self.columns if c not in but and self.holds(c, NUMBER)]
        alone = len(self.columns) == 1
        return found[1:] if found and not alone and self._counts_rows(found[0]) else found

    def _counts_rows(self, column: int) -> bool:
        if not re.fullmatch(r"(unnamed 0|index|)", plain(" ".join(self.header.labels[column]))):
            return False
        cells = self.texts(column).slice(0, _SAMPLE).to_pylist()
        return cells in ([str(n) for n in range(s, s + len(cells))] for s in (0, 1))

    @cached_property
    def _plain_labels(self) -> list[list[str]]:
        # With and without what stands in brackets, which is mostly a unit.
        return [
            [plain(form) for label in labels for form in (label, re.sub(r"[(\[].*", "", label))]
            for labels in self.header.labels
        ]

    def called(self, pattern: str, among: Iterable[int] | None = None) -> list[int]:
        """The columns with a label whose `plain` form matches."""
        match = re.compile(pattern).fullmatch
        among = self.columns if among is None else among
        return [column for column in among if any(map(match, self._plain_labels[column]))]

    def matching(self, wanted: str | int) -> list[int]:
        """The columns of that name, else with all of its words, else at that number from 1."""
        name = str(wanted).strip()
        labels = self.header.labels
        words = set(plain(name).split())
        tests: tuple[Callable[[int], object], ...] = (
            lambda c: name in labels[c] or name == " ".join(labels[c]),
            lambda c: words and plain(name) in self._plain_labels[c],
            lambda c: name.isdecimal() and c + 1 == int(name),
            lambda c: words and words <= set(" ".join(self._plain_labels[c]).split()),
        )
        for test in tests:
            if found := list(filter(test, self.columns)):
                return found
        raise InputError(f"it has no column {shown(name)}, but {self.names(self.columns)}")

    def find(self, wanted: str | int) -> int:
        found = self.matching(wanted)
        require(len(found) == 1, f"{shown(wanted)} fits the columns {self.names(found)}")
        return found[0]

    def summands(self, wanted: str | int) -> list[int]:
        """The one column of that name, or else the columns that "a + b" adds up."""
        name = str(wanted).strip()
        parts = name.split(" + " if " + " in name else "+")
        names = (each for labels in self.header.labels for each in (*labels, " ".join(labels)))
        if name.casefold() in map(str.casefold, names) or not all(map(str.strip, parts)):
            return [self.find(wanted)]
        columns = list(map(self.find, parts))
        require(len(set(columns)) == len(columns), f"{shown(name)} adds a column twice")
        return columns

    def choose(
        self, wanted: str | int | None, among: Sequence[int], ranks: Sequence[str], what: str
    ) -> int:
        """The user's column, or the one of `among` that is called by the best of the `ranks`."""
        if wanted is not None:
            named = self.matching(wanted)
            among = [column for column in named if column in among] or named
        require(among, f"it has no column of {what} among {self.names(self.columns)}")
        best = next(filter(None, (self.called(rank, among) for rank in ranks)), among)
        require(
            len(best) == 1,
            f"the {what} could be in {self.names(best)}: choose with {option('column')}"
            + (", by name or by number" if len(set(map(self.name, best))) < len(best) else ""),
        )
        if len(among) > 1:
            self.findings.note(f"the {what} are read from the column {self.names(best)}")
        self.findings.record(column=self.name(best[0]))
        return best[0]

    def place(self, row: int) -> str:
        word = "column" if self.turned else "line" if self.separator else "row"
        return f"{word} {self.lines[self.rows[row]]}"

    def fault(self, row: int, column: int | None, text: str) -> PlacedError:
        word = "row" if self.turned else "column"
        where = "" if column is None else f", {word} {shown(self.name(column))}"
        return PlacedError(f"{self.place(row)}{where}: {text}")

    def refuse(self, wrong: Mask, column: int, text: str) -> None:
        """Raise for the first row that is wrong. The text follows the cell's own."""
        if wrong.any():
            row = int(wrong.argmax())
            cell = self.only(np.array([row])).texts(column)[0].as_py()
            raise self.fault(row, column, f"{shown(cell) if cell else 'an empty cell'} {text}")

    def require_whole(self) -> None:
        """Refuse a list in which every record counts, such as a book, if some are in doubt."""
        if self.strays and self.findings.release > 1:
            raise PlacedError(
                f"{'line' if self.separator else 'row'} {self.strays[0]}: it may belong to the "
                "table, or not. Put all records under one header, remove any totals, and rename "
                f"a record that is called like one; or see {option('header')}"
            )

    def leave_out_rows(
        self, rows: Mask, what: str = "rows without a value", *, sure: object = True
    ) -> None:
        """Name the rows that are not used, as `Findings.leave_out` does."""
        if rows.any():
            count = f"{rows.sum():,}, the first on {self.place(int(rows.argmax()))}"
            self.findings.leave_out(f"{what}: {count}", f"{what} are left out: {count}", sure=sure)

    def leave_out_columns(
        self, columns: Sequence[int], advice: str = "", *, sure: object = True
    ) -> None:
        """Name the columns that are not used, as `Findings.leave_out` does."""
        text = f"these columns are not read: {self.names(columns)}{advice}"
        for column in columns:
            self.findings.leave_out(f"column {shown(self.name(column))}", text, sure=sure)

    def conflict(self, first: int, second: int, what: str) -> PlacedError:
        """Two rows that should be one, with the column that may tell them apart."""
        pair = self.only(np.array([first, second]))
        hint = ""
        for column in self.columns:
            one, other = pair.texts(column).to_pylist()
            if one != other and not self.holds(column, NUMBER):
                name = self.name(column)
                hint = f'; to keep one series, set where = {{ "{name}" = "{one}" }} (--where)'
                break
        return self.fault(second, None, f"{what} is on {self.place(first)} too{hint}")
