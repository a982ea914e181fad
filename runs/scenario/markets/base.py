"""What all markets' keys share."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag

from markets.core.clock import Clock
from markets.core.curve import Curve
from markets.core.errors import InputError, naming, require, warn
from markets.core.keys import Positive, Rate, Section
from markets.core.market import Market
from markets.models.indices import IndicesMarket
from markets.models.yield_curve import OnCurve
from markets.sources.curves import CurveHistory
from markets.sources.discounted import Discounted
from markets.sources.series import Series
from runs.scenario.files import CurvesFile, File, names_file
from runs.scenario.markets.implied import ImpliedKeys
from runs.scenario.markets.indices import IndexKeys, build_indices
from runs.scenario.section import Moment, one_of
from runs.scenario.setting import Setting


def _paired(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return [[1.0, given]]
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in given):
        raise ValueError("a number is needed, or a list of [time, value] pairs")
    return given


PAIRS = Field(min_length=1), BeforeValidator(_paired)
Rates = Annotated[tuple[tuple[Positive, Rate], ...], *PAIRS]


def _form(given: Any) -> str:
    return "<file>" if isinstance(given, dict | CurvesFile) or names_file(given) else "<pairs>"


_YieldCurve = Annotated[
    Annotated[Rates, Tag("<pairs>")] | Annotated[CurvesFile, Tag("<file>")], Discriminator(_form)
]


def split_pairs(key: str, pairs: tuple[tuple[float, float], ...]) -> tuple[tuple[float, ...], ...]:
    """The times of some [time, value] pairs, and their values."""
    times, values = zip(*pairs, strict=True)
    require(list(times) == sorted(set(times)), f"{key}: its times must increase")
    return times, values


class MarketKeys(Section):
    """What every market takes."""

    model: str
    """The kind of market."""
    spot: Positive = 1.0
    """The index at time 0. Paths from a file are rescaled to start there."""
    dividend_yield: Rate = 0.0
    """Yearly and continuous. It is paid to a long position, and by a short one. Leave it at 0 for a
    total return index."""
    yield_curve: _YieldCurve | None = None
    """Today's curve, in place of `rate`: pairs of a term in years and its continuous zero rate, or
    a file. Forward rates are constant between terms, and the last holds on."""
    until: Moment | None = None
    """When the run stops: years from the start or, on a history, a date. Policies that are still in
    force then count at their reserves. Default: the book's last term."""

    @abstractmethod
    def build(self, setting: Setting) -> Market:
        """The market of the own index."""

    def with_indices(self, setting: Setting, indices: Mapping[str, IndexKeys]) -> Market:
        """The market with any further indices beside its own."""
        if not indices:
            return self.completed(self.build(setting), setting)
        own, *sources = self.sources(setting, indices)
        further = build_indices(indices, self.constant_rate())
        others = tuple(self.on_curve(source, setting) for source in sources)
        return IndicesMarket(self.completed(own, setting), further, others)

    def forwards(self, setting: Setting) -> Curve | None:
        """The forward rates of `yield_curve`."""
        if isinstance(self.yield_curve, CurvesFile):
            with naming("yield_curve"):
                return setting.inputs.curve(self.yield_curve)
        pairs = self.yield_curve
        return Curve.of_zero_rates(*split_pairs("yield_curve", pairs)) if pairs else None

    def longest_maturity(self, setting: Setting) -> float:
        """That of `yield_curve`. A single rate is meant for all terms."""
        if isinstance(self.yield_curve, CurvesFile):
            return float(setting.inputs.curves(self.yield_curve).longest[-1])
        pairs = self.yield_curve or ()
        return pairs[-1][0] if len(pairs) > 1 else math.inf

    def on_curve(self, built: Market, setting: Setting) -> Market:
        """What `build` gave, which has no interest if there is a `yield_curve`, on that curve."""
        return OnCurve(built, forwards) if (forwards := self.forwards(setting)) else built

    def completed(self, built: Market, setting: Setting) -> Market:
        """What `build` gave, with all that markets of its kind may have on top."""
        return self.on_curve(built, setting)

    def sources(self, setting: Setting, indices: Mapping[str, IndexKeys]) -> list[Market]:
        """The own index's market and then, unless they are drawn, each further index's."""
        for name, keys in indices.items():
            require(
                keys.prices is None and keys.paths is None,
                f"indices.{name}: in a model it is simulated, so it takes no prices or paths",
            )
        return [self.build(setting)]

    def stopped(self, market: Market, clock: Clock) -> Clock:
        """A clock to the book's last term, cut short where the run stops before it."""
        if self.until is None:
            return clock
        if isinstance(self.until, float):
            require(clock.tick_at(self.until) > 0, "market.until must be a tick or more away")
            return clock.until(min(self.until, clock.time(clock.ticks)))
        starts = market.starts(clock)
        stops = None if starts is None else market.stops(clock, np.arange(starts.size))
        if stops is None:
            raise InputError('market.until: a date needs model = "history"; give years')
        return replace(clock, ticks=int(stops.max()))

    def constant_rate(self) -> float | None:
        return getattr(self, "rate", None)


class CurveKeys(MarketKeys):
    """The interest rate of a model, and what the index earns above it."""

    rate: Rate | None = None
    """What the bank account earns, yearly and continuous. Give this or `yield_curve`."""
    risk_premium: Rate | None = None
    """The index's mean yearly total return above the bank's, in place of `drift`. Default: 0."""

    def drift_of(self, drift: float | None) -> float:
        """The index's mean total return, without what it earns on a yield curve."""
        require(self.rate is not None or self.yield_curve, "rate: this key is missing")
        require(self.rate is None or not self.yield_curve, "give rate or yield_curve, not both")
        if drift is None:
            return (self.rate or 0.0) + (self.risk_premium or 0.0)
        require(self.risk_premium is None, "give drift or risk_premium, not both")
        require(
            not self.yield_curve,
            "on a yield curve this model takes no drift: give risk_premium, the mean return "
            "above the short rate",
        )
        return drift


class SteadyKeys(CurveKeys):
    """The real-world return of a model's index."""

    drift: Rate | None = None
    """The index's mean total return, yearly and continuous, with dividends and jumps. On a yield
    curve, `black-scholes` alone among these models takes it; give the others `risk_premium`.
    Default: the bank's rate."""

    def shared(self) -> dict[str, Any]:
        """The arguments that all such models take."""
        return {
            "spot": self.spot,
            "drift": self.drift_of(self.drift),
            "rate": self.rate or 0.0,
            "dividend_yield": self.dividend_yield,
        }


class DataKeys(MarketKeys):
    """Paths from a file have no model, so their interest and the price of options must be
    stated."""

    rate: Rate | None = None
    """A constant rate for the bank account, yearly and continuous."""
    implied_volatility: ImpliedKeys | None = None
    """The volatility at which listed options trade: one number or, on a history, a file such as the
    VIX, several such indexes, or option chains."""

    def on_curve(self, built: Market, setting: Setting) -> Market:
        return Discounted(built, forwards) if (forwards := self.forwards(setting)) else built

    def completed(self, built: Market, setting: Setting) -> Market:
        market = self.on_curve(built, setting)
        if implied := self.implied_volatility:
            return implied.added_to(market, built, self.forwards(setting), setting)
        return market


class PricesKeys(DataKeys):
    """A history of prices. For interest give one of `rate`, `rates`, `curves` and `yield_curve`."""

    prices: File
    """A file of dates and prices, or "arch:sp500": the S&P 500 price index for 1999–2018, from the
    `arch` package."""
    rates: File | None = None
    """A file of dates and short rates, or "arch:tbill": the monthly bill returns of Fama and
    French, to November 2018. Each day's curve is then flat."""
    curves: CurvesFile | None = None
    """A file of yields by date and maturity. The bank earns the shortest rate."""

    def dated_rates(self, setting: Setting) -> tuple[Series, CurveHistory] | None:
        """The short rate and the curve of each date, if `rates` or `curves` gives them."""
        require(
            [self.rate, self.rates, self.curves, self.yield_curve].count(None) == 3,
            "give either rate, a number, or rates, a file; or else curves, a file of yields by "
            "date and maturity, or yield_curve, one curve for all paths",
        )
        if self.rates:
            rates = setting.inputs.rates(self.rates)
            return rates, CurveHistory.of_rates(rates)
        if self.curves is None:
            return None
        curves = setting.inputs.curves(self.curves)
        require(curves.dates.size > 1, "curves: it has one date only, so give it as yield_curve")
        return Series(curves.dates, curves.short_rates), curves

    def sources(self, setting: Setting, indices: Mapping[str, IndexKeys]) -> list[Market]:
        markets: list[Any] = [self.build(setting)]
        for name, keys in indices.items():
            with naming(f"indices.{name}"):
                if keys.prices is None or keys.paths is not None:
                    raise InputError(f"in a {self.model} it needs prices, and takes no paths")
                own = {
                    key: getattr(keys, key) for key in ("prices", "spot", "dividend_yield", "drift")
                }
                markets.append(self.model_copy(update=own).build(setting))
        dates = reduce(np.intersect1d, (market.prices.dates for market in markets))
        require(dates.size >= 2, "indices: their prices have fewer than two dates in common")
        own_dates = markets[0].prices.dates
        if (
            lost := np.count_nonzero((own_dates >= dates[0]) & (own_dates <= dates[-1]))
            - dates.size
        ):
            warn(f"{lost} dates of market.prices are left out, since another index lacks them")
        return [replace(market, prices=market.prices.on(dates)) for market in markets]


AnyMarket = Annotated[MarketKeys, one_of(MarketKeys, "model")]
