"""What all instruments' keys share."""

from abc import abstractmethod
from typing import Annotated, Any

from pydantic import Field

from agents.rebalancing import Calendar, Period
from markets.core.errors import require, suggestion
from markets.core.keys import Positive, PositiveCount, Section, Share
from markets.core.quote import INDEX
from markets.instruments.instrument import Instrument
from runs.scenario.section import one_of
from runs.scenario.setting import Setting

LONGEST_TERM = 200
"""No contract that is traded runs for more years."""


class InstrumentKeys(Section):
    """What every instrument takes."""

    type: str
    """The kind of instrument."""
    term: Annotated[Positive, Field(le=LONGEST_TERM)]
    """The years that a contract has to run when it is issued. In a run its expiry moves to the
    nearest tick."""
    roll: Period | PositiveCount | None = None
    """The calendar, or the number of times a year, at which a new contract replaces the old one.
    Default: at expiry."""
    cost: Share | None = None
    """The share of the notional that a trade costs. Default: the hedger's `cost`."""

    def shared(self, name: str) -> dict[str, Any]:
        """The arguments that all instruments with a term take."""
        roll = None if self.roll is None else 1 / Calendar(self.roll).per_year
        return {"name": name, "term": self.term, "roll": roll, "cost": self.cost}

    @abstractmethod
    def build(self, name: str, setting: Setting) -> Instrument: ...


class OnIndexKeys(InstrumentKeys):
    """One unit of a future or an option is on one unit of an index."""

    index: str = INDEX
    """The name of that index."""

    def shared_on(self, name: str, setting: Setting) -> dict[str, Any]:
        known = setting.dividend_yields
        require(
            self.index in known, f"unknown index {self.index!r}; {suggestion(self.index, known)}"
        )
        return self.shared(name) | {"index": self.index}


AnyInstrument = Annotated[InstrumentKeys, one_of(InstrumentKeys, "type")]
