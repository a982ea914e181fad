"""The hedger, as the user describes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from agents.basis import Basis
from agents.costs import Costs
from agents.criterion import Criterion
from agents.information import Information
from agents.rebalancing import EveryTick, Rule
from markets.core.errors import require
from markets.core.quote import INDEX


@dataclass(frozen=True)
class Hedger:
    """A criterion, a rebalancing rule, trading costs, beliefs and an information rule.

    instruments: the names of the scenario's instruments and indices that it may trade.
    limits: by name, the lowest and the highest number of units that it may hold.
    """

    name: str
    criterion: Criterion
    rebalance: Rule = field(default_factory=EveryTick)
    costs: Costs = field(default_factory=Costs)
    basis: Basis = field(default_factory=Basis)
    information: Information | None = None
    instruments: Sequence[str] = field(default=(INDEX,), hash=False)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        require(
            self.name.strip() and self.name.isprintable(),
            f"a hedger's name must be printable text, not {self.name!r}",
        )
        names = list(self.instruments)
        require(
            names and not isinstance(self.instruments, str), "instruments: it needs a list of names"
        )
        require(len(set(names)) == len(names), "instruments: it names one of them twice")
        for name, (low, high) in self.limits.items():
            require(name in names, f"limits.{name}: it is not among the hedger's instruments")
            require(low <= 0 <= high, f"limits.{name}: they must allow holding none")
