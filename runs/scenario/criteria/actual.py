"""The keys of the criterion that follows a file of positions."""

from typing import Literal

from agents.criteria.actual import Actual
from agents.criterion import Criterion
from markets.core.errors import require
from markets.core.quote import INDEX
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.setting import Setting


class ActualKeys(HedgerKeys):
    """Holds on each date what its file of `positions` lists. Its `basis` only values the book."""

    criterion: Literal["actual"]

    def build_criterion(self, setting: Setting) -> Criterion:
        require(
            self.instruments == (INDEX,) and not self.limits,
            "it holds whatever its positions list: leave out instruments and limits",
        )
        return Actual()
