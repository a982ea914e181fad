"""What a section may consult while it builds its object."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation
from markets.core.quote import INDEX
from markets.models.mortality_factor import MortalityFactor
from runs.files.findings import RELEASE
from runs.scenario.checks.unit_warnings import UnitWarnings
from runs.scenario.inputs import Inputs


@dataclass(frozen=True)
class Setting:
    """`ticks_per_year` is None unless the scenario gives it, and `spot` is today's index.

    `dividend_yields` has every index's, and `funds` all that an allocation may name.
    `release` is an earlier one while a folder that it stored is replayed. Dates and readings
    are then rounded as they were, since a replay keeps its lives and dates.

    `claims` are the keys of the shared claims, by name. `slips` watches for slips of unit.
    """

    inputs: Inputs
    ticks_per_year: int | None = None
    spot: float = 1.0
    release: int = RELEASE
    dividend_yields: Mapping[str, float] = field(default_factory=lambda: {INDEX: 0.0})
    funds: Mapping[str, Allocation] = field(default_factory=lambda: {INDEX: ()})
    mortality_factor: MortalityFactor | None = None
    claims: Mapping[str, Any] = field(default_factory=dict)
    unit_warnings: UnitWarnings = field(default_factory=UnitWarnings, repr=False, compare=False)
    option_pricing: Callable[[], Dynamics] | None = field(default=None, repr=False, compare=False)
    """Finds the model that prices the options of credited accounts."""

    @property
    def for_policies(self) -> tuple[object, ...]:
        """All that the policies of a table depend on, besides its own keys."""
        return self.spot, self.ticks_per_year, self.funds, self.claims, self.release
