"""The keys of the criterion that buys the options of index-linked segments."""

from typing import Annotated, Literal

from agents.criteria.basic import Greek
from agents.criteria.replicating import Replicating
from agents.criterion import Criterion
from markets.core.errors import require
from markets.core.keys import ONE_OR_MORE
from markets.core.quote import INDEX
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.setting import Setting


class ReplicatingKeys(HedgerKeys):
    """Buys at each reset the options of the index-linked segments, for the lives that it expects to
    stay until the next. Its `rebalance` says when it adjusts them to the lives that it has."""

    criterion: Literal["replicating"]
    match: Annotated[tuple[Greek, ...], ONE_OR_MORE] = ()
    """The Greeks of all that the options leave of the book, such as its variable annuities, which
    it matches in its `instruments`. Default: it holds the options alone."""

    def build_criterion(self, setting: Setting) -> Criterion:
        banded = any(rule.band or rule.whalley_wilmott for rule in self.rebalance)
        require(
            self.match or not (self.instruments != (INDEX,) or self.limits or banded),
            "instruments, limits and bands are for what it holds beside the segments' "
            'options: leave them out, or give match = ["delta"]',
        )
        return Replicating(self.match)
