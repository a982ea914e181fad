"""The typed events of a tick. Each carries arrays over a batch of paths."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, ClassVar, TypeVar

import simpy
from numpy.typing import NDArray
from simpy.events import EventPriority

from agents.criterion import Mark
from agents.hedger import Order
from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from policies.liability import Incidents


class Phase(IntEnum):
    """The order within a tick, as SimPy priorities. SimPy's own are 0 and 1.

    Without them, SimPy would break ties by the order of scheduling.
    """

    PRICE = 2
    INSURANCE = 3
    PAYMENTS = 4
    HEDGERS = 5
    LEDGER = 6


_Event = TypeVar("_Event", bound="Event")


class Dispatcher(simpy.Environment):
    """An environment whose time is the tick, and whose events reach those who listen for them."""

    def __init__(self) -> None:
        super().__init__()
        self.listeners: dict[type[Event], list[Callable[[Any], None]]] = defaultdict(list)

    def listen(self, kind: type[_Event], listener: Callable[[_Event], None]) -> None:
        self.listeners[kind].append(listener)


class Event(simpy.Event):
    """An event that happens in its phase of a tick. Its listeners hear of it before the process
    that yielded it goes on."""

    phase: ClassVar[Phase]

    def __init__(self, env: Dispatcher, delay: int = 0, phase: Phase | None = None) -> None:
        # As in simpy.Timeout, the event is born triggered.
        self.env, self._ok, self._value = env, True, None
        self.callbacks = env.listeners[type(self)].copy()
        env.schedule(self, EventPriority(phase or self.phase), delay)


class Turn(Event):
    """A process's turn to act, in a phase of the tick `delay` ticks from now."""


class PriceTick(Event):
    phase = Phase.PRICE

    def __init__(self, env: Dispatcher, quote: Quote) -> None:
        super().__init__(env, 1 if quote.tick else 0)
        self.quote = quote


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
        self.liability, self.paid, self.journal = liability, paid, journal


class Marks(Event):
    """The prices of a hedger's instruments other than the index."""

    phase = Phase.HEDGERS

    def __init__(self, env: Dispatcher, hedger: int, marks: Sequence[Mark]) -> None:
        super().__init__(env)
        self.hedger, self.marks = hedger, marks


class Margin(Event):
    """What a hedger reserves above the book's value, from now on."""

    phase = Phase.HEDGERS

    def __init__(self, env: Dispatcher, hedger: int, margin: Level) -> None:
        super().__init__(env)
        self.hedger, self.margin = hedger, margin


class Trades(Event):
    phase = Phase.HEDGERS

    def __init__(self, env: Dispatcher, hedger: int, order: Order) -> None:
        super().__init__(env)
        self.hedger, self.order = hedger, order
