"""What all policies' keys share."""

from abc import abstractmethod
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from markets.core.errors import InputError, naming
from markets.core.keys import Positive, Section
from policies.liability import Policy
from policies.life.contract import Contract, altered
from runs.scenario.markets.indices import Shares, allocation_of
from runs.scenario.setting import Setting

MOST_YEARS = 10_000


def _one_fund(given: Any) -> Any:
    """A bare name puts the whole fund into that index or fund."""
    return {given: 1.0} if isinstance(given, str) else given


class PolicyKeys(Section):
    """What every policy takes."""

    type: str
    """The product, in any letter case."""
    term: Annotated[Positive, Field(le=MOST_YEARS)]
    """The years that are left, from today."""
    allocation: Annotated[Shares, BeforeValidator(_one_fund)] | None = None
    """For a life policy or an option: its fund's shares of indices and funds, which add up to 1, or
    one name. Default: all in `index`."""

    def allocated(self, policy: Policy, setting: Setting) -> Policy:
        """What `build` gave, with its fund's mix of indices."""
        if self.allocation is None:
            return policy
        with naming("allocation"):
            if not isinstance(policy, Contract):
                raise InputError("only life policies and options have a fund")
            return altered(policy, allocation=allocation_of(self.allocation, setting.funds))

    @abstractmethod
    def build(self, setting: Setting) -> Policy: ...

    def points(self, setting: Setting) -> tuple[Policy, ...]:
        """The model points that the keys stand for: one, unless its lives part ways."""
        return (self.allocated(self.build(setting), setting),)
