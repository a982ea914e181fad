"""The tables, by the names that `hedgesim reproduce` takes."""

from collections.abc import Iterator, Sequence
from typing import Any

from markets.core.errors import require, silenced, suggestion
from runs.reproduction import delong, index_linked, moller, software, thesis, withdrawals

TABLES = {
    "moller-1": moller.TABLE_1,
    "moller-2": moller.TABLE_2,
    "thesis-2.2": thesis.TABLE_2_2,
    "thesis-4.1": moller.TABLE_4_1,
    "thesis-4.2": moller.TABLE_4_2,
    "thesis-6.1": thesis.TABLE_6_1,
    "delong-1": delong.TABLE_1,
    "delong-2": delong.TABLE_2,
    "quantlib": software.QUANTLIB,
    "lifelib": software.LIFELIB,
    "hardy": index_linked.HARDY,
    "lifelib-rila": index_linked.LIFELIB,
    "withdrawal-fees": withdrawals.FAIR_FEES,
}


def reproduce(names: Sequence[str] = ()) -> Iterator[tuple[str, dict[str, Any]]]:
    """The named tables, or all of them, each as soon as it has been recomputed."""
    for name in names:
        require(name in TABLES, f"there is no table {name!r}; {suggestion(name, TABLES)}")
    for name in dict.fromkeys(names or TABLES):
        with silenced():  # The inputs are not the user's.
            table = TABLES[name].recompute()
        yield name, table
