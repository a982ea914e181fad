"""The keys of `market.implied_volatility`."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from markets.core.curve import Curve
from markets.core.errors import InputError, naming, require, require_positive, warn
from markets.core.keys import ONE_OR_MORE, Fraction, Intensity, Positive, Volatility
from markets.core.market import Market
from markets.options.chain import Chain
from markets.sources.history import History
from markets.sources.implied import ImpliedHistory, ImpliedMarket
from markets.sources.indexes import with_indexes
from markets.surfaces.assumed import AssumedSurface
from runs.files.findings import as_named, listed
from runs.files.keys import SeriesReading
from runs.scenario.files import ChainFile, File, FileName, IndexFile, names_file
from runs.scenario.setting import Setting

_ASSUMED = ("term", "long_run", "reversion", "skew")
_SOURCES = ("constant", "file", "indexes", "chains")


class ImpliedKeys(SeriesReading):
    """The market's implied volatility: one of `constant`, `file`, `indexes` and `chains`. A bare
    number is `constant`, and a bare name a `file`. `term`, `long_run`, `reversion` and `skew`
    spread a file's one quote a day over all terms and strikes."""

    constant: Volatility | None = None
    """One yearly volatility for all days, terms and strikes."""
    file: FileName | None = None
    """On a history, a file of dates and implied volatilities, or "arch:vix": the VIX for
    2014–2018, from the `arch` package."""
    indexes: Annotated[tuple[IndexFile, ...], Field(min_length=1), ONE_OR_MORE] | None = None
    """On a history, files of variance-swap indexes such as the VIX, VIX3M, VIX6M and VIX1Y, and of
    Cboe's SKEW. Each day's surface is built from them."""
    chains: Annotated[tuple[ChainFile, ...], Field(min_length=1), ONE_OR_MORE] | None = None
    """On a history, one or more files of option quotes or of implied volatilities by term and
    strike. Each day takes the last chain on or before it."""
    term: Positive | None = None
    """The term in years that the file's quotes are for. They are taken to be at the money. Shorter
    terms have the same volatility. Default: 30 days."""
    long_run: Volatility | None = None
    """The volatility at the money towards which terms beyond the quotes move. Default: 0.2, but
    none for `chains`, whose last forward volatility then holds."""
    reversion: Intensity | None = None
    """The yearly speed of that move, for a `file`. With 0, all terms have the quoted volatility.
    Default: 2."""
    skew: Fraction | None = None
    """About the slope of the volatility in log(strike / forward), at the money and at one year. It
    falls with the root of the term, and is at most 0.4 either way. Default: -0.25."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            given = {"file" if names_file(given) else "constant": given}
        if "indexes" in given or "chains" in given:
            return {"long_run": AssumedSurface.long_run} | given if "indexes" in given else given
        usual = {key: getattr(AssumedSurface, key) for key in _ASSUMED}
        return usual | given if "file" in given else given

    def added_to(
        self, market: Market, built: Market, forwards: Curve | None, setting: Setting
    ) -> Market:
        """`market` is the one that was `built`, on the `forwards` of any yield curve."""
        with naming("implied_volatility"):
            given = self.resolved()
            if self.constant is not None:
                others = ", ".join(sorted(given.keys() - {"constant"}))
                require(not others, f"a number holds for all terms and strikes: leave out {others}")
                return ImpliedMarket(market, self.constant)
            sources = [key for key in _SOURCES if key in given]
            require(sources, "it needs a number, or a file, or indexes, or chains")
            require(len(sources) == 1, f"give only one of {' and '.join(sources)}")
            if not isinstance(built, History):
                raise InputError('a file needs model = "history": give a number')
            if self.file:
                return self._with_file(market, setting)
            others = ", ".join(sorted(given.keys() - {*sources, "long_run"}))
            require(
                not others,
                f"{sources[0]} give the terms and the skew, and each of their files has its own "
                f"keys: leave out {others}",
            )
            if self.long_run is not None:
                require_positive(long_run=self.long_run)
            with naming(sources[0]):
                if self.indexes:
                    return self._with_indexes(market, setting)
                return self._with_chains(market, built, forwards, setting)

    def _with_file(self, market: Market, setting: Setting) -> Market:
        surface = AssumedSurface(**{key: getattr(self, key) for key in _ASSUMED})
        file = File.model_construct(**{key: getattr(self, key) for key in File.model_fields})
        return ImpliedHistory(market, setting.inputs.volatilities(file), surface)

    def _with_indexes(self, market: Market, setting: Setting) -> Market:
        readings = [(file.file, setting.inputs.indexes(file)) for file in self.indexes or ()]
        used = {name for _, read in readings for name in read.indexes}
        for file, unread in {file: read.unread for file, read in readings}.items():
            if unused := [name for name in unread if name not in used]:
                warn(
                    f"{Path(as_named(file)).name}: it also has {listed(unused)}, which the surface "
                    "does not use. To read all of its indexes, leave out days and column"
                )
        indexes = [index for _, read in readings for index in read.indexes.values()]
        return with_indexes(market, indexes, self.long_run or AssumedSurface.long_run)

    def _with_chains(
        self, market: Market, history: History, forwards: Curve | None, setting: Setting
    ) -> Market:
        # The fit needs SciPy's optimizers, which take long to import.
        from markets.sources.chains import Underlying, with_chains

        chains: list[Chain] = []
        for file in self.chains or ():
            chains += setting.inputs.chains(file, history.prices)
            require(
                chains[-1].date,
                f"{as_named(file.file)} does not say of which day its quotes are: give it as "
                "{ file = ..., date = ... }",
            )
        return with_chains(market, chains, Underlying(history, forwards), self.long_run)
