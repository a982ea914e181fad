"""What a contract's symbol says: its root, its expiry, whether it is a call, and its strike."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markets.core.kernels import Array, Mask
from markets.sources.series import Dates
from runs.files.columns.dates import calendar_dates
from runs.files.shapes import Cells
from runs.files.tables.table import Table

_STANDARD = (
    r"(?:O:|\.)?(?P<root>[A-Z][A-Z0-9.]{0,5}?) *(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)"
    r"(?P<side>[CP])(?P<strike>\d{8})"
)
"""The Options Clearing Corporation's, as SPXW190510C02800000. The strike is in thousandths."""
_EARLY = (
    r"[^()]*\((?P<root>[A-Z]{1,6}\d??)(?P<year>\d\d)(?P<day>\d\d)(?P<month>[A-X])"
    r"(?P<strike>\d+(?:\.\d+)?)(?P<venue>-\w+)?\)"
)
"""Cboe's until 2018, as in "18 Dec 2500.00 (SPX1821L2500-E)". A to L are the months of calls, and
M to X those of puts."""
_MONTHS = 12


@dataclass(frozen=True)
class Symbols:
    """The arrays have an entry for each row. A root ends with the exchange, if one is named."""

    roots: np.ndarray
    expiries: Dates
    calls: Mask
    strikes: Array


def symbol_columns(table: Table) -> list[int]:
    first = table.only(np.arange(min(len(table), 20)))
    return [column for column in table.columns if first.holds(column, f"{_STANDARD}|{_EARLY}")]


def read_symbols(table: Table, column: int) -> Symbols:
    standard = table.holds(column, _STANDARD)
    cells = pc.utf8_upper(table.texts(column))
    parts = pc.extract_regex(cells, f"^{_STANDARD if standard else _EARLY}$")
    table.refuse(np.asarray(parts.is_null()), column, "is no option's symbol like the others")
    roots = parts.field("root")
    strikes = parts.field("strike").cast(pa.float64()).to_numpy()
    if standard:
        month = _integers(parts.field("month"))
        calls = np.asarray(pc.equal(parts.field("side"), "C"))
        strikes = strikes / 1000
    else:
        letter = np.array([ord(each) - ord("A") for each in parts.field("month").to_pylist()])
        month = letter % _MONTHS + 1
        calls = letter < _MONTHS
        roots = pc.binary_join_element_wise(roots, parts.field("venue"), "")
    expiries = calendar_dates(
        2000 + _integers(parts.field("year")), month, _integers(parts.field("day"))
    )
    table.refuse(np.isnat(expiries), column, "has no real day for its expiry")
    return Symbols(as_strings(roots), expiries, calls, strikes)


def as_strings(cells: Cells) -> np.ndarray:
    coded = cells.dictionary_encode()
    return np.array(coded.dictionary.to_pylist(), str).take(np.asarray(coded.indices, np.int64))


def _integers(cells: Cells) -> np.ndarray:
    return np.asarray(cells.cast(pa.int64()))
