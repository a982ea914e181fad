"""Each policy's text in the columns by which the roll-forward is split."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from markets.core.errors import require, suggestion
from policies.divisions import Divisions
from runs.scenario.succession.extracts import Extract, names_in

MOST_DIVISIONS = 500

Label = tuple[str, ...]


class Labeller:
    """It gathers the names that the book has, to tell of a column that no part of it has."""

    def __init__(self, by: Sequence[str]) -> None:
        self.by = tuple(dict.fromkeys(by))
        self._known: dict[str, None] = {}

    def of_keys(self, keys: Mapping[str, Any]) -> Label:
        plain = {key: each for key, each in keys.items() if isinstance(each, str | int | float)}
        self._known |= dict.fromkeys(plain)
        return tuple(_as_text(plain.get(name.casefold(), "")) for name in self.by)

    def of_extract(self, extract: Extract) -> list[Label]:
        """Each policy's. An empty cell takes the table's default."""
        table = extract.table
        places = {
            name.casefold(): column
            for column in table.columns
            for name in (*table.header.labels[column][-1:], table.name(column))
        }
        self._known |= dict.fromkeys(places)
        columns = []
        for name, usual in zip(self.by, self.of_keys(extract.keys.defaults), strict=True):
            place = places.get(name.casefold())
            cells = [""] * len(table) if place is None else names_in(table, place)
            columns.append([cell or usual for cell in cells])
        return [tuple(column[row] for column in columns) for row in extract.rows.tolist()]

    def divisions(self, labels: Sequence[Label]) -> Divisions | None:
        """From each policy's label."""
        if not self.by:
            return None
        for name in self.by:
            hint = suggestion(name, self._known)
            require(
                name.casefold() in self._known,
                f"roll_forward.by: the book has no column {name!r}; {hint}",
            )
        places = {label: place for place, label in enumerate(sorted(set(labels)))}
        require(
            len(places) <= MOST_DIVISIONS,
            f"roll_forward.by gives {len(places):,} divisions, and the limit is {MOST_DIVISIONS}: "
            "give the book a column of bands",
        )
        return Divisions(self.by, tuple(places), np.array([places[each] for each in labels]))


def _as_text(value: str | float) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)
