"""The keys of `market.implied_volatility`."""

from typing import Any

from markets.core.errors import naming, require
from markets.core.keys import Fraction, Intensity, Positive, Volatility
from markets.core.market import Market
from markets.models.volatility_surface import VolatilitySurface
from markets.sources.implied import ImpliedHistory, ImpliedMarket
from runs.files.keys import SeriesReading
from runs.scenario.files import File, FileName, names_file
from runs.scenario.setting import Setting

_SURFACE = ("term", "long_run", "reversion", "skew")


class ImpliedKeys(SeriesReading):
    """The market's implied volatility. A bare number is `constant`, and a bare name a file. The
    last four keys spread a file's one quote a day over all terms and strikes."""

    constant: Volatility | None = None
    """One yearly volatility for all days, terms and strikes."""
    file: FileName | None = None
    """On a history, a file of dates and implied volatilities."""
    term: Positive | None = None
    """The term in years that the file's quotes are for. They are taken to be at the money. Shorter
    terms have the same volatility. Default: 30 days."""
    long_run: Volatility | None = None
    """The volatility towards which longer terms move. Default: 0.2."""
    reversion: Intensity | None = None
    """The yearly speed of that move. With 0, all terms have the quoted volatility. Default: 2."""
    skew: Fraction | None = None
    """About the slope of the volatility in log(strike / forward), at the money and at one year. It
    falls with the root of the term, and is at most 0.4 either way. Default: -0.25."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            given = {"file" if names_file(given) else "constant": given}
        usual = {key: getattr(VolatilitySurface, key) for key in _SURFACE}
        return usual | given if "file" in given else given

    def added_to(self, market: Market, setting: Setting, dated: bool) -> Market:
        with naming("implied_volatility"):
            given = self.resolved()
            if self.constant is not None:
                others = ", ".join(sorted(given.keys() - {"constant"}))
                require(not others, f"a number holds for all terms and strikes: leave out {others}")
                return ImpliedMarket(market, self.constant)
            require(self.file, "it needs a number, or a file")
            require(dated, 'a file needs model = "history": give a number')
            surface = VolatilitySurface(**{key: given[key] for key in _SURFACE})
            file = File.model_construct(**{key: getattr(self, key) for key in File.model_fields})
            return ImpliedHistory(market, setting.inputs.volatilities(file), surface)
