"""What all instruments' keys share."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar

from pydantic import Discriminator, Field, Tag

from agents.rebalancing import Calendar, Period
from markets.core.errors import naming, require, suggestion
from markets.core.keys import Positive, PositiveCount, Section, Share
from markets.core.quote import INDEX
from markets.instruments.expiries import Cycle
from markets.instruments.instrument import Instrument
from markets.instruments.specification import ContractSize, InitialMargin
from runs.scenario.files import File, names_file
from runs.scenario.section import one_of
from runs.scenario.setting import Setting

LONGEST_TERM = 200
"""No contract that is traded runs for more years."""


def _kind_of_margin(given: Any) -> str:
    return "<file>" if isinstance(given, dict | File) or names_file(given) else "<share>"


MarginKeys = Annotated[
    Annotated[Share, Tag("<share>")] | Annotated[File, Tag("<file>")],
    Discriminator(_kind_of_margin),
]


class InstrumentKeys(Section):
    """What every instrument takes."""

    amounts: ClassVar[tuple[str, ...]] = ("multiplier",)
    """Keys that are never percentages here, so that a large one raises no doubt."""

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
    multiplier: Positive | None = None
    """The size of one contract: the real units of the index for a future or an option, such as 50,
    and otherwise the notional. With it, all trades are whole contracts."""
    initial_margin: MarginKeys | None = None
    """The share of the notional that is posted while a position is open, long or short. On a
    history it may be a file of such shares by date or, with `holds = "amounts"`, of the money for
    one contract."""

    def shared(self, name: str) -> dict[str, Any]:
        """The arguments that all instruments with a term take."""
        roll = None if self.roll is None else 1 / Calendar(self.roll).per_year
        return {"name": name, "term": self.term, "roll": roll, "cost": self.cost}

    def margin(self, setting: Setting, size: ContractSize | None) -> InitialMargin | None:
        """`size` is that of one contract."""
        given = self.initial_margin
        if not isinstance(given, File):
            return None if given is None else InitialMargin(given)
        with naming("initial_margin"):
            amounts = given.holding(("shares", "amounts")) == "amounts"
            require(size or not amounts, "an amount for one contract needs the key multiplier")
            return InitialMargin(setting.inputs.margins(given), size if amounts else None)

    @abstractmethod
    def build(self, name: str, setting: Setting) -> Instrument: ...


class OnIndexKeys(InstrumentKeys):
    """One unit of a future or an option is on one unit of an index."""

    index: str = INDEX
    """The name of that index."""
    expiries: Cycle | None = None
    """The exchange's cycle: the third Friday of every month, or of March, June, September and
    December. Each contract expires on the one that is nearest to its `term`. A market without
    dates has them at whole months or quarters from the start."""

    def shared_on(self, name: str, setting: Setting) -> dict[str, Any]:
        known = setting.dividend_yields
        require(
            self.index in known, f"unknown index {self.index!r}; {suggestion(self.index, known)}"
        )
        return self.shared(name) | {"index": self.index, "expiries": self.expiries}


AnyInstrument = Annotated[InstrumentKeys, one_of(InstrumentKeys, "type")]
