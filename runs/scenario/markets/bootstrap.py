"""The keys of a resampled history."""

from typing import Literal

from markets.core.market import Market
from markets.sources.bootstrap import Bootstrap
from runs.scenario.markets.base import PricesKeys
from runs.scenario.section import Positive, Rate
from runs.scenario.setting import Setting


class BootstrapKeys(PricesKeys):
    model: Literal["bootstrap"]
    rate: Rate
    block: Positive = 20.0
    drift: Rate | None = None

    def build(self, setting: Setting) -> Market:
        return Bootstrap(
            prices=setting.inputs.prices(self.prices),
            rate=self.rate,
            block=self.block,
            drift=self.drift,
            spot=self.spot,
            dividend_yield=self.dividend_yield,
        )
