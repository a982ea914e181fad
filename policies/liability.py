"""What the loop, the hedgers and the valuation need of anything that is owed.

A `Policy` is one model point. Policies with the same layout pool into a `Liability`, which
works on arrays. It gives an `Experience` for each batch of paths, and `Reserves` for each model.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, Self

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypeVar

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError
from markets.core.funds import Allocation
from markets.core.grid import Grid
from markets.core.kernels import Array, Level, Mask
from markets.core.quote import INDEX, Quote
from markets.core.random_streams import Stream
from policies.mortality import Law

USUAL_BYTES = 400e6
"""What one model's reserves may keep. Beyond it they are solved again as needed."""

TRANSFERS = NEW_BUSINESS, EXITS, CHANGES, ASSUMPTIONS = (
    "new_business",
    "exits",
    "changes",
    "assumptions",
)
"""The ways in which reserves join a book or leave it."""

JOURNAL = np.dtype(
    [
        ("path", np.int32),
        ("point", np.int32),
        ("label", np.int32),
        ("time", np.float64),
        ("count", np.float64),
        ("amount", np.float64),
        ("size", np.float64),
    ]
)
"""An event on a recorded path. `path` counts within the batch, `point` within the liability
(-1 for all of it), and `label` in its `labels`. The amount is what was paid, not discounted.
`size` is a claim's, whenever it is paid."""


@dataclass(frozen=True)
class Label:
    """A kind of journal row."""

    kind: Literal["transition", "claim", "payment"]
    source: str | None = None
    target: str | None = None


@dataclass(slots=True)
class Incidents:
    """What befell a liability during one tick: numbers of events, shape (points, kinds, paths)."""

    kind: Literal["transition", "claim"]
    counts: Array


class Decomposition:
    """What a book is worth, and how that moves, on each path. Arrays have shape (paths,).

    reserve: the discounted value of the payments after this tick's.
    delta: dV/dS, in index units.
    deltas: the same for each further index that it depends on, by name.
    ratio: the locally risk-minimizing number of index units.
    surprise: the discounted cost of this tick's insurance events, above what was expected.
    greeks: any others that come with these, in the money of the day.
    transfers: the reserves that joined at this tick less those that left, by `TRANSFERS`.
    """

    __slots__ = (
        "delta",
        "deltas",
        "figures",
        "greeks",
        "ratio",
        "reserve",
        "surprise",
        "transfers",
    )

    def __init__(self, paths: int, greeks: Sequence[str] = (), cleared: bool = True) -> None:
        new = np.zeros if cleared else np.empty
        self.figures: Array = new((4, paths))
        self.greeks: dict[str, Array] = {name: new(paths) for name in greeks} if greeks else {}
        self.reserve: Array = self.figures[0]
        self.delta: Array = self.figures[1]
        self.ratio: Array = self.figures[2]
        self.surprise: Array = self.figures[3]
        self.deltas: dict[str, Array] = {}
        self.transfers: dict[str, Array] = {}

    def delta_of(self, index: str) -> Array:
        """An index's delta, to add to."""
        if index != INDEX and index not in self.deltas:
            self.deltas[index] = np.zeros(self.delta.size)
        return self.delta if index == INDEX else self.deltas[index]

    def add(self, other: "Decomposition") -> None:
        self.figures += other.figures
        for name, delta in other.deltas.items():
            self.deltas[name] = self.deltas.get(name, 0.0) + delta


class Experience(ABC):
    """A liability's course on one batch of paths: drawn at random, or as expected."""

    @abstractmethod
    def advance(self, quote: Quote) -> Incidents | None:
        """Let the events since the last tick happen. It is not called at tick 0."""

    @abstractmethod
    def settle(self, quote: Quote) -> Array | None:
        """This tick's payments, net of income and not discounted; None if nothing is due."""

    def income(self, quote: Quote) -> Level:
        """The fees and premiums that the tick just settled has collected, not discounted."""
        return 0.0

    def follow(self, quote: Quote) -> Array | None:
        """A whole tick at once: its events, and then its payments."""
        if quote.tick:
            self.advance(quote)
        return self.settle(quote)

    @abstractmethod
    def journal(self, quote: Quote) -> NDArray[np.void]:
        """The recorded paths' events in the tick just settled, as `JOURNAL` rows."""

    @abstractmethod
    def learn(self, truth: Self, quote: Quote) -> None:
        """Make a new expected experience go on from where the true one stands, just settled."""

    def foresee(self, final: Self) -> None:
        """Make a new expected experience end with the insurance events of a finished one.

        It is called only if its liability has passed `check_foresight`.
        """
        raise NotImplementedError


_Experience = TypeVar("_Experience", bound=Experience, default=Any)


class Reserves(ABC, Generic[_Experience]):
    """A liability's value under one model, ready to be looked up at any tick of one clock.

    It reads the kind of experience that its own liability gives.
    """

    alongside: tuple[str, ...] = ()
    """The further Greeks that `add` gives at little cost, if the total has room for them."""

    @abstractmethod
    def add(self, quote: Quote, experience: _Experience, total: Decomposition) -> None:
        """Add the liability's figures, in the state of a settled experience, to the total."""

    def evaluate(
        self, quote: Quote, experience: _Experience, greeks: Sequence[str] = ()
    ) -> Decomposition:
        """The liability's figures alone, with some of the Greeks that it gives `alongside`."""
        total = Decomposition(quote.spot.size, greeks)
        self.add(quote, experience, total)
        return total

    def value(self, quote: Quote, experience: _Experience) -> Array:
        """The reserve alone, which may be quicker."""
        return self.evaluate(quote, experience).reserve

    def greeks(self, quote: Quote, experience: _Experience, wanted: str) -> dict[str, Array]:
        """The `wanted` Greek, with any that come with it, if there is a formula; else nothing."""
        return {}


@dataclass(frozen=True)
class VarianceSpec:
    """Which variance to compute.

    real: average over the real measure, and not the minimal martingale measure.
    weight: by time, the weight on variance that arises then.
    unhedged: find the variance of the market's moves too. It is the dearest part.
    financial: find the part of that which hedging leaves.
    known: by time, the time up to which insurance events are known; None if they all are at
        once. Their variance then arises when they become known.
    dates: the times at which `known` jumps.
    """

    real: bool = False
    weight: Callable[[float], float] = lambda time: 1.0
    unhedged: bool = False
    known: Callable[[float], float] | None = None
    dates: tuple[float, ...] = ()
    financial: bool = True


@dataclass(frozen=True)
class RiskShare:
    """One liability's share of the book's variances, discounted to time 0.

    insurance: the variance from its own events, which is independent of the others'.
    mean: its reserve given the market alone, just before and just after each step's market
        move, shape (steps, 2, rows, nodes). None if that depends on the market's path.
    excess: the variance of its market moves, and their unhedgeable part, beyond those of `mean`.
        None if unknown.
    """

    insurance: float
    mean: Array | None
    excess: Array | None

    def weighted(self, mean: float, variance: float) -> "RiskShare":
        """With one weight on the mean, and another on the variances."""
        return RiskShare(
            variance * self.insurance,
            None if self.mean is None else mean * self.mean,
            None if self.excess is None else variance * self.excess,
        )

    def plus(self, other: "RiskShare") -> "RiskShare":
        insurance = self.insurance + other.insurance
        if self.mean is None or other.mean is None or self.excess is None or other.excess is None:
            return RiskShare(insurance, None, None)
        return RiskShare(insurance, self.mean + other.mean, self.excess + other.excess)


class Liability(ABC):
    """Policies of one layout, held as arrays."""

    @property
    @abstractmethod
    def labels(self) -> Sequence[Label]:
        """The kinds of row in its journal."""

    @property
    @abstractmethod
    def dates(self) -> Array:
        """The times at which its terms change or payments fall due, the last included."""

    @property
    def moments(self) -> float:
        """The order below which the moments of its payments are finite."""
        return math.inf

    @property
    def claims(self) -> float:
        """The number that is expected on one path. Each is a row of a recorded path's journal."""
        return 0.0

    @property
    def shared_events(self) -> str | None:
        """The name of its events, if other liabilities may be written on the same ones."""
        return None

    def joint_risk(self, group: Sequence[Self]) -> Iterable[tuple[float, "Liability"]]:
        """For all the liabilities that share its events: others, with weights, whose weighted
        variances add up to that of their sum. Raises InputError if that cannot be had."""
        raise NotImplementedError

    @abstractmethod
    def drawn(self, clock: Clock, stream: Stream, recorded: Mask) -> Experience:
        """A random experience on as many paths as `recorded`, which marks those to journal."""

    @abstractmethod
    def expected(self, clock: Clock, paths: int) -> Experience:
        """The experience that is expected, given the market alone."""

    @abstractmethod
    def reserves(
        self, dynamics: Dynamics, clock: Clock, fineness: float, max_bytes: float
    ) -> Reserves:
        """Its reserves. `fineness` scales any grid, and `max_bytes` limits their memory."""

    @abstractmethod
    def risk(self, dynamics: Dynamics, grid: Grid, times: Array, spec: VarianceSpec) -> RiskShare:
        """Its variances, on the grid and the times that the whole book shares."""

    def check_foresight(self, dynamics: Dynamics) -> None:
        """Refuse, unless its events can be known in advance and say nothing of the market."""
        raise InputError('information = "foresight" does not cover this kind of policy')

    def reach(self, dynamics: Dynamics) -> float:
        """How much wider, in log return, a grid must be than the index itself needs."""
        return 0.0


class Policy(ABC):
    """One model point. `term` is the number of years that it has left."""

    term: float
    allocation: Allocation = ()
    """The mix of indices in its fund."""

    @property
    @abstractmethod
    def layout(self) -> Hashable:
        """Equal for policies that can pool. It does not depend on their mortality."""

    @abstractmethod
    def on(self, clock: Clock) -> Self:
        """The policy with each of its dates moved to the nearest tick."""

    def with_mortality(self, change: Callable[[Law], Law]) -> Self:
        """The policy with each law of death changed; itself if it has none."""
        return self

    @property
    def far_slopes(self) -> list[float]:
        """For each payment, a number with the sign of its slope in the index, far up."""
        return [0.0]

    def too_heavy(self, grid: Grid, aversion: float) -> bool:
        """Whether claims alone make E exp(aversion × its discounted payments) infinite."""
        return False
