"""The keys of a European option."""

from typing import Literal

from markets.core.keys import NotNegative, Number
from policies.liability import Policy
from policies.life.products import option
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.setting import Setting


class OptionKeys(PolicyKeys):
    """A European option on the index, which the book has sold."""

    type: Literal["option"]
    kind: Literal["call", "put"]
    """Which option it is."""
    strike: NotNegative
    """In points of the index."""
    quantity: Number = 1.0
    """The number sold; negative if bought."""

    def build(self, setting: Setting) -> Policy:
        return option(self.kind, self.strike, self.term, self.quantity)
