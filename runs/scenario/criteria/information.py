"""The keys of an information rule."""

from typing import Annotated, Any, Literal

from pydantic import Field

from agents.information import Blind, Foresight, Information, Live, Reported
from agents.rebalancing import Calendar, Period
from markets.core.errors import require
from markets.core.keys import ONE_OR_MORE, NotNegative, PositiveCount, Section


class InformationKeys(Section):
    """When a hedger learns of deaths, lapses and claims. Give one of `when`, `at` and `per_year`,
    or `lag` alone. A bare name is `when`."""

    when: Literal["live", "none", "foresight", Period] | None = None
    """It learns "live", at the tick that settles each event; on a calendar; only at the end
    ("none"); or everything at the start ("foresight"), though never a future price."""
    at: Annotated[tuple[NotNegative, ...], ONE_OR_MORE] | None = None
    """It learns at these times, in years from the start."""
    per_year: Annotated[PositiveCount, Field(le=365)] | None = None
    """It learns this many times a year."""
    lag: NotNegative = 0.0
    """Each report is this many years out of date. With no calendar beside it, time and memory grow
    with the lag, since the book's state is kept for every tick within it."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"when": given} if isinstance(given, str) else given

    def build(self) -> Information:
        timings = [key for key in (self.when, self.at, self.per_year) if key is not None]
        require(len(timings) <= 1, "information takes one of when, at and per_year")
        match self.when:
            case "none" | "foresight":
                require(not self.lag, f"information {self.when!r} takes no lag")
                return Blind() if self.when == "none" else Foresight()
            case None | "live":
                reported = Reported(self.at, self.per_year, self.lag)
                return Live() if reported == Reported() else reported
            case period:
                return Reported(per_year=Calendar(period).per_year, lag=self.lag)
