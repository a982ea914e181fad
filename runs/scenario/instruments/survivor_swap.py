"""The keys of a survivor swap."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.errors import InputError
from markets.instruments.instrument import Instrument
from markets.instruments.survivor_swap import SurvivorSwap
from runs.scenario.instruments.base import InstrumentKeys
from runs.scenario.mortality import LawKeys
from runs.scenario.section import Fraction, NotNegative
from runs.scenario.setting import Setting


class SurvivorSwapKeys(InstrumentKeys):
    type: Literal["survivor-swap"]
    age: Annotated[NotNegative, Field(le=130)]
    mortality: LawKeys
    premium: Annotated[Fraction, Field(gt=-1, lt=1)] = 0.0

    def build(self, name: str, setting: Setting) -> Instrument:
        if setting.mortality_factor is None:
            raise InputError(
                "a survivor swap needs [stochastic_mortality] with a volatility above zero, or "
                "its cohort would die just as expected"
            )
        law, factor = self.mortality.build(setting), setting.mortality_factor
        shared = self.shared(name)
        return SurvivorSwap(law=law, age=self.age, factor=factor, premium=self.premium, **shared)
