"""The keys of `[stochastic_mortality]`."""

from runs.scenario.section import Intensity, Section, Volatility


class StochasticMortalityKeys(Section):
    volatility: Volatility
    reversion: Intensity
