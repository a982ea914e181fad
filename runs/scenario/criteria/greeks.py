"""The keys of the criterion that matches Greeks."""

from typing import Annotated, Literal

from pydantic import Field

from agents.criteria.basic import Greek, Greeks
from agents.criterion import Criterion
from markets.core.keys import ONE_OR_MORE
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.setting import Setting


class GreeksKeys(HedgerKeys):
    """Matches chosen Greeks of the book, or comes closest by least squares."""

    criterion: Literal["greeks"]
    match: Annotated[tuple[Greek, ...], Field(min_length=1), ONE_OR_MORE]
    """The Greeks to match. "key-rates" are the sensitivities to the parts of the yield curve."""

    def build_criterion(self, setting: Setting) -> Criterion:
        return Greeks(self.match)
