"""Accounts for the columns that a reader did not use."""

from collections.abc import Iterable

from runs.files.findings import shown
from runs.files.tables.table import Table


def leave_out_the_rest(table: Table, used: Iterable[int | None]) -> None:
    """Name each column that holds something, is not `used`, and has not been named yet."""
    passed = set(used)
    named = set(table.findings.left_out)
    rest = [
        column
        for column in table.columns
        if column not in passed
        and f"column {shown(table.name(column))}" not in named
        and any(table.sample.texts(column).to_pylist())
    ]
    table.leave_out_columns(rest)
