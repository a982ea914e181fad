"""The keys of paths from the user's own scenario generator."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from markets.core.errors import InputError, naming, require
from markets.core.market import Market
from markets.sources.generated import Generated
from runs.scenario.files import PathsFile
from runs.scenario.markets.base import DataKeys
from runs.scenario.markets.indices import IndexKeys
from runs.scenario.setting import Setting


class GeneratorKeys(DataKeys, PathsFile):
    """Paths that an economic scenario generator made. For interest give one of `rate`,
    `yield_curve`, and the file's own `rate_column` or `curve_columns`."""

    model: Literal["generator"]

    def sources(self, setting: Setting, indices: Mapping[str, IndexKeys]) -> list[Market]:
        """Each further index has a file of its own, and is discounted at the own index's rates."""
        own = self.build(setting)
        markets: list[Market] = [own]
        for name, keys in indices.items():
            with naming(f"indices.{name}"):
                if keys.paths is None or keys.prices is not None:
                    raise InputError("beside a generator it needs paths, and takes no prices")
                steps = keys.paths.steps_per_year or self.steps_per_year
                file = keys.paths.model_copy(update={"steps_per_year": steps})
                source = setting.inputs.paths(file, setting.ticks_per_year)
                require(
                    source.steps_per_year == own.source.steps_per_year,
                    "its paths must have as many steps a year as the market's",
                )
                beside = replace(own, spot=keys.spot, dividend_yield=keys.dividend_yield)
                markets.append(replace(beside, source=source, banked=own.source))
        return markets

    def build(self, setting: Setting) -> Generated:
        require(
            [self.rate, self.yield_curve, self.rate_column or self.curve_columns].count(None) == 2,
            "give either rate, a number, or rate_column, the file's own short rates; or else "
            "curve_columns, its own zero rates, or yield_curve, one curve for all paths",
        )
        return Generated(
            source=setting.inputs.paths(self, setting.ticks_per_year),
            rate=0.0 if self.yield_curve else self.rate,
            spot=self.spot,
            dividend_yield=self.dividend_yield,
        )
