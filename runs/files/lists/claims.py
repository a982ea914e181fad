"""A table as a list of claim sizes."""

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array
from runs.files.columns.numerals import read_numbers
from runs.files.columns.unread import leave_out_the_rest
from runs.files.keys import SeriesReading
from runs.files.tables.table import Table

_RANKS = (
    r"(claims?|loss(es)?|gross)? ?(amount|size|severity|cost|incurred)( .*)?",
    r"claims?|loss(es)?|schaden(hohe|betrag)?|betrag|montant|sinistres?|importe|importo",
)
_NO_SIZES = r"(.* )?(id|no|nr|number|count|year|month|day|date|time|age|rownames|unnamed 0)"


def read_claims(table: Table, file: SeriesReading) -> Array:
    for key in ("holds", "unit", "date_column", "date_format"):
        require(getattr(file, key) is None, f"{key} does not apply to claims")
    numeric = table.numeric()
    if file.column is None:
        others = table.called(_NO_SIZES)
        # A column called Claim that counts upwards by one numbers the claims.
        numeric = [c for c in numeric if c not in others and not _counts(table, c, len(numeric))]
        empty = [c for c in table.called("|".join(_RANKS)) if not table.holds(c, r".*\d.*")]
        numeric = numeric if table.called("|".join(_RANKS), numeric) else numeric + empty
    column = table.choose(file.column, numeric, _RANKS, "claim sizes")
    leave_out_the_rest(table, [column])
    numbers = read_numbers(table, column)
    table.refuse(numbers.divisors > 1, column, "is a share, not an amount")
    table.refuse(numbers.values < 0, column, "is below zero; net a recovery against its claim")
    sizes = numbers.values
    if sizes.size > 4 and np.isclose(sizes[-1], np.nansum(sizes[:-1]), rtol=1e-6, atol=0):
        place = table.place(sizes.size - 1)
        table.findings.leave_out(
            place, f"{place} is left out: it is the sum of the others", sure=False
        )
        sizes = sizes[:-1]
    table.leave_out_rows(np.isnan(sizes), sure=False)
    table.leave_out_rows(sizes == 0, "claims of 0")
    missing = int(np.isnan(sizes).sum())
    sizes = sizes[sizes > 0]
    require(sizes.size, f"the column {table.names([column])} has no claim above zero")
    table.findings.record(
        missing=missing,
        rows=sizes.size,
        mean=float(np.sum(sizes / sizes.size)),
        median=float(np.median(sizes)),
        smallest=float(sizes.min()),
        largest=float(sizes.max()),
    )
    return sizes


def _counts(table: Table, column: int, among: int) -> bool:
    first = table.texts(column).slice(0, 50).to_pylist()
    if among == 1 or len(first) < 3 or not all(cell.isdecimal() for cell in first):
        return False
    return bool(np.all(np.diff([float(cell) for cell in first]) == 1))
