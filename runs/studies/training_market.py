"""The stage on which a hedger trains: the market that its basis expects, never the one tested."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from agents.basis import Valuation
from agents.desk import Desk
from markets.core.clock import Clock
from markets.core.errors import require
from markets.core.market import Market
from markets.models.black_scholes import BlackScholes
from markets.sources.implied import ImpliedMarket
from policies.book import Book
from runs.scenario.criteria.optimized import OptimizedKeys
from runs.scenario.markets.bootstrap import BootstrapKeys
from runs.scenario.root import ScenarioKeys
from runs.scenario.setting import Setting
from simulator.training.rehearsal import Stage

_CALENDARS = (1, 4, 12, 52, 252)


class Subject(Protocol):
    """The parts of a study that training needs."""

    keys: ScenarioKeys
    setting: Setting

    @property
    def market(self) -> Market: ...
    @property
    def book(self) -> Book: ...
    @property
    def clock(self) -> Clock: ...


def stage_of(study: Subject, keys: OptimizedKeys, desk: Desk) -> Stage:
    """Its lives are drawn at random, whatever the run is told of their actual experience."""
    volatility = float(np.ravel(desk.valuation.dynamics.volatility_at(desk.valuation.today))[0])
    market = _imagined(study, keys, desk, volatility)
    tested = study.clock
    dynamics = market.dynamics or market.believed(volatility)
    if market.option_pricing is None:
        market = ImpliedMarket(market, volatility)
    ticks = tested.ticks_per_year
    if quotes := tested.quotes_per_year:  # A history's ticks count closed days too.
        ticks = min(_CALENDARS, key=lambda each: abs(math.log(each / quotes)))
        ticks = min(ticks, market.clock(None).ticks_per_year)
    clock = market.clock(ticks).until(max(tested.time(tested.ticks), 1 / ticks))
    book = study.book.on(clock, ahead=True)
    law = desk.hedger.basis.mortality
    book = book if law is None else book.with_mortality(lambda true: law)
    if (dynamics, clock) != (desk.valuation.dynamics, desk.valuation.clock):
        desk = replace(desk, valuation=Valuation(book, dynamics, clock, market.today(clock)))
    return Stage(market, book, desk, study.keys.seed)


def _imagined(study: Subject, keys: OptimizedKeys, desk: Desk, volatility: float) -> Market:
    """`volatility` is the one that it believes in on the first day."""
    market = study.market
    basis = desk.hedger.basis
    today = desk.valuation.today
    if isinstance(keys.basis.model, BootstrapKeys) and study.keys.indices:
        market = keys.basis.model.with_indices(study.setting, study.keys.indices)
        random = study.keys.stochastic_mortality
        return random.added_to(market) if random else market
    if basis.model is not None:
        return market.as_basis(basis.model).imagined(None, None)
    if market.dynamics or resampled(study, keys):
        return market.imagined(None if basis.volatility is None else volatility, basis.rate)
    # Of paths from a file, it knows the first day's volatility and rate, and nothing later.
    require(
        not keys.speculate,
        "speculate needs a drift, which these prices do not state: give basis.model",
    )
    rate = float(np.ravel(desk.valuation.dynamics.curve(today).zero_rate(study.book.term))[0])
    known = {"spot": market.spot, "dividend_yield": market.dividend_yield, "rate": rate}
    model = BlackScholes(**known, drift=rate, volatility=volatility)
    return market.as_basis(model).imagined(None, None)


def resampled(study: Subject, keys: OptimizedKeys) -> list[str] | None:
    """The first and the last date of the real prices that it trains on, if there are any."""
    return _dates(keys.basis.model or study.keys.market, study.setting)


def tested_dates(study: Subject) -> list[str] | None:
    """Likewise for the prices that the run is on."""
    starts = study.market.starts(study.clock)
    if starts is None:
        return _dates(study.keys.market, study.setting)
    days = int(study.market.days(study.clock, np.array([starts.size - 1]))[-1, 0])
    return [str(starts[0]), str(starts[-1] + np.timedelta64(days, "D"))]


def _dates(market: object, setting: Setting) -> list[str] | None:
    if not isinstance(market, BootstrapKeys):
        return None
    return [str(date) for date in market.series(setting).dates[[0, -1]]]
