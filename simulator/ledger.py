"""The ledger, which alone does accounts. Amounts are discounted to time 0.

cost = reserve + payments − gains + trading_costs
price = the cost at time 0, before any trading cost
error = the cost at the end − price
"""

from collections.abc import Sequence

import numpy as np

from agents.basis import Valuation
from agents.criterion import Mark
from agents.hedger import Desk
from agents.knowledge import Truth
from agents.view import Standing
from markets.core.kernels import Array, Level, Mask, at, kernel, widen
from markets.core.quote import Quote
from simulator.events import Dispatcher, Margin, Marks, Payments, PriceTick, Trades


class Benchmark:
    """The book on one basis, had it been hedged by that basis's own ratio at every open tick."""

    def __init__(self, valuation: Valuation, paths: int) -> None:
        self.reserves = valuation.reserves
        self.reserve, self.ratio = np.zeros(paths), np.zeros(paths)
        self.gains, self.surprises = np.zeros(paths), np.zeros(paths)

    def close(self, quote: Quote, truth: Truth) -> None:
        figures = truth.figures(quote, self.reserves)
        _follow(self.ratio, quote.gain, figures.surprise, self.gains, self.surprises)
        opened = quote.open if quote.tick else None
        self.reserve = figures.reserve
        self.ratio = (
            figures.ratio if opened is None else np.where(opened, figures.ratio, self.ratio)
        )


class Account:
    """One hedger's books on one batch."""

    def __init__(self, desk: Desk, benchmark: Benchmark, paths: int) -> None:
        self.costs, self.benchmark = desk.hedger.costs, benchmark
        positions = np.zeros((1 + len(desk.criterion.instruments()), paths))
        price, gains, trading_costs, traded_at = np.zeros((4, paths))
        self.standing = Standing(positions, price, gains, trading_costs, traded_at)
        self.trades, self.loading = np.zeros((2, paths))
        self.highest_cost = np.full(paths, -np.inf)
        self.margin: Level = 0.0
        self.marks: Sequence[Mark] = ()

    def carry(self, payments: Array, gain: Array) -> None:
        """Note the last tick's cost, and then earn the index's gain since."""
        standing = self.standing
        _carry(
            self.benchmark.reserve,
            self.margin,
            payments,
            standing.trading_costs,
            standing.positions[0],
            gain,
            standing.gains,
            self.highest_cost,
        )

    def outcome(self, payments: Array) -> dict[str, Array]:
        """The error, and its parts, which add up to it."""
        standing, benchmark = self.standing, self.benchmark
        value = standing.price - self.loading
        error = payments - standing.gains + standing.trading_costs - standing.price
        return {
            "price": standing.price,
            "error": error,
            "insurance": benchmark.surprises,
            "strategy": benchmark.gains - standing.gains,
            "market": payments - value - benchmark.gains - benchmark.surprises,
            "trading_costs": standing.trading_costs,
            "loading": 0.0 - self.loading,
            "trades": self.trades,
            "worst_shortfall": np.maximum(self.highest_cost - standing.price, error).clip(0.0),
        }


class Ledger:
    def __init__(self, env: Dispatcher, desks: Sequence[Desk], truth: Truth) -> None:
        paths = truth.payments.size
        self.truth = truth
        self._benchmarks = {desk.valuation: Benchmark(desk.valuation, paths) for desk in desks}
        self.accounts = [Account(desk, self._benchmarks[desk.valuation], paths) for desk in desks]
        self.quote: Quote
        env.listen(PriceTick, self._mark_index)
        env.listen(Payments, self._pay)
        env.listen(Marks, self._mark_others)
        env.listen(Margin, self._reserve)
        env.listen(Trades, self._trade)

    def _mark_index(self, event: PriceTick) -> None:
        self.quote = quote = event.quote
        if quote.tick:
            for account in self.accounts:
                account.carry(self.truth.payments, quote.gain)

    def _pay(self, event: Payments) -> None:
        if event.paid is not None:
            self.truth.payments += event.paid * self.quote.discount

    def _mark_others(self, event: Marks) -> None:
        account = self.accounts[event.hedger]
        account.marks = event.marks
        for instrument, mark in enumerate(event.marks, 1):
            account.standing.gains += account.standing.positions[instrument] * mark.gain

    def _reserve(self, event: Margin) -> None:
        account, quote = self.accounts[event.hedger], self.quote
        account.margin = event.margin
        if quote.tick == 0:
            reserve = self.truth.figures(quote, account.benchmark.reserves).reserve
            account.loading[:] = event.margin
            account.standing.price[:] = reserve + event.margin + self.truth.payments
            account.standing.traded_at[:] = quote.spot

    def _trade(self, event: Trades) -> None:
        account, quote, order = self.accounts[event.hedger], self.quote, event.order
        standing, costs = account.standing, account.costs
        for instrument, wanted in enumerate(order.positions):
            _trade(
                standing.positions[instrument],
                wanted,
                order.where,
                account.marks[instrument - 1].price if instrument else quote.spot,
                quote.spot,
                quote.discount,
                float(costs.proportional),
                float(costs.fixed),
                standing.trading_costs,
                account.trades,
                standing.traded_at,
            )

    def close(self) -> None:
        """End the tick, and revalue the book."""
        for benchmark in self._benchmarks.values():
            benchmark.close(self.quote, self.truth)


@kernel
def _carry(
    reserve: Array,
    margin: Level,
    payments: Array,
    costs: Array,
    held: Array,
    gain: Array,
    gains: Array,
    highest: Array,
) -> None:
    widen()
    for path in range(gains.size):
        earned, so_far = gains[path], highest[path]
        cost = reserve[path] + at(margin, path) + payments[path] - earned + costs[path]
        highest[path] = so_far if cost <= so_far else cost
        gains[path] = earned + held[path] * gain[path]


@kernel
def _follow(ratio: Array, gain: Array, surprise: Array, gains: Array, surprises: Array) -> None:
    widen()
    for path in range(gains.size):
        gains[path] += ratio[path] * gain[path]
        surprises[path] += surprise[path]


@kernel
def _trade(
    held: Array,
    wanted: Array,
    where: Mask | None,
    price: Array,
    spot: Array,
    discount: Level,
    proportional: float,
    fixed: float,
    costs: Array,
    trades: Array,
    traded_at: Array,
) -> None:
    widen()
    for path in range(held.size):
        old, new = held[path], wanted[path]
        if where is not None:
            new = new if where[path] else old
        traded = 1.0 if new != old else 0.0
        turnover = abs((new - old) * price[path])
        costs[path] += (proportional * turnover + fixed * traded) * at(discount, path)
        trades[path] += traded
        level, last = spot[path], traded_at[path]
        held[path], traded_at[path] = new, level if new != old else last
