"""A hedger who is ready to trade one book in one market."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from agents.account import Account
from agents.basis import Basis, Valuation
from agents.book_state import BookState
from agents.covariance import Covariance, estimate
from agents.criteria.actual import Actual
from agents.criteria.replicating import Replicating
from agents.criterion import Criterion, OneIndexCriterion
from agents.execution import Execution, Order
from agents.hedger import Hedger
from agents.information import Information
from agents.positions import Positions
from agents.rebalancing import AnyOf, PriceMove, single_rules
from agents.replication import Replication
from agents.view import View
from markets.core.clock import Clock
from markets.core.errors import naming, naming_table, require, suggestion
from markets.core.kernels import Array, Level, Mask
from markets.core.market import Market
from markets.core.own import fresh, is_built_in
from markets.core.quote import Quote
from markets.instruments.instrument import IndexUnits, Instrument, Listing
from markets.instruments.option_account import OPTIONS, Dealer, OptionAccount
from policies.book import Book


@dataclass(frozen=True)
class Desk:
    """`cost_multiplier` scales what its trades really cost, which its rule does not know.
    `covariance` is its basis's estimate, which takes the place of the risks of its model.

    instruments: all that it holds. It trades all but the first `kept`.
    opening: the units of each that it holds before the first trade; empty if it starts flat.
    execution: on one batch, what stands between its orders and its trades, if anything does.
    """

    hedger: Hedger
    valuation: Valuation
    criterion: Criterion
    information: Information
    instruments: tuple[Instrument, ...]
    cost_multiplier: float = 1.0
    covariance: Covariance | None = None
    kept: int = 0
    opening: tuple[float, ...] = ()
    execution: Execution | None = None

    @cached_property
    def traded(self) -> tuple[Instrument, ...]:
        return self.instruments[self.kept :]

    @cached_property
    def is_ideal(self) -> bool:
        """Whether it starts flat, and trades at once any number of units that it wants."""
        whole = any(each.size for each in self.instruments)
        return not (self.opening or self.kept or self.hedger.delay or whole)

    @property
    def sees_lives(self) -> bool:
        """Whether it buys contracts for single policies, and so needs more than their sums."""
        return bool(self.criterion.instruments()) or isinstance(self.criterion, Replicating)

    def ideal(self) -> "Desk":
        """The same desk with no positions, no delay, no whole contracts and no need of cash."""
        instruments = tuple(replace(each, size=None, initial_margin=None) for each in self.traded)
        hedger = replace(self.hedger, delay=0, positions=None, funding_spread=None)
        return replace(self, hedger=hedger, instruments=instruments, kept=0, opening=())

    def account(self, paths: int) -> Account:
        """Its account before the first tick."""
        return Account(self.names, paths, self.kept, self.opening)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What it holds: its instruments, and then its criterion's placements."""
        return *(each.name for each in self.instruments), *self.criterion.instruments()

    @cached_property
    def costs(self) -> list[float]:
        """For each of `names`, the share of the notional that a trade costs."""
        usual = self.hedger.costs.proportional
        own = {i.name: i.cost for i in self.instruments}
        return [usual if (cost := own.get(name)) is None else cost for name in self.names]

    @cached_property
    def margined(self) -> list[bool]:
        """For each of `names`, whether its gains are settled in cash at every tick."""
        placements = [False] * len(self.criterion.instruments())
        return [each.is_margined for each in self.instruments] + placements

    @cached_property
    def limits(self) -> list[tuple[float, float]] | None:
        limits = self.hedger.limits
        names = self.names[self.kept :]
        return [limits.get(name, (-math.inf, math.inf)) for name in names] if limits else None

    @cached_property
    def _watches(self) -> bool:
        """A user's criterion may keep state, so it is asked at every tick, trade or no trade."""
        return not is_built_in(self.criterion)

    @cached_property
    def notes_trades(self) -> bool:
        """Whether its criterion or any of its rules may ask for the index at the last trade."""
        parts = self.criterion, *single_rules(self.hedger.rebalance)
        return any(isinstance(part, PriceMove) or not is_built_in(part) for part in parts)

    def fresh(self) -> "Desk":
        """The desk for one batch of paths, with its own copy of whatever may keep state."""
        criterion, rule = fresh((self.criterion, self.hedger.rebalance), copied=(AnyOf,))
        hedger = replace(self.hedger, rebalance=rule)
        execution = None if self.is_ideal else Execution(self.instruments, hedger.delay)
        return replace(self, hedger=hedger, criterion=criterion, execution=execution)

    def replication(self, listings: Mapping[str, Listing]) -> Replication | None:
        """What trades its account of options on one batch, if it has one."""
        if not isinstance(self.criterion, Replicating):
            return None
        dealer = listings[self.instruments[0].key]
        assert isinstance(dealer, Dealer)
        assert self.criterion.options
        rule = fresh(self.hedger.rebalance, copied=(AnyOf,))
        return Replication(self.criterion.options, dealer, rule, self.hedger.delay)

    def view(self, quote: Quote, state: BookState, account: Account) -> View:
        costs = self.hedger.costs
        aim = self.criterion.target
        beliefs = self.valuation, self.covariance
        return View(quote, costs, self.traded, self.limits, *beliefs, state, account, aim)

    def margin(self, view: View) -> Level:
        ended = 0 < view.quote.tick == self.valuation.clock.ticks
        return 0.0 if ended else self.criterion.margin(view)

    def decide(self, view: View, account: Account) -> Order | None:
        """The trades to make at this tick, in all of its instruments."""
        order = self._order(view, account)
        return self.execution.fill(order, view, account) if self.execution else order

    def _order(self, view: View, account: Account) -> Order | None:
        """It opens at the start, closes at the end, and in between follows its rule and rolls."""
        quote = view.quote
        rule = self.hedger.rebalance
        if quote.tick == 0:
            return Order(rule.opening(view) if self.opening else view.targets)
        if quote.tick == self.valuation.clock.ticks:
            # A book that is still in force keeps its hedge.
            ended = view.time_left < view.clock.step / 2
            return Order(np.zeros_like(account.ordered)) if ended else None
        if self._watches:
            _ = view.targets
        replaced: Mask | bool = False
        for mark in account.marks:
            if mark.replaced is not None:
                replaced = replaced | (True if mark.rolled is None else mark.rolled)
        due = rule.due(view)
        rolled = (rule.trades_on_rolls and replaced) | account.unrolled
        if quote.open is not None:
            account.unanswered = view.event & ~quote.open
            due = due & quote.open
        # A roll that falls on a holiday is made at the last close, whose prices still stand.
        if quote.halted is not None and rolled is not False:
            rolled, account.unrolled = rolled & ~quote.halted, rolled & quote.halted
        if rolled is True or due is True:
            return Order(view.targets if rolled is True else self._destination(view, rolled))
        if (due is not False or rolled is not False) and np.count_nonzero(where := due | rolled):
            return Order(self._destination(view, rolled), np.full(quote.spot.shape, where, bool))
        return None if replaced is False else Order(account.ordered.copy())

    def _destination(self, view: View, rolled: Mask | bool) -> Array:
        wanted = np.asarray(self.hedger.rebalance.destination(view), np.float64)
        if wanted.ndim < 2:  # A rule may speak of the first instrument alone.
            wanted = np.vstack([np.full(view.spot.shape, wanted), view.targets[1:]])
        if rolled is not False:
            wanted = np.where(rolled, view.targets, wanted)
        return wanted if self.limits is None else view.limited(wanted)


def open_desks(
    hedgers: Sequence[Hedger],
    market: Market,
    book: Book,
    clock: Clock,
    instruments: Mapping[str, Instrument] | None = None,
    positions: Mapping[str, Positions] | None = None,
) -> tuple[Desk, ...]:
    """Check each hedger against the market and the book, and solve for its reserves.

    `instruments` are those that the market lists, by name; by default its own index.
    `positions` are those of each hedger who has a file of them, by the hedger's name.
    """
    listed = instruments or {each.name: each for each in [IndexUnits()]}
    today = market.today(clock)
    marks = {}
    for name, instrument in listed.items():
        with naming(f"instruments.{name}"):
            marks[name] = instrument.listing(market, clock)(today)
    names = [hedger.name for hedger in hedgers]
    valuations: dict[Basis, Valuation] = {}
    covariances: dict[Basis, Covariance | None] = {}
    desks = []
    for place, given in enumerate(hedgers):
        # Several hedgers and runs may share one object, which `prepare` may write to.
        criterion, rule = fresh((given.criterion, given.rebalance), copied=(AnyOf,))
        hedger = replace(given, criterion=criterion, rebalance=rule)
        require(names.count(hedger.name) == 1, f"two hedgers have the name {hedger.name!r}")
        with naming(f"hedger {hedger.name!r}"):
            with naming_table(f"hedgers.{place}"):
                for name in hedger.instruments:
                    hint = suggestion(name, listed)
                    require(name in listed, f"instruments: unknown instrument {name!r}; {hint}")
                hedger.rebalance.check_instruments(hedger.instruments)
            hedger.rebalance.check(clock)
            basis = hedger.basis
            if basis.for_values not in valuations:
                valuations[basis.for_values] = basis.valuation(market, book, clock)
            valuation = valuations[basis.for_values]
            if basis not in covariances:
                with naming("basis.covariance"):
                    covariances[basis] = _covariance(basis, market, valuation)
            desk = replace(_open(hedger, valuation, listed), covariance=covariances[basis])
            desk = _holding(desk, (positions or {}).get(hedger.name))
            desk = _with_options(desk, listed)
            account = desk.account(1)
            account.marks = [
                marks.get(each.key) or each.listing(market, clock)(today)
                for each in desk.instruments
            ]
            lives = desk.valuation.book.expected(clock.until(0.0), 1)
            state = BookState(lives, 1).follow(today)
            with naming_table(f"hedgers.{place}"):
                fresh(criterion).check_instruments(desk.fresh().view(today, state, account))
            desks.append(desk)
    return tuple(desks)


def _holding(desk: Desk, positions: Positions | None) -> Desk:
    """The desk with the contracts of its file."""
    follows = isinstance(desk.criterion, Actual)
    if positions is None:
        require(not follows, "positions: this criterion needs the file of what was held")
        return desk
    if follows:  # What was really held is not rounded.
        instruments = tuple(replace(each, size=None) for each in positions.instruments)
        opening = tuple(positions.units[0].tolist())
        return replace(desk, criterion=Actual(positions), instruments=instruments, opening=opening)
    held = {each.name: each for each in positions.instruments}
    units = dict(zip(held, positions.units[0].tolist(), strict=True))
    traded = [held.pop(each.name, each) for each in desk.instruments]
    kept = [each for name, each in held.items() if units[name]]
    opening = tuple(units.get(each.name, 0.0) for each in (*kept, *traded))
    return replace(desk, instruments=(*kept, *traded), kept=len(kept), opening=opening)


def _with_options(desk: Desk, listed: Mapping[str, Instrument]) -> Desk:
    """The desk with an account of options before all else, if it replicates."""
    if not isinstance(desk.criterion, Replicating):
        return desk
    require(OPTIONS not in listed, f"it calls what it buys {OPTIONS!r}: rename that instrument")
    instruments = OptionAccount(owner=desk.hedger.name), *desk.instruments
    opening = desk.opening and (0.0, *desk.opening)
    return replace(desk, instruments=instruments, kept=desk.kept + 1, opening=opening)


def _covariance(basis: Basis, market: Market, valuation: Valuation) -> Covariance | None:
    if basis.covariance is None:
        return None
    require(
        basis.model is None,
        "a basis.model states by itself how its factors move together: leave out one of the two",
    )
    implied = basis.volatility == "implied"
    return estimate(basis.covariance, market, valuation.clock, valuation.dynamics, implied)


def _open(hedger: Hedger, valuation: Valuation, listed: Mapping[str, Instrument]) -> Desk:
    require(
        hedger.criterion.takes_covariance or hedger.basis.covariance is None,
        "this criterion takes its risks from a model: leave out basis.covariance, or use "
        '"risk-minimizing"',
    )
    information = hedger.criterion.information(hedger.information)
    information.check(valuation)
    require(
        not isinstance(hedger.criterion, OneIndexCriterion) or not valuation.book.allocations,
        'this criterion covers no policy with an allocation. Use "risk-minimizing" or "greeks"',
    )
    require(
        hedger.criterion.takes_new_policies or valuation.book.at_first is valuation.book,
        "this criterion plans for the policies in force at the start, and covers no book with "
        'extracts or sales. Use "risk-minimizing" or "greeks"',
    )
    criterion = hedger.criterion.prepare(valuation, information)
    _ = valuation.reserves  # A book that the basis cannot value is refused here.
    instruments = tuple(listed[name] for name in hedger.instruments)
    return Desk(hedger, valuation, criterion, information, instruments)
