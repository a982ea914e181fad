"""The top level of a scenario."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from markets.core.keys import (
    ONE_OR_MORE,
    Count,
    Flag,
    NotNegative,
    Positive,
    PositiveCount,
    Probability,
    Section,
    Share,
)
from runs.files.keys import Name
from runs.scenario.book import Entry
from runs.scenario.criteria.base import AnyHedger
from runs.scenario.criteria.basis import with_inherited
from runs.scenario.experience import Experience
from runs.scenario.instruments.base import AnyInstrument
from runs.scenario.markets.base import AnyMarket
from runs.scenario.markets.indices import FundMapKeys, IndexKeys, Shares
from runs.scenario.markets.stochastic_mortality import StochasticMortalityKeys
from runs.scenario.markets.stochastic_rates import StochasticRatesKeys
from runs.scenario.policies.claim_laws import ProcessKeys
from runs.scenario.ruin import RuinKeys
from runs.scenario.section import CTE_ALLOWED
from runs.scenario.stresses.keys import StressKeys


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


_RESERVED = r"index|options|liability|costs|net|reinsurance_\d+"


def _well_named(tables: dict[str, Any]) -> dict[str, Any]:
    for name in tables:
        if not re.fullmatch(rf"(?!({_RESERVED})$)[^\W_][\w-]{{0,39}}", name):
            raise ValueError(
                f"{name!r} cannot be a name here: it becomes part of a column's, so use up to 40 "
                'letters, digits, - and _, and not "index", "options", "liability", "costs", "net"'
            )
    return tables


class SolverKeys(Section):
    """How finely the reserves are solved."""

    fineness: Annotated[Positive, Field(ge=0.1, le=16)] = 1.0
    """Multiplies the number of nodes and of time steps in every grid and tree, and of steps and
    paths in a simulation. Higher is more exact, and slower."""
    share: Flag | None = None
    """With `false`, each policy that has no formula is solved on a grid of its own, or on a history
    of curves is simulated on all paths. That is slow, and serves as a check. Default: true."""
    memory: Positive | None = None
    """The megabytes that one model's reserves may keep, on each worker. Default: 400."""


class RollForwardKeys(Section):
    """How the liability's roll-forward is split."""

    by: Annotated[tuple[Name, ...], ONE_OR_MORE]
    """Columns of the book, or keys of its policies such as `type`. Each combination of their values
    gets a roll-forward of its own, and draws its own lives."""


class ScenarioKeys(Section):
    """The keys at the top of a scenario file."""

    title: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """The heading of the report. Default: the scenario's name."""
    seed: Count = 0
    """Starts the random numbers. The same seed, paths and policies give the same result, on any
    number of workers."""
    paths: PositiveCount | None = None
    """The number of simulated paths. A history has one for each window, and a generator's file as
    many as it holds. Default: 10,000."""
    ticks_per_year: PositiveCount | None = None
    """The number of time steps in a year. A run moves each date to the nearest tick, and says what
    that changes; `value` does not move dates. A history follows the calendar instead. Default:
    252."""
    record: Count | None = None
    """How many paths, from the first, keep their full ledger and events. A history keeps all of its
    windows unless this is given. Default: 100."""
    record_policies: Flag | None = None
    """Whether the events list each policy's deaths, lapses and payments on the recorded paths. The
    ledger always has the book's total payments. Default: only in a book of fewer than 1,000 model
    points."""
    confidence: Probability = 0.95
    """The level of the value at risk and of the expected shortfall (CTE)."""
    risk_measure: Annotated[
        Literal["sd", "mse", "value_at_risk", "expected_shortfall"], CTE_ALLOWED
    ] = "sd"
    """The figure of the hedging error that ranks the hedgers. "cte" is another name for the
    expected shortfall."""
    capital: NotNegative | None = None
    """Money held at the start. With it, a run gives each hedger's probability of ruin."""
    error_factor: Annotated[Share, Field(ge=0.05)] | None = None
    """VM-21's E: the share of a hedge's saving in the CTE for which no credit is taken. With 1 the
    blended CTE ignores any saving. Default: 1."""
    experience: Experience | None = None
    """What happens to the lives in a run: deaths and lapses are drawn at "random", come exactly as
    "expected", or are read from a file of the actual ones. Default: "random" or, between
    `extracts`, "expected"."""
    explain: bool | None = None
    """Whether the recorded paths get their Greeks, their profit by cause and their roll-forward,
    which takes time. Default: true, except in two cases: over 20,000 paths of a market in which
    only the index moves, and a large book that has several paths."""
    roll_forward: RollForwardKeys | None = None
    """Splits the liability's roll-forward by columns of the book."""
    solver: SolverKeys = Field(default_factory=SolverKeys)
    """How finely the reserves are solved."""
    market: AnyMarket | None = None
    """The index and the bank account. Only `ruin` needs none."""
    indices: Annotated[dict[str, IndexKeys], AfterValidator(_well_named)] | None = None
    """Further indices, each under its name. The market's own is named `index`."""
    funds: dict[str, Shares] | None = None
    """Named funds, each a constant mix of indices, as in `balanced = { index = 0.6, bonds = 0.4
    }`."""
    fund_map: FundMapKeys | None = None
    """A file of funds and their mixes, in place of `funds` or beside it."""
    instruments: Annotated[dict[str, AnyInstrument], AfterValidator(_well_named)] | None = None
    """What hedgers may trade besides the indices, each under its name."""
    stochastic_rates: StochasticRatesKeys | None = None
    """Makes the interest rates of a model random."""
    stochastic_mortality: StochasticMortalityKeys | None = None
    """Makes the mortality of the whole book random."""
    claims: dict[str, ProcessKeys] | None = None
    """Non-life claims that several policies share, each under its name."""
    policies: Annotated[tuple[Entry, ...], ONE_OR_MORE]
    """The book: policies, and tables of model points. All are hedged as one net position."""
    hedgers: Annotated[tuple[AnyHedger, ...], ONE_OR_MORE] = ()
    """The hedging strategies to compare. All meet the same paths."""
    stresses: Annotated[tuple[StressKeys, ...], ONE_OR_MORE, AfterValidator(_named_apart)] = ()
    """Shocks that the hedgers do not expect. Each is run after the base run, on the same random
    numbers."""
    sweep: Annotated[dict[str, list[Any]], BeforeValidator(_dotted)] | None = None
    """For `hedgesim sweep`: the values to try, under each key's dotted path. `run` ignores it."""
    ruin: RuinKeys | None = None
    """For `hedgesim ruin`: the insurer's surplus."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("hedgers"), list):
            return given
        hedgers = [with_inherited(hedger, given.get("market")) for hedger in given["hedgers"]]
        return given | {"hedgers": hedgers}

    @property
    def has_extracts(self) -> bool:
        return any(getattr(entry, "extracts", None) for entry in self.policies)

    @property
    def has_later_policies(self) -> bool:
        """Whether any join the book during a run."""
        return self.has_extracts or any(entry.sales for entry in self.policies)
