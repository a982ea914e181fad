"""The keys of an information rule."""

from typing import Annotated, Any, Literal

from pydantic import Field

from agents.information import Blind, Foresight, Information, Live, Reported
from agents.rebalancing import Calendar, Period
from markets.core.errors import require
from runs.scenario.section import ONE_OR_MORE, NotNegative, PositiveCount, Section


class InformationKeys(Section):
    """A bare name is `when`."""

    when: Literal["live", "none", "foresight", Period] | None = None
    at: Annotated[tuple[NotNegative, ...], ONE_OR_MORE] | None = None
    per_year: Annotated[PositiveCount, Field(le=365)] | None = None
    lag: NotNegative = 0.0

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
