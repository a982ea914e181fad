"""The keys of a survivor swap."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.errors import InputError
from markets.core.keys import Fraction, NotNegative
from markets.instruments.instrument import Instrument
from markets.instruments.survivor_swap import SurvivorSwap
from runs.scenario.instruments.base import InstrumentKeys
from runs.scenario.policies.mortality import LawKeys
from runs.scenario.setting import Setting


class SurvivorSwapKeys(InstrumentKeys):
    """Each year one unit receives the share of a large reference cohort that has survived, and pays
    the share that was expected at its issue. It needs `[stochastic_mortality]`."""

    type: Literal["survivor-swap"]
    age: Annotated[NotNegative, Field(le=130)]
    """The cohort's age at time 0. A contract that replaces another is on the same cohort."""
    mortality: LawKeys
    """The cohort's mortality, which the random factor multiplies."""
    premium: Annotated[Fraction, Field(gt=-1, lt=1)] = 0.0
    """The market prices it as if mortality were lower by this share. The holder pays for that in
    the fixed leg."""

    def build(self, name: str, setting: Setting) -> Instrument:
        if setting.mortality_factor is None:
            raise InputError(
                "a survivor swap needs [stochastic_mortality] with a volatility above zero, or "
                "its cohort would die just as expected"
            )
        law = self.mortality.build(setting)
        factor = setting.mortality_factor
        shared = self.shared(name)
        return SurvivorSwap(law=law, age=self.age, factor=factor, premium=self.premium, **shared)
