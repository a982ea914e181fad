"""Leaves out the quotes that cannot be used, and refuses those of several underlyings."""

import re

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Mask
from runs.files.findings import listed, option
from runs.files.options.columns import Columns
from runs.files.options.quotes import Quotes, Tally
from runs.files.options.schedule import Schedule

_ROOT_ENDINGS = r"(W|Q|P|PM|\d)?(-\w+)?"
"""What a root adds to the underlying's symbol: for weekly, quarterly and afternoon expiries, for
adjusted contracts, and for an exchange."""


def require_one_underlying(columns: Columns, quotes: Quotes) -> None:
    """A column of underlyings tells or, failing that, the roots do."""
    table = columns.table
    column = columns.take("underlying")
    if column is not None:
        names = list(filter(None, table.texts(column).unique().to_pylist()))
        if len(names) > 1:
            where = f'where = {{ "{table.name(column)}" = "{names[0]}" }} (--where)'
            raise InputError(f"it has options on {listed(names)}: keep one underlying with {where}")
        if names:
            table.findings.record(underlying=names[0])
            return
    roots = _by_length(quotes.roots)
    stem = re.sub(r"(?<=\w{3})[WQ]$|-\w+$", "", roots[0])
    require(
        all(re.fullmatch(re.escape(stem) + _ROOT_ENDINGS, root) for root in roots),
        f"it has options of the roots {listed(roots)}, which are not of one underlying: save each "
        f"in a file of its own, or keep one with {option('where')}",
    )
    if stem:
        table.findings.facts.setdefault("underlying", roots[0])


def screened(quotes: Quotes, schedule: Schedule, tally: Tally) -> Quotes:
    """The usable quotes, each contract once a day, in the order of day, term and strike."""
    quotes = tally.without(quotes, schedule.terms[quotes.rows] <= 0, "expired")
    quotes = quotes.only(np.lexsort((schedule.times[quotes.rows], *_contracts(quotes, schedule))))
    quotes = tally.without(quotes, _superseded(quotes, schedule), "repeated")
    quotes = tally.without(quotes, ~((quotes.bids > 0) & (quotes.asks > 0)), "empty")
    quotes = tally.without(quotes, quotes.bids > quotes.asks, "crossed")
    quotes = tally.without(quotes, schedule.stale[quotes.rows], "stale")
    repeated = _as_next(*_contracts(quotes, schedule))
    for place in np.flatnonzero(repeated & ~_as_next(quotes.bids, quotes.asks))[:1]:
        first, second = quotes.rows[place : place + 2].tolist()
        raise tally.table.conflict(first, second, "another quote of the same expiry and strike")
    return tally.without(quotes, repeated, "repeated")


def _contracts(quotes: Quotes, schedule: Schedule) -> tuple[np.ndarray, ...]:
    """What tells one day's quote of one contract from all others, with the day last."""
    days = schedule.days[quotes.rows].astype(np.int64)
    return quotes.roots, quotes.calls, quotes.strikes, schedule.terms[quotes.rows], days


def _superseded(quotes: Quotes, schedule: Schedule) -> Mask:
    """Whether each of the sorted quotes is of a contract that is quoted later in the day."""
    lasts = np.flatnonzero(~_as_next(*_contracts(quotes, schedule)))
    times = schedule.times[quotes.rows]
    return np.asarray(times < np.repeat(times[lasts], np.diff(lasts, prepend=-1)))


def of_one_root(quotes: Quotes, tally: Tally) -> Quotes:
    """One expiry's quotes, without those of a root that lists the strikes of a shorter one.

    SPX is settled at the open and SPXW at the close, so their prices differ on the same expiry.
    """
    kept = np.zeros(len(quotes), bool)
    for root in _by_length(quotes.roots):
        own = quotes.roots == root
        if not np.isin(quotes.strikes[own], quotes.strikes[kept]).any():
            kept |= own
    return tally.without(quotes, ~kept, "other_root")


def _by_length(roots: np.ndarray) -> list[str]:
    return sorted(np.unique(roots).tolist(), key=len)


def _as_next(*columns: np.ndarray) -> Mask:
    """Whether each entry equals the one after it in all the columns. The last does not."""
    alike = np.zeros(columns[0].size, bool)
    alike[:-1] = np.all([each[1:] == each[:-1] for each in columns], axis=0)
    return alike
