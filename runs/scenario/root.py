"""The top level of a scenario."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from runs.scenario.basis import with_inherited
from runs.scenario.book import Entry
from runs.scenario.claims import ProcessKeys
from runs.scenario.criteria.base import AnyHedger
from runs.scenario.experience import Experience
from runs.scenario.indices import FundMapKeys, IndexKeys, Shares
from runs.scenario.instruments.base import AnyInstrument
from runs.scenario.markets.base import AnyMarket
from runs.scenario.ruin import RuinKeys
from runs.scenario.section import (
    CTE_ALLOWED,
    ONE_OR_MORE,
    Count,
    NotNegative,
    Positive,
    PositiveCount,
    Probability,
    Section,
)
from runs.scenario.stochastic_mortality import StochasticMortalityKeys
from runs.scenario.stochastic_rates import StochasticRatesKeys
from runs.scenario.stresses import StressKeys


def _named_apart(stresses: tuple[StressKeys, ...]) -> tuple[StressKeys, ...]:
    names = [stress.name for stress in stresses]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two stresses have the name {name!r}")
    return stresses


def _dotted(given: Any) -> Any:
    """TOML reads a dotted key without quotes as tables within tables."""
    if not isinstance(given, dict):
        return given
    flat: dict[str, Any] = {}
    for key, values in given.items():
        if isinstance(values, dict):
            flat |= {f"{key}.{rest}": inner for rest, inner in _dotted(values).items()}
        elif isinstance(values, list | tuple) and values:
            flat[key] = values
        else:
            raise ValueError(f"{key} needs a list of values to try, not {values!r}")
    return flat


def _well_named(tables: dict[str, Any]) -> dict[str, Any]:
    for name in tables:
        if not re.fullmatch(r"(?!(index|options|reinsurance_\d+)$)[^\W_][\w-]{0,39}", name):
            raise ValueError(
                f"{name!r} cannot be a name here: it becomes part of a column's, so use up to 40 "
                'letters, digits, - and _, and not "index" or "options"'
            )
    return tables


class SolverKeys(Section):
    fineness: Annotated[Positive, Field(ge=0.1, le=16)] = 1.0


class ScenarioKeys(Section):
    seed: Count = 0
    paths: PositiveCount | None = None
    ticks_per_year: PositiveCount | None = None
    record: Count | None = None
    confidence: Probability = 0.95
    risk_measure: Annotated[
        Literal["sd", "mse", "value_at_risk", "expected_shortfall"], CTE_ALLOWED
    ] = "sd"
    capital: NotNegative | None = None
    error_factor: Annotated[Positive, Field(ge=0.05, le=1)] | None = None
    experience: Experience | None = None
    explain: bool | None = None
    solver: SolverKeys = Field(default_factory=SolverKeys)
    market: AnyMarket | None = None
    indices: Annotated[dict[str, IndexKeys], AfterValidator(_well_named)] | None = None
    funds: dict[str, Shares] | None = None
    fund_map: FundMapKeys | None = None
    instruments: Annotated[dict[str, AnyInstrument], AfterValidator(_well_named)] | None = None
    stochastic_rates: StochasticRatesKeys | None = None
    stochastic_mortality: StochasticMortalityKeys | None = None
    claims: dict[str, ProcessKeys] | None = None
    policies: Annotated[tuple[Entry, ...], ONE_OR_MORE]
    hedgers: Annotated[tuple[AnyHedger, ...], ONE_OR_MORE] = ()
    stresses: Annotated[tuple[StressKeys, ...], ONE_OR_MORE, AfterValidator(_named_apart)] = ()
    sweep: Annotated[dict[str, list[Any]], BeforeValidator(_dotted)] | None = None
    ruin: RuinKeys | None = None

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("hedgers"), list):
            return given
        hedgers = [with_inherited(hedger, given.get("market")) for hedger in given["hedgers"]]
        return given | {"hedgers": hedgers}
