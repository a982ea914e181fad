"""The keys of `[ruin]`."""

from runs.scenario.section import NotNegative, Probability, Rate, Section


class RuinKeys(Section):
    capital: NotNegative
    target: Probability | None = None
    interest: Rate = 0.0
    borrowing: Rate | None = None
    volatility: NotNegative = 0.0
