"""The SimPy loop: the market, the book, each hedger and the ledger are its processes."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np
import simpy

from agents.book_state import BookState
from agents.desk import Desk
from markets.core.clock import Clock
from markets.core.kernels import Integers, Mask
from markets.core.market import Market
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from policies.book import Book
from policies.liability import Experience
from simulator.events import (
    Claims,
    Dispatcher,
    Margin,
    OptionTrades,
    Payments,
    Phase,
    Placements,
    PriceTick,
    Trades,
    Transitions,
)
from simulator.ledger import Ledger
from simulator.recorder import Recorder
from simulator.summed import as_told

_Process = Generator[simpy.Event, None, None]
_EVENTS = {"transition": Transitions, "claim": Claims}


class Loop:
    """One environment, which moves a batch of paths in lockstep.

    `recorded` marks the paths whose ledger and events are kept; None keeps no record at all.
    `summed` takes the place of a large book whose slices have been followed beforehand.
    """

    def __init__(
        self,
        market: Market,
        book: Book,
        desks: tuple[Desk, ...],
        clock: Clock,
        paths: range,
        streams: RandomStreams,
        recorded: Mask | None,
        summed: BookState | None = None,
    ) -> None:
        self.env = env = Dispatcher()
        self._clock = clock
        nowhere = np.zeros(len(paths), bool)

        def preview() -> list[Experience]:
            # The same streams give the same events again.
            experiences = book.drawn(clock, streams, nowhere)
            for quote in market.quotes(clock, paths, streams):
                for experience in experiences:
                    experience.follow(quote)
            return experiences

        watched = nowhere if recorded is None else recorded
        self._truth = summed or BookState(book.drawn(clock, streams, watched), len(paths), preview)
        stops = market.stops(clock, np.arange(paths.start, paths.stop))
        self.ledger = Ledger(env, desks, self._truth, stops)
        self.recorder: Recorder | None = None
        if recorded is not None:
            self.recorder = Recorder(env, self.ledger, np.flatnonzero(recorded), clock.ticks)
        held = {each.key: each for desk in desks for each in desk.instruments}
        self._listings = {key: each.listing(market, clock) for key, each in held.items()}
        env.process(self._market(market, paths, streams))
        env.process(self._book())
        for index, desk in enumerate(desks):
            env.process(self._hedger(index, desk.fresh()))
        env.process(self._closing())

    def run(self, last: int | None = None) -> None:
        """Run through the tick `last`, by default the final one."""
        self.env.run_through(self._clock.ticks if last is None else last)

    def _market(self, market: Market, paths: range, streams: RandomStreams) -> _Process:
        listings = self._listings
        quotes = market.quotes(self._clock, paths, streams)
        for turn in self.env.turns(Phase.PRICE, self._clock.ticks):
            yield turn
            if self.env.now:
                self.ledger.turn_page()
            quote = next(quotes)
            yield PriceTick(self.env, quote, {name: each(quote) for name, each in listings.items()})

    def _book(self) -> _Process:
        truth = self._truth
        journals = self.recorder and self.recorder.recording.paths.size
        for turn in self.env.turns(Phase.INSURANCE, self._clock.ticks):
            yield turn
            quote = self.ledger.quote
            for experience in truth.experiences:
                if quote.tick and (incidents := experience.advance(quote)):
                    truth.incidents.append(incidents)
                    yield _EVENTS[incidents.kind](self.env, incidents)
            for index, experience in enumerate(truth.experiences):
                paid = truth.settle(index, quote)
                journal = experience.journal(quote) if journals else None
                if paid is not None or journal is not None:
                    yield Payments(self.env, index, paid, journal)
            del quote

    def _hedger(self, index: int, desk: Desk) -> _Process:
        account = self.ledger.accounts[index]
        known = as_told(self._truth, desk.information, desk.valuation)
        stops = self.ledger.stops
        placements = [listing(self._truth) for listing in desk.criterion.instruments().values()]
        replication = desk.replication(self._listings)
        for turn in self.env.turns(Phase.HEDGERS, self._clock.ticks):
            yield turn
            quote = self.ledger.quote
            if placements:
                yield Placements(self.env, index, [listing(quote) for listing in placements])
            state = known(quote)
            going = None if stops is None else self._going(quote, stops)
            if replication:
                for deal in replication.deals(desk.view(quote, state, account), going):
                    yield OptionTrades(self.env, index, deal)
            view = desk.view(quote, state, account)
            margin = desk.margin(view)
            if going is not None:
                margin = np.where(going, margin, 0.0)
            if not quote.tick or isinstance(margin, np.ndarray) or margin is not account.margin:
                yield Margin(self.env, index, margin)
            if order := desk.decide(view, account):
                if going is not None:
                    order = replace(order, where=going & (order.where is None or order.where))
                yield Trades(self.env, index, order)
            # The next tick's figures then take the same memory, which is quicker.
            del quote, state, view, order

    def _going(self, quote: Quote, stops: Integers) -> Mask | None:
        """The paths that go on, once some have stopped with their book still in force."""
        tick = quote.tick
        book = self.ledger.desks[0].valuation.book
        if tick < stops.min():
            return None
        return (stops > tick) | (stops >= self._clock.tick_at(book.term))

    def _closing(self) -> _Process:
        for turn in self.env.turns(Phase.LEDGER, self._clock.ticks):
            yield turn
            self.ledger.close()
            if self.recorder:
                self.recorder.close()
