"""The SimPy loop: the market, the book, each hedger and the ledger are its processes."""

from collections.abc import Callable, Generator, Iterator

import numpy as np
import simpy

from agents.hedger import Agent, Desk
from agents.knowledge import Truth
from markets.core.clock import Clock
from markets.core.kernels import Mask
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from policies.book import Book
from policies.liability import Experience
from simulator.events import (
    Claims,
    Dispatcher,
    Margin,
    Marks,
    Payments,
    Phase,
    PriceTick,
    Trades,
    Transitions,
    Turn,
)
from simulator.ledger import Ledger
from simulator.recorder import Recorder

_Process = Generator[simpy.Event, None, None]
_EVENTS = {"transition": Transitions, "claim": Claims}


class Loop:
    """One environment, which moves a batch of paths in lockstep."""

    def __init__(
        self,
        quotes: Callable[[], Iterator[Quote]],
        book: Book,
        desks: tuple[Desk, ...],
        clock: Clock,
        streams: RandomStreams,
        recorded: Mask,
    ) -> None:
        self.env = env = Dispatcher()
        self._clock = clock

        def preview() -> list[Experience]:
            # The same streams give the same events again.
            experiences = book.drawn(clock, streams, np.zeros_like(recorded))
            for quote in quotes():
                for experience in experiences:
                    experience.follow(quote)
            return experiences

        self._truth = Truth(book.drawn(clock, streams, recorded), np.zeros(recorded.size), preview)
        self.ledger = Ledger(env, desks, self._truth)
        self.recorder: Recorder | None = None
        if recorded.any():
            self.recorder = Recorder(env, self.ledger, np.flatnonzero(recorded), clock.ticks)
        env.process(self._market(quotes()))
        env.process(self._book())
        for index, desk in enumerate(desks):
            env.process(self._hedger(index, desk, streams))
        env.process(self._closing())

    def run(self, last: int | None = None) -> None:
        """Run through the tick `last`, by default the final one."""
        # SimPy leaves out the events at `until` itself.
        self.env.run(until=1 + (self._clock.ticks if last is None else last))

    def _turns(self, phase: Phase) -> Iterator[Turn]:
        env = self.env
        yield Turn(env, 0, phase)
        for _ in range(self._clock.ticks):
            yield Turn(env, 1, phase)

    def _market(self, quotes: Iterator[Quote]) -> _Process:
        for quote in quotes:
            yield PriceTick(self.env, quote)

    def _book(self) -> _Process:
        truth = self._truth
        for turn in self._turns(Phase.INSURANCE):
            yield turn
            quote, truth.incidents = self.ledger.quote, []
            for experience in truth.experiences:
                if quote.tick and (incidents := experience.advance(quote)):
                    truth.incidents.append(incidents)
                    yield _EVENTS[incidents.kind](self.env, incidents)
            for index, experience in enumerate(truth.experiences):
                paid = experience.settle(quote)
                journal = experience.journal(quote) if self.recorder else None
                if paid is not None or journal is not None:
                    yield Payments(self.env, index, paid, journal)

    def _hedger(self, index: int, desk: Desk, streams: RandomStreams) -> _Process:
        account = self.ledger.accounts[index]
        agent = Agent(desk, self._truth, account.standing)
        listings = [each.list(self._truth, streams) for each in desk.criterion.instruments()]
        for turn in self._turns(Phase.HEDGERS):
            yield turn
            quote = self.ledger.quote
            if listings:
                yield Marks(self.env, index, [listing.mark(quote) for listing in listings])
            view = agent.look(quote)
            margin = agent.margin(view)
            if not quote.tick or isinstance(margin, np.ndarray) or margin is not account.margin:
                yield Margin(self.env, index, margin)
            if order := agent.decide(view):
                yield Trades(self.env, index, order)

    def _closing(self) -> _Process:
        for turn in self._turns(Phase.LEDGER):
            yield turn
            self.ledger.close()
            if self.recorder:
                self.recorder.close()
