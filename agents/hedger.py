"""The hedger, as the user describes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import starmap
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from agents.basis import Basis
from agents.costs import Costs
from agents.criterion import Criterion
from agents.information import Information
from agents.rebalancing import EveryTick, Rule
from markets.core.errors import InputError, require
from markets.core.quote import INDEX

LONGEST_DELAY = 260


@dataclass(frozen=True)
class Hedger:
    """A hedging strategy: what to hold, when to trade, at what cost, and on what assumptions.

    Each part may also be given as a scenario gives it, and a run turns it into an object:
    Hedger("a", "delta", "monthly", 0.001, {"volatility": 0.2}).

    instruments: the names of the scenario's instruments and indices that it may trade.
    limits: by name, the lowest and the highest number of units that it may hold.
    delay: the open ticks between an order and its fill.
    positions: a file or a DataFrame of the contracts that it holds at the start.
    funding_spread: what it pays a year above the bank's rate, on cash that it borrows.
    """

    name: str
    criterion: Criterion
    rebalance: Rule = field(default_factory=EveryTick)
    costs: Costs = field(default_factory=Costs)
    basis: Basis = field(default_factory=Basis)
    information: Information | None = None
    instruments: Sequence[str] = field(default=(INDEX,), hash=False)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    delay: int = 0
    positions: Any = field(default=None, compare=False)
    funding_spread: float | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            name: str,
            criterion: Criterion | str | Mapping[str, Any],
            rebalance: Rule | str | int | Mapping[str, Any] | Sequence[Any] = ...,
            costs: Costs | float | str | Mapping[str, Any] = ...,
            basis: Basis | Mapping[str, Any] = ...,
            information: Information | str | Mapping[str, Any] | None = ...,
            instruments: Sequence[str] = ...,
            limits: Mapping[str, tuple[float, float] | float] = ...,
            delay: int = ...,
            positions: Any = ...,
            funding_spread: float | None = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        require(
            isinstance(self.name, str) and self.name.strip() and self.name.isprintable(),
            f"a hedger's name must be printable text, not {self.name!r}",
        )
        require(
            isinstance(self.delay, Integral) and 0 <= self.delay <= LONGEST_DELAY,
            f"delay: give a whole number of ticks from 0 to {LONGEST_DELAY}, not {self.delay!r}",
        )
        spread = self.funding_spread
        require(
            spread is None or (isinstance(spread, Real) and 0 <= spread <= 1),
            f"funding_spread: give a yearly share from 0 to 1, not {spread!r}",
        )
        names = [self.instruments] if isinstance(self.instruments, str) else list(self.instruments)
        require(
            names and all(isinstance(name, str) for name in names),
            "instruments: it needs a list of names",
        )
        object.__setattr__(self, "instruments", tuple(names))
        object.__setattr__(self, "limits", dict(starmap(_limits, self.limits.items())))
        require(len(set(names)) == len(names), "instruments: it names one of them twice")
        for name, (low, high) in self.limits.items():
            require(name in names, f"limits.{name}: it is not among the hedger's instruments")
            require(low <= 0 <= high, f"limits.{name}: they must allow holding none")


def _limits(name: str, given: Any) -> tuple[str, tuple[float, float]]:
    """One number is a limit on either side."""
    try:
        low, high = (-given, given) if isinstance(given, Real) else given
        return name, (float(low), float(high))
    except (TypeError, ValueError) as error:
        raise InputError(f"limits.{name}: give a number, or the lowest and the highest") from error
