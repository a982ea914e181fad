"""The keys of `[ruin]`."""

from runs.scenario.section import NotNegative, Section


class RuinKeys(Section):
    capital: NotNegative
