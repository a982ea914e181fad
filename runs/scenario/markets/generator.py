"""The keys of paths from the user's own scenario generator."""

from typing import Literal

from markets.core.errors import require
from markets.core.market import Market
from markets.sources.generated import Generated
from runs.scenario.files import PathsFile
from runs.scenario.markets.base import MarketKeys
from runs.scenario.section import Rate
from runs.scenario.setting import Setting


class GeneratorKeys(MarketKeys, PathsFile):
    model: Literal["generator"]
    rate: Rate | None = None

    def build(self, setting: Setting) -> Market:
        require(
            (self.rate is None) != (self.rate_column is None),
            "give either rate, a number, or rate_column, the file's own short rates",
        )
        return Generated(
            source=setting.inputs.paths(self, setting.ticks_per_year),
            rate=self.rate,
            spot=self.spot,
            dividend_yield=self.dividend_yield,
        )
