"""The typed events of a tick. Each carries arrays over a batch of paths."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import chain, repeat
from typing import Any, ClassVar, TypeVar

import simpy
from numpy.typing import NDArray

from agents.execution import Order
from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from markets.instruments.instrument import Mark
from markets.instruments.option_account import Deal
from policies.liability import Incidents


class Phase(IntEnum):
    """The order within a tick. SimPy's time counts phases, so that none ties with another."""

    PRICE = 0
    INSURANCE = 1
    PAYMENTS = 2
    HEDGERS = 3
    LEDGER = 4


_PHASES = len(Phase)
_Event = TypeVar("_Event", bound="Event")


class Dispatcher(simpy.Environment):
    """A SimPy environment whose events reach those who listen for their kind."""

    def __init__(self) -> None:
        super().__init__()
        self.listeners: dict[type[Event], list[Callable[[Any], None]]] = defaultdict(list)

    @property
    def tick(self) -> int:
        return int(self.now) // _PHASES

    def listen(self, kind: type[_Event], listener: Callable[[_Event], None]) -> None:
        self.listeners[kind].append(listener)

    def next_turn(self, phase: Phase) -> simpy.Timeout:
        """A process's turn to act, in a phase of the next tick."""
        return simpy.Timeout(self, _PHASES + phase - self.now % _PHASES)

    def turns(self, phase: Phase, ticks: int) -> Iterator[simpy.Timeout]:
        """Its turns in the first tick, and in each of so many more."""
        return chain([simpy.Timeout(self, phase)], map(self.next_turn, repeat(phase, ticks)))

    def run_through(self, tick: int) -> None:
        self.run(until=_PHASES * (tick + 1))


class Event(simpy.Timeout):
    """An event that happens in its phase of a tick, or at once if that has begun. Its listeners
    hear of it before the process that yielded it goes on."""

    phase: ClassVar[int]

    def __init__(self, env: Dispatcher) -> None:
        wait = self.phase - env.now % _PHASES
        super().__init__(env, wait if wait > 0 else 0)
        self.callbacks += env.listeners[type(self)]


class PriceTick(Event):
    """The market's new state, and the mark of each instrument that some hedger trades."""

    phase = Phase.PRICE

    def __init__(self, env: Dispatcher, quote: Quote, marks: Mapping[str, Mark]) -> None:
        super().__init__(env)
        self.quote = quote
        self.marks = marks


class Insurance(Event):
    """What befell one liability since the last tick."""

    phase = Phase.INSURANCE

    def __init__(self, env: Dispatcher, incidents: Incidents) -> None:
        super().__init__(env)
        self.incidents = incidents


class Transitions(Insurance):
    """Deaths, lapses, disablements and recoveries."""


class Claims(Insurance):
    """Non-life claims."""


class Payments(Event):
    """What one liability pays at this tick, not discounted, and its recorded paths' journal."""

    phase = Phase.PAYMENTS

    def __init__(
        self, env: Dispatcher, liability: int, paid: Array | None, journal: NDArray[Any] | None
    ) -> None:
        super().__init__(env)
        self.liability = liability
        self.paid = paid
        self.journal = journal


class Placements(Event):
    """The marks of a hedger's contracts on the book itself, which follow the book's events."""

    phase = Phase.HEDGERS

    def __init__(self, env: Dispatcher, hedger: int, marks: Sequence[Mark]) -> None:
        super().__init__(env)
        self.hedger = hedger
        self.marks = marks


class Margin(Event):
    """What a hedger reserves above the book's value, from now on."""

    phase = Phase.HEDGERS

    def __init__(self, env: Dispatcher, hedger: int, margin: Level) -> None:
        super().__init__(env)
        self.hedger = hedger
        self.margin = margin


class OptionTrades(Event):
    """A hedger's trades within its account of options, which is the first thing that it holds."""

    phase = Phase.HEDGERS

    def __init__(self, env: Dispatcher, hedger: int, deal: Deal) -> None:
        super().__init__(env)
        self.hedger = hedger
        self.deal = deal


class Trades(Event):
    phase = Phase.HEDGERS

    def __init__(self, env: Dispatcher, hedger: int, order: Order) -> None:
        super().__init__(env)
        self.hedger = hedger
        self.order = order
