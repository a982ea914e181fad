"""What a list of deaths and lapses calls each policy of the book."""

import re
from collections.abc import Callable, Sequence

from markets.core.errors import InputError, naming, require
from runs.files.findings import Findings
from runs.files.lists.moves import Moves, id_columns
from runs.files.shapes import plain
from runs.files.tables.table import Table
from runs.scenario.book import Entry
from runs.scenario.inputs import Inputs
from runs.scenario.model_points.columns import keyed_columns
from runs.scenario.model_points.dated import opening_table
from runs.scenario.model_points.keys import PointsKeys


def policy_ids(entries: Sequence[Entry], inputs: Inputs, moves: Moves) -> list[str]:
    """Each policy's id in its table or, if it has none, its number from 0 in the book."""
    ids: list[str] = []
    findings = moves.table.findings
    listed = set(moves.policies)
    for place, entry in enumerate(entries):
        if not isinstance(entry, PointsKeys):
            if str(len(ids)) in listed:
                findings.note("a policy that has no id goes by its number in the book, from 0")
            ids.append(str(len(ids)))
            continue
        path = inputs.located(entry.file)
        table, entry = opening_table(path, entry, Findings(release=inputs.release))
        numbers = [str(len(ids) + row) for row in range(len(table))]
        with naming(f"policies.{place}"):
            keyed = keyed_columns(table, entry, inputs.release).values()
            unread = [column for column in table.columns if column not in keyed]
            column = _id_column(table, entry, unread, moves)
            if column is None and listed.intersection(numbers):
                _refuse_likely_ids(table, unread, numbers, listed)
                findings.doubt(
                    f"policies.{place} has no column of ids, so its rows are taken to be numbered "
                    f"from {numbers[0]}; id_column names such a column"
                )
        if column is not None:
            findings.note(f"policies.{place} has its ids in the column {table.names([column])}")
        ids += numbers if column is None else _cells(table, column)
    return ids


def _cells(table: Table, column: int) -> list[str]:
    return [cell.strip() for cell in table.texts(column).to_pylist()]


def _distinct(table: Table, column: int) -> bool:
    return len(set(_cells(table, column))) == len(table)


def _id_column(table: Table, keys: PointsKeys, unread: list[int], moves: Moves) -> int | None:
    if keys.id_column is not None:
        return table.find(keys.id_column)
    heading = plain(moves.policy_heading)
    namesakes = table.called(re.escape(heading), unread) if heading else []
    found = namesakes or id_columns(table)
    preferences: tuple[Callable[[int], bool], ...] = (
        lambda column: column in unread,
        lambda column: _distinct(table, column),
        lambda column: not set(moves.policies).isdisjoint(_cells(table, column)),
    )
    for preferred in preferences:
        found = list(filter(preferred, found)) or found
    spellings = {tuple(_cells(table, column)) for column in found}
    require(
        len(spellings) < 2 or set(moves.policies).isdisjoint(_cells(table, found[0])),
        f"its ids could be in {table.names(found)}: name one as id_column",
    )
    return found[0] if found else None


def _refuse_likely_ids(
    table: Table, unread: list[int], numbers: list[str], listed: set[str]
) -> None:
    """Rows are not counted if a column has those very numbers on other rows."""
    for column in unread:
        cells = _cells(table, column)
        if cells != numbers and _distinct(table, column) and listed.intersection(numbers, cells):
            raise InputError(
                f"the listed policies could be its rows, counted from {numbers[0]}, or the numbers "
                f"in its column {table.names([column])}: name its column of ids, as in "
                f"id_column = {table.names([column])}"
            )
