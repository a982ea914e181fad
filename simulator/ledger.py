"""The ledger, which alone does accounts. Amounts are discounted to time 0.

cost = reserve + payments − gains + trading_costs
price = the cost at time 0, before any trading cost
error = the cost at the end − price
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from agents.account import Account
from agents.book_state import BookState
from agents.desk import Desk
from markets.core.kernels import Array, Integers, Level, Mask, at, kernel, widen
from markets.core.quote import INDEX, SURFACE, Quote
from markets.core.risks import greek
from markets.models.catastrophe import FIRST_CATASTROPHE
from simulator.benchmark import Benchmark, add_gain
from simulator.cash import CashBook, asks_for_cash, has_own_cash
from simulator.events import (
    Dispatcher,
    Margin,
    OptionTrades,
    Payments,
    Placements,
    PriceTick,
    Trades,
)
from simulator.moves import factors_by_part

_UNRECORDED = FIRST_CATASTROPHE, SURFACE
"""One of these factors is infinite until there is a catastrophe, and the other is no level."""
_TERMS = (1, 5, 10, 20)
"""The zero rates that the ledger shows of a curve that moves."""


class Ledger:
    """It listens to the loop's events, and keeps one account for each desk.

    `stops` has each path's last tick, if some stop before the clock does.
    """

    def __init__(
        self,
        env: Dispatcher,
        desks: Sequence[Desk],
        truth: BookState,
        stops: Integers | None = None,
    ) -> None:
        paths = truth.payments.size
        self.truth = truth
        self.desks = desks
        self.stops = stops
        self._curved = False
        self._stopped: list[dict[str, Array]] = [{} for _ in desks]
        self._most_paid = np.full((len(desks), paths), -np.inf)
        self._deficiencies = np.full((len(desks), paths), -np.inf)
        self.accounts = [desk.account(paths) for desk in desks]
        self._hedgers = list(zip(desks, self.accounts, strict=True))
        beliefs = [(desk.valuation, desk.covariance) for desk in desks]
        shared = {each: Benchmark(*each, paths) for each in beliefs}
        self._benchmarks = list(shared.values())
        self._own_benchmarks = [shared[each] for each in beliefs]
        self._needs_cash = any(map(asks_for_cash, desks))
        self._cash = [CashBook(*each) for each in self._hedgers] if self._needs_cash else []
        self.quote: Quote
        env.listen(PriceTick, self._mark)
        env.listen(Payments, self._pay)
        env.listen(Placements, self._mark_placements)
        env.listen(Margin, self._reserve)
        env.listen(OptionTrades, self._trade_options)
        env.listen(Trades, self._trade)

    def show_cash(self) -> None:
        """Follow the cash for the record, unless it is just the gains less the trading costs."""
        if not self._cash and has_own_cash(self.desks):
            self._cash = [CashBook(*each) for each in self._hedgers]

    def turn_page(self) -> None:
        """Keep of a closed tick only what the next one needs. That then takes the same memory,
        which is still in the processor's cache."""
        for desk, account in self._hedgers:
            model = desk.valuation.dynamics
            ratio = desk.covariance.ratio if desk.covariance else greek("ratio")
            listed = zip(desk.instruments, account.marks, strict=False)
            account.ratios = [
                1.0 if each.name == INDEX else ratio(mark.sensitivities(model))
                for each, mark in listed
            ]
            account.marks = []
        self.truth.begin(self.quote)

    def _mark(self, event: PriceTick) -> None:
        """Earn each instrument's gain since the last tick."""
        self.quote = quote = event.quote
        self.truth.begin(quote)
        for benchmark in self._benchmarks if quote.tick else ():
            benchmark.earn(quote)
        for desk, account in self._hedgers:
            account.marks = [event.marks[each.key] for each in desk.instruments]
            for place, ratio in enumerate(account.ratios):
                if account.names[place] == INDEX:
                    add_gain(account.index_units, quote.gain, account.gains)
                else:
                    self._earn(account, place, ratio)
            account.ratios = []
        for cash in self._cash:
            cash.begin(quote)

    def _earn(self, account: Account, place: int, ratio: Level) -> None:
        own = account.gains_on[account.names[place]]
        gain = account.marks[place].gain
        totals = account.gains, own, account.index_gains
        _earn(account.positions[place], gain, ratio, self.quote.gain, totals)

    def _pay(self, event: Payments) -> None:
        if event.paid is not None:
            self.truth.payments += event.paid * self.quote.discount

    def _mark_placements(self, event: Placements) -> None:
        account = self.accounts[event.hedger]
        for mark in event.marks:
            account.marks.append(mark)
            self._earn(account, len(account.marks) - 1, 0.0)
            if self._cash:
                self._cash[event.hedger].collect(len(account.marks) - 1)

    def _reserve(self, event: Margin) -> None:
        account = self.accounts[event.hedger]
        quote = self.quote
        account.margin = event.margin
        if quote.tick == 0:
            reserves = self.desks[event.hedger].valuation.reserves_at(quote)
            account.loading[:] = event.margin
            account.price[:] = self.truth.figures(quote, reserves).reserve + event.margin
            account.price += self.truth.payments
            account.traded_at[:] = quote.spot

    def _trade_options(self, event: OptionTrades) -> None:
        (desk, account) = self._hedgers[event.hedger]
        deal = event.deal
        if self._cash:
            self._cash[event.hedger].pay(deal.mark.price - account.marks[0].price)
        charged = desk.costs[0] * deal.notional + desk.hedger.costs.fixed * deal.series
        account.trading_costs += desk.cost_multiplier * charged * self.quote.discount
        account.trades += deal.series
        account.marks[0] = deal.mark
        account.positions[0] = 1.0

    def _trade(self, event: Trades) -> None:
        (desk, account) = self._hedgers[event.hedger]
        quote = self.quote
        order = event.order
        scale = desk.cost_multiplier
        discount = quote.discount
        totals = account.trading_costs, account.trades
        noted = (quote.spot, account.traded_at) if desk.notes_trades else None
        if self._cash:
            self._cash[event.hedger].pay_for(order)
        for place, mark in enumerate(account.marks):
            held = account.positions[place]
            wanted = order.positions[place]
            where = order.where
            costs = scale * desk.costs[place], scale * desk.hedger.costs.fixed
            if mark.replaced is not None:  # The old contract goes, so the new one is bought whole.
                wanted = wanted if where is None else np.where(where, wanted, held)
                where = None
                if np.any(mark.replaced):
                    nothing = np.zeros_like(held)
                    sold = np.not_equal(mark.replaced, nothing)
                    _trade(held, nothing, sold, mark.replaced, discount, costs, totals, noted)
                held[slice(None) if mark.rolled is None else mark.rolled] = 0.0
            _trade(held, wanted, where, mark.notional, discount, costs, totals, noted)

    def close(self) -> None:
        """End the tick, and revalue the book."""
        tick = self.quote.tick
        clock = self.desks[0].valuation.clock
        for benchmark in self._benchmarks:
            benchmark.close(self.quote, self.truth)
        for cash in self._cash if self._needs_cash else ():
            cash.close()
        if self.stops is not None and (stopping := self.stops == tick).any():
            for hedger, kept in enumerate(self._stopped):
                for name, column in self._standing(hedger).items():
                    kept[name] = np.where(stopping, column, kept.get(name, 0.0))
        for hedger, account in enumerate(self.accounts) if tick < clock.ticks else ():
            reserve = self._own_benchmarks[hedger].reserve
            paid = self._own_benchmarks[hedger].paid(self.truth)
            costs = account.trading_costs
            _peak(reserve, account.margin, paid, account.gains, costs, account.highest_cost)
        if 0 < tick < clock.ticks and not tick % clock.ticks_per_year:
            for hedger, account in enumerate(self.accounts):
                paid = self._own_benchmarks[hedger].paid(self.truth)
                np.maximum(self._most_paid[hedger], paid, out=self._most_paid[hedger])
                most = self._deficiencies[hedger]
                np.maximum(most, paid - account.gains + account.trading_costs, out=most)

    def market_columns(self, quote: Quote) -> dict[str, Level]:
        """The closed tick's figures that all hedgers share, by their columns' names.

        `quote` is its own, on all paths or on some.
        """
        others = {f"spot_{name}": each.spot for name, each in quote.indices.items()}
        others |= {
            f"factor_{name.replace(' ', '_')}": level
            for name, level in quote.factors.items()
            if name not in _UNRECORDED
        }
        if not quote.tick:  # The columns stay the same, though a stress may twist a flat curve.
            self._curved = not quote.curve.flat and "rho" in factors_by_part(quote)
        rates = {f"zero_rate_{n}y": quote.curve.zero_rate(n) for n in _TERMS if self._curved}
        return {
            "spot": quote.spot,
            **others,
            **rates,
            "discount": quote.discount,
            "payments": self.truth.payments,
        }

    def account_columns(self, hedger: int) -> dict[str, Level]:
        """One hedger's own figures, likewise."""
        account = self.accounts[hedger]
        columns: dict[str, Level] = {"position": account.index_units}
        for name, held, mark in zip(account.names, account.positions, account.marks, strict=True):
            if name != INDEX:
                columns[f"position_{name}"] = held
                columns[f"price_{name}"] = mark.price
                columns[f"gains_{name}"] = account.gains_on[name]
        if self._cash:
            columns |= self._cash[hedger].columns()
        book = self.desks[hedger].valuation.book
        if book.at_first is not book:
            columns["payments"] = self._own_benchmarks[hedger].paid(self.truth)
        reserve = self._own_benchmarks[hedger].reserve
        if isinstance(account.margin, np.ndarray) or account.margin:
            reserve = reserve + account.margin
        return columns | {
            "reserve": reserve,
            "gains": account.gains,
            "trading_costs": account.trading_costs,
        }

    def outcome(self, hedger: int) -> dict[str, Array]:
        """One hedger's error at the last tick, and its parts, which add up to it.

        What a further instrument gains beyond its own ratio in the index offsets the `market`
        part. The rest of all gains is set against the benchmark's, as `strategy`.

        The `deficiency` is the most that has been paid out net at any year's end, or at the last
        tick with the reserve then added.
        """
        return self._stopped[hedger] or self._standing(hedger)

    def _standing(self, hedger: int) -> dict[str, Array]:
        desk = self.desks[hedger]
        account = self.accounts[hedger]
        benchmark = self._own_benchmarks[hedger]
        owed = benchmark.paid(self.truth) + benchmark.reserve
        value = account.price - account.loading
        error = owed - account.gains + account.trading_costs - account.price
        listed = (account.gains_on[each.name] for each in desk.instruments if each.name != INDEX)
        hedged = benchmark.gains + (sum(listed) - account.index_gains)
        gains = dict(account.gains_on)
        if any(each.gains_on for each in self.accounts):
            gains[INDEX] = account.gains - sum(gains.values()) if INDEX in desk.names else 0 * owed
        return {
            "price": account.price,
            "error": error,
            "insurance": benchmark.surprises,
            "strategy": hedged - account.gains,
            "market": owed - value - hedged - benchmark.surprises,
            "trading_costs": account.trading_costs,
            "loading": 0.0 - account.loading,
            "trades": account.trades.astype(np.float64),
            "worst_shortfall": np.maximum(account.highest_cost - account.price, error).clip(0.0),
            "deficiency": np.maximum(self._deficiencies[hedger], error + account.price),
            "deficiency_unhedged": np.maximum(self._most_paid[hedger], owed),
            **({"peak_need": self._cash[hedger].peak_need} if self._needs_cash else {}),
            **{f"gains_{name}": each for name, each in gains.items()},
        }


@kernel
def _peak(
    reserve: Array, margin: Level, payments: Array, gains: Array, costs: Array, highest: Array
) -> None:
    widen()
    for path in range(gains.size):
        cost = reserve[path] + at(margin, path) + payments[path] - gains[path] + costs[path]
        so_far = highest[path]
        highest[path] = so_far if cost <= so_far else cost


@kernel
def _earn(
    held: Array, gain: Array, ratio: Level, index_gain: Array, totals: tuple[Array, Array, Array]
) -> None:
    widen()
    gains, own, index_gains = totals
    for path in range(gains.size):
        earned = held[path] * gain[path]
        gains[path] += earned
        own[path] += earned
        index_gains[path] += held[path] * at(ratio, path) * index_gain[path]


@kernel
def _trade(
    held: Array,
    wanted: Array,
    where: Mask | None,
    notional: Level,
    discount: Level,
    charges: tuple[float, float],
    totals: tuple[Array, NDArray[np.int32]],
    noted: tuple[Array, Array] | None,
) -> None:
    """`noted` is the index, and where to note it on each path that trades."""
    widen()
    (proportional, fixed) = charges
    (costs, trades) = totals
    for path in range(held.size):
        old = held[path]
        new = wanted[path]
        if where is not None:
            new = new if where[path] else old
        turnover = abs((new - old) * at(notional, path))
        traded = new != old
        costs[path] += (proportional * turnover + (fixed if traded else 0.0)) * at(discount, path)
        trades[path] += traded
        held[path] = new
        if noted is not None:
            level = noted[0][path]
            last = noted[1][path]
            noted[1][path] = level if traded else last
