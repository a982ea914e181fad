"""The top level of a scenario."""

from typing import Annotated, Any

from pydantic import Field

from runs.scenario.basis import with_inherited
from runs.scenario.book import Entry
from runs.scenario.criteria.base import AnyHedger
from runs.scenario.markets.base import AnyMarket
from runs.scenario.ruin import RuinKeys
from runs.scenario.section import (
    ONE_OR_MORE,
    Count,
    Positive,
    PositiveCount,
    Probability,
    Section,
)
from runs.scenario.stochastic_mortality import StochasticMortalityKeys


class SolverKeys(Section):
    fineness: Annotated[Positive, Field(ge=0.1, le=16)] = 1.0


class ScenarioKeys(Section):
    seed: Count = 0
    paths: PositiveCount | None = None
    ticks_per_year: PositiveCount | None = None
    record: Count | None = None
    confidence: Probability = 0.95
    solver: SolverKeys = Field(default_factory=SolverKeys)
    market: AnyMarket | None = None
    stochastic_mortality: StochasticMortalityKeys | None = None
    policies: Annotated[tuple[Entry, ...], ONE_OR_MORE]
    hedgers: Annotated[tuple[AnyHedger, ...], ONE_OR_MORE] = ()
    ruin: RuinKeys | None = None

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("hedgers"), list):
            return given
        hedgers = [with_inherited(hedger, given.get("market")) for hedger in given["hedgers"]]
        return given | {"hedgers": hedgers}
