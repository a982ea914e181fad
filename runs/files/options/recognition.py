"""Tells a file of options from a history of prices, without reading it twice."""

from contextlib import suppress
from pathlib import Path

from markets.core.errors import InputError
from markets.options.chain import Chain
from runs.files.findings import Findings
from runs.files.keys import ChainReading
from runs.files.options.columns import Columns
from runs.files.options.layout import open_table
from runs.files.options.reading import chains_in
from runs.files.options.symbols import symbol_columns
from runs.files.shapes import NUMBER


class NoOptionsError(Exception):
    """The file holds something else. That is no fault of it, and so no `InputError`."""


def read_if_options(path: Path, keys: ChainReading, findings: Findings) -> tuple[Chain, ...]:
    """As `read_chains`, for a file that may as well be of another kind."""
    recognised = False
    with suppress(InputError):
        table, banner = open_table(path, keys, findings)
        recognised = _holds_options(Columns(table, keys))
    if not recognised:
        raise NoOptionsError
    return chains_in(table, banner, path.name, keys)


def _holds_options(columns: Columns) -> bool:
    """Whether the table has strikes, terms and quotes, or quotes and contracts' symbols."""
    table = columns.table
    if not any(map(columns.every, ("bid", "price", "volatility"))):
        return False
    strikes = columns.every("strike") or columns.every("moneyness")
    struck = any(table.holds(column, NUMBER) for column in strikes)
    return (struck and any(map(columns.every, ("expiry", "term")))) or bool(symbol_columns(table))
