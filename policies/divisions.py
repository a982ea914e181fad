"""The parts of a book that its roll-forward tells apart."""

from dataclasses import dataclass

from markets.core.kernels import Integers


@dataclass(frozen=True, eq=False)
class Divisions:
    """columns: the names of the book's columns by which it is split.
    labels: each division's text in those columns.
    of: each policy's division.
    """

    columns: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    of: Integers
