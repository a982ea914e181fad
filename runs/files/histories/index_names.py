"""Cboe's indexes of the S&P 500's volatility, by the names that their columns have."""

from typing import NamedTuple

from runs.files.tables.table import Table


class Known(NamedTuple):
    """An index's term in calendar days, and its present and former tickers as a pattern."""

    days: int
    pattern: str


SKEW = "SKEW"
KNOWN = {
    "VIX9D": Known(9, r"vix ?9 ?d|vxst"),
    "VIX": Known(30, r"vix|vixcls|vix ?(1 ?m|30 ?d)"),
    "VIX3M": Known(93, r"vix ?3 ?m|vxv|vxvcls"),
    "VIX6M": Known(184, r"vix ?6 ?m|vxmt"),
    "VIX1Y": Known(365, r"vix ?1 ?y"),
    SKEW: Known(30, r"skew"),
}
_AROUND = r"((cboe|close|adj|last) )*(?:{})( (index|adj|close|last|price|px))*"


def named_columns(table: Table, dates: int) -> dict[str, list[int]]:
    """The columns of numbers that each index has, for those that have any."""
    numeric = table.numeric(dates)
    found = {n: table.called(_AROUND.format(known.pattern), numeric) for n, known in KNOWN.items()}
    return {name: columns for name, columns in found.items() if columns}
