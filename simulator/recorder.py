"""The ledger's rows and the events of the recorded paths."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from markets.core.kernels import Array, Integers, Level, at, kernel
from simulator.events import Dispatcher, Payments
from simulator.ledger import Ledger

MARKET = ("spot", "discount", "payments")
ACCOUNT = ("reserve", "gains", "trading_costs")


@dataclass
class Recording:
    """paths: which of the batch's paths were recorded.
    market: the `MARKET` columns, shape (columns, ticks, paths).
    accounts: for each hedger, the `ACCOUNT` columns and then each position, in the same shape.
    journal: `JOURNAL` rows, with the tick that settled them and the index of their liability.
    """

    paths: Integers
    market: Array
    accounts: list[Array]
    journal: list[tuple[int, int, NDArray[np.void]]] = field(default_factory=list)


class Recorder:
    def __init__(self, env: Dispatcher, ledger: Ledger, paths: Integers, ticks: int) -> None:
        self._ledger = ledger
        shape = ticks + 1, paths.size
        accounts = [
            np.empty((len(ACCOUNT) + len(account.standing.positions), *shape))
            for account in ledger.accounts
        ]
        self.recording = Recording(paths, np.empty((len(MARKET), *shape)), accounts)
        env.listen(Payments, self._journal)

    def _journal(self, event: Payments) -> None:
        if event.journal is not None and event.journal.size:
            self.recording.journal.append((self._ledger.quote.tick, event.liability, event.journal))

    def close(self) -> None:
        """Copy the tick's closed accounts."""
        ledger, recording = self._ledger, self.recording
        quote, paths = ledger.quote, recording.paths
        market = quote.spot, quote.discount, ledger.truth.payments
        _copy_market(*market, paths, quote.tick, recording.market)
        for account, rows in zip(ledger.accounts, recording.accounts, strict=True):
            standing = account.standing
            amounts = account.benchmark.reserve, standing.gains, standing.trading_costs
            _copy_account(amounts, account.margin, standing.positions, paths, quote.tick, rows)


@kernel
def _copy_market(
    spot: Array, discount: Level, payments: Array, paths: Integers, tick: int, rows: Array
) -> None:
    for place, path in enumerate(paths):
        rows[0, tick, place], rows[2, tick, place] = spot[path], payments[path]
        rows[1, tick, place] = at(discount, path)


@kernel
def _copy_account(
    amounts: tuple[Array, Array, Array],
    margin: Level,
    positions: Array,
    paths: Integers,
    tick: int,
    rows: Array,
) -> None:
    for place, path in enumerate(paths):
        for column, amount in enumerate(amounts):
            rows[column, tick, place] = amount[path]
        rows[0, tick, place] += at(margin, path)
        for instrument in range(len(positions)):
            rows[len(amounts) + instrument, tick, place] = positions[instrument, path]
