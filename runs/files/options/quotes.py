"""A file's quotes as arrays, and the count of those that are left out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from markets.core.errors import InputError
from markets.core.kernels import Array, Integers, Mask
from runs.files.tables.table import Table

FEWEST_STRIKES = 3
"""An expiry with fewer is left out."""

_REASONS = {
    "expired": "quotes of expired contracts",
    "empty": "empty quotes and those without a bid",
    "crossed": "crossed quotes",
    "stale": "stale quotes, of contracts that were last traded over a week before,",
    "repeated": "repeated quotes and those of earlier in the day",
    "other_root": "quotes of a second root with the same expiry",
    "sparse": "quotes of expiries that have too few",
    "arbitrage": "quotes that admit arbitrage, even at their bid and ask,",
}


@dataclass(frozen=True, eq=False)
class Quotes:
    """The arrays have an entry for each quote. Bids and asks are prices, or else volatilities.

    rows: its row of the table, which may hold a call and a put.
    roots: the class of the contract, such as SPX or SPXW, or an empty text.
    """

    rows: Integers
    roots: np.ndarray
    calls: Mask
    strikes: Array
    bids: Array
    asks: Array

    @classmethod
    def joined(cls, parts: Sequence["Quotes"]) -> "Quotes":
        names = (each.name for each in fields(cls))
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def __len__(self) -> int:
        return self.rows.size

    @property
    def mids(self) -> Array:
        return (self.bids + self.asks) / 2

    def only(self, chosen: Mask | Integers) -> "Quotes":
        return Quotes(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def groups(self, keys: np.ndarray) -> list["Quotes"]:
        """The quotes of each key, in the keys' order. `keys` has an entry for each quote."""
        order = np.argsort(keys, kind="stable")
        _, starts = np.unique(keys[order], return_index=True)
        return [self.only(part) for part in np.split(order, starts[1:]) if part.size]


class TooFewQuotesError(InputError):
    """A day's quotes do not make a chain."""


@dataclass
class Tally:
    """Counts the quotes that are left out for each reason, and keeps the row of the first.

    doubted: the rows of volatilities that admit arbitrage, and are used all the same.
    """

    table: Table
    counts: Counter[str] = field(default_factory=Counter)
    firsts: dict[str, int] = field(default_factory=dict)
    doubted: list[int] = field(default_factory=list)

    def add(self, quotes: Quotes, reason: str) -> None:
        if len(quotes):
            self.counts[reason] += len(quotes)
            self.firsts[reason] = min(
                int(quotes.rows.min()), self.firsts.get(reason, len(self.table))
            )

    def without(self, quotes: Quotes, wrong: Mask, reason: str) -> Quotes:
        if not wrong.any():
            return quotes
        self.add(quotes.only(wrong), reason)
        return quotes.only(~wrong)

    def summary(self) -> str:
        """The counts as the end of a refusal."""
        counts = (f"{_REASONS[key].rstrip(',')}: {count:,}" for key, count in self.counts.items())
        return f". Left out are {'; '.join(counts)}" if self.counts else ""

    def report(self) -> None:
        findings = self.table.findings
        findings.record(quotes_left_out={reason: self.counts[reason] for reason in _REASONS})
        for reason, count in self.counts.items():
            where = f"{count:,}, the first on {self.table.place(self.firsts[reason])}"
            what = _REASONS[reason]
            text = f"{what} are left out: {where}"
            findings.leave_out(f"{what.rstrip(',')}: {where}", text, sure=reason != "arbitrage")
        if self.doubted:
            findings.doubt(
                f"volatilities that admit arbitrage between strikes are used as they are: "
                f"{len(self.doubted):,}, the first on {self.table.place(min(self.doubted))}"
            )
