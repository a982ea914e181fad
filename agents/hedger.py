"""The hedger: as the user describes it, and as it trades on one batch."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from agents.basis import Basis, Valuation
from agents.costs import Costs
from agents.criterion import Criterion, Recipe
from agents.information import Information
from agents.knowledge import Truth
from agents.rebalancing import EveryTick, Rule
from agents.view import Standing, View
from markets.core.clock import Clock
from markets.core.errors import InputError, require
from markets.core.kernels import Array, Level, Mask
from markets.core.market import Market
from markets.core.quote import Quote
from policies.book import Book


@dataclass(frozen=True)
class Hedger:
    """A criterion, a rebalancing rule, trading costs, beliefs and an information rule."""

    name: str
    criterion: Recipe
    rebalance: Rule = field(default_factory=EveryTick)
    costs: Costs = field(default_factory=Costs)
    basis: Basis = field(default_factory=Basis)
    information: Information | None = None

    def __post_init__(self) -> None:
        require(
            self.name.strip() and self.name.isprintable(),
            f"a hedger's name must be printable text, not {self.name!r}",
        )


@dataclass(frozen=True)
class Desk:
    """A hedger who is ready to trade one book in one market."""

    hedger: Hedger
    valuation: Valuation
    criterion: Criterion
    information: Information


def open_desks(
    hedgers: Sequence[Hedger], market: Market, book: Book, clock: Clock
) -> tuple[Desk, ...]:
    """Check each hedger against the market and the book, and solve for its reserves."""
    names = [hedger.name for hedger in hedgers]
    valuations: dict[Basis, Valuation] = {}
    desks = []
    for hedger in hedgers:
        require(names.count(hedger.name) == 1, f"two hedgers have the name {hedger.name!r}")
        try:
            hedger.rebalance.check(clock)
            if hedger.basis not in valuations:
                valuations[hedger.basis] = hedger.basis.valuation(market, book, clock)
            valuation = valuations[hedger.basis]
            information = hedger.criterion.information(hedger.information)
            information.check(valuation)
            criterion = hedger.criterion.prepare(valuation, information)
            _ = valuation.reserves
        except InputError as error:
            raise InputError(f"hedger {hedger.name!r}: {error}") from error
        desks.append(Desk(hedger, valuation, criterion, information))
    return tuple(desks)


@dataclass(frozen=True, slots=True)
class Order:
    """The positions wanted in each instrument, the index first, on the paths marked `where`."""

    positions: Sequence[Array]
    where: Mask | None = None


class Agent:
    """A desk on one batch of paths."""

    def __init__(self, desk: Desk, truth: Truth, standing: Standing) -> None:
        self._desk, self._standing = desk, standing
        self._knowledge = desk.information.follow(truth, desk.valuation)
        self._instruments = desk.criterion.instruments()

    def look(self, quote: Quote) -> View:
        desk = self._desk
        self._knowledge.update(quote)
        costs, aim = desk.hedger.costs, desk.criterion.target
        return View(quote, desk.valuation, self._knowledge, self._standing, costs, aim)

    def margin(self, view: View) -> Level:
        return 0.0 if view.quote.tick == view.clock.ticks else self._desk.criterion.margin(view)

    def decide(self, view: View) -> Order | None:
        quote, rule = view.quote, self._desk.hedger.rebalance
        if quote.tick == view.clock.ticks:
            return Order(list(np.zeros_like(self._standing.positions)))
        if quote.tick == 0:
            return self._order(view, view.target, None)
        due = rule.due(view)
        if quote.open is not None:
            due = due & quote.open
            self._standing.unanswered = view.event & ~quote.open
        if due is True:
            return self._order(view, rule.destination(view), None)
        if due is False:
            return None
        where = np.full(quote.spot.shape, due, bool)
        return self._order(view, rule.destination(view), where) if where.any() else None

    def _order(self, view: View, index: Array, where: Mask | None) -> Order:
        others = (np.full(index.shape, each.target(view), float) for each in self._instruments)
        return Order([index, *others], where)
