"""What all policies' keys share."""

import math
from abc import abstractmethod
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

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


class SalesKeys(Section):
    """The same cohort is sold at the start, and again and again after it. Each has the same ages,
    terms and amounts of money on its own first day."""

    every: Literal["month", "quarter", "year"]
    """How often a cohort is sold."""
    years: Annotated[Positive, Field(le=100)]
    """For how long: with "month" and 1 there are twelve cohorts, the first one included."""

    @property
    def per_year(self) -> int:
        return {"month": 12, "quarter": 4, "year": 1}[self.every]

    @property
    def times(self) -> list[float]:
        """Those of the sales after the first."""
        count = math.ceil(self.years * self.per_year - 1e-6)
        return [number / self.per_year for number in range(1, count)]

    @model_validator(mode="after")
    def _more_than_one(self) -> "SalesKeys":
        if not self.times:
            raise ValueError(f"years must be more than a {self.every}, for a second cohort")
        return self


class PolicyKeys(Section):
    """What every policy takes."""

    type: str
    """The product, in any letter case."""
    term: Annotated[Positive, Field(le=MOST_YEARS)]
    """The years that are left, from today."""
    allocation: Annotated[Shares, BeforeValidator(_one_fund)] | None = None
    """For a life policy or an option: its fund's shares of indices and funds, which add up to 1, or
    one name. Default: all in `index`."""
    sales: SalesKeys | None = None
    """For a life policy or an option: a run sells it again every month, quarter or year."""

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
