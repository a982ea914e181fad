"""European puts and calls on an index, at the price of the market's own model."""

import math
from dataclasses import dataclass, field

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require, require_positive
from markets.core.heston_law import HestonLaw
from markets.core.kernels import Array, Level, at, exp, kernel, normal_tails, unaliased, widen
from markets.core.market import Market
from markets.core.quote import INDEX, Quote
from markets.core.sensitivities import greek_name
from markets.instruments.issue import Issue
from markets.instruments.option_table import OptionTables
from markets.instruments.rolled import Rolled
from markets.options.heston_table import heston_puts, heston_table
from markets.surfaces.smile import smiled

_DENSITY = 1 / math.sqrt(2 * math.pi)


@dataclass(frozen=True, kw_only=True)
class Option(Rolled):
    """One unit is on one unit of `index`. Its strike is `moneyness` times the index at issue."""

    call: bool
    moneyness: float = 1.0
    index: str = INDEX
    tables: OptionTables = field(default_factory=OptionTables, compare=False, repr=False)

    is_option = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(moneyness=self.moneyness)

    def pricing(self, market: Market) -> Dynamics:
        return option_pricing(market)

    def issue(self, pricing: Dynamics, quote: Quote, clock: Clock, until: int) -> Issue:
        index = quote.index(self.index)
        ticks = range(quote.tick, until + 1)
        log_strike = index.log_return + math.log(self.moneyness)
        return _Option(self, self.expiry(quote, clock), index.spot, log_strike, clock, ticks)

    def struck(
        self, strikes: Array, quote: Quote, expiry: float, clock: Clock, ticks: range
    ) -> Issue:
        """A contract with these strikes, which is valued at `ticks`."""
        index = quote.index(self.index)
        log_strike = index.log_return + np.log(strikes / index.spot)
        return _Option(self, expiry, strikes / self.moneyness, log_strike, clock, ticks)


def option_pricing(market: Market) -> Dynamics:
    if (pricing := market.option_pricing) is None:
        raise InputError(
            "these paths come from no model that could price an option: give "
            "market.implied_volatility"
        )
    return pricing


def model_of(dynamics: Dynamics, index: str) -> Dynamics:
    """The model by which options on an index are priced."""
    model = dynamics.traded_index
    own = index == INDEX
    require(own or model.has_formulas, "an option on a further index needs a lognormal market")
    return model.of_fund(() if own else ((index, 1.0),))


def known_greeks(model: Dynamics, index: str) -> tuple[str, ...]:
    """What an option's table or its formula gives without a bump."""
    if model.heston and model.is_read_daily:
        return "value", "delta", "gamma", "rho"
    if not model.has_formulas:
        return "value", "delta", "ratio"
    if index == INDEX:
        return "value", "delta", "gamma", "vega", "rho"
    return "value", greek_name("delta", index), greek_name("gamma", index), "rho"


@dataclass(frozen=True, eq=False)
class _Option(Issue):
    """issued_at: the index then. log_strike: the log return at which the index meets the strike."""

    terms: Option
    expiry: float
    issued_at: Array
    log_strike: Array
    clock: Clock
    ticks: range

    def notional(self, quote: Quote, price: Level) -> Level:
        return quote.index(self.terms.index).spot

    def cash(self, pricing: Dynamics, quote: Quote) -> Level:
        if quote.time < self.expiry - INSTANT:
            return 0.0
        above = quote.index(self.terms.index).spot - self.terms.moneyness * self.issued_at
        return np.maximum(above if self.terms.call else -above, 0.0)

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        terms = self.terms
        left = self.expiry - quote.time
        if left < INSTANT:
            return {"value": 0.0, wanted: 0.0}
        index = quote.index(terms.index)
        sign = 1.0 if terms.call else -1.0
        model = model_of(dynamics, terms.index)
        if wanted not in known_greeks(model, terms.index):
            return {}
        if (law := model.heston) and model.is_read_daily:
            return self._under_heston(model, law, quote)
        if not model.has_formulas:
            table = terms.tables.of(
                model, sign, terms.moneyness, self.expiry, self.clock, self.ticks
            )
            return table.read(quote, self.issued_at)
        now = model.lognormal(quote, left)
        size = index.spot.size
        value, delta, gamma, vega = out = (
            np.empty(size),
            np.empty(size),
            np.empty(size),
            np.empty(size),
        )
        constants = sign, left, now.dividend_yield, terms.moneyness
        series = index.spot, index.log_return, self.log_strike, self.issued_at
        volatility = now.volatility
        if now.skew is not None:  # Its Greeks hold its own volatility still.
            forward = index.log_return + (now.rate - now.dividend_yield) * left
            volatility = smiled(volatility, now.skew, self.log_strike - forward, left)
        _black(series, constants, volatility, now.rate, now.pass_through, out)
        known: dict[str, Level] = {"value": value}
        known |= {greek_name("delta", terms.index): delta, greek_name("gamma", terms.index): gamma}
        if terms.index == INDEX:
            known["vega"] = vega
        if wanted == "rho":
            known["rho"] = left * (delta * index.spot - value)
        return known

    def _under_heston(self, model: Dynamics, law: HestonLaw, quote: Quote) -> dict[str, Level]:
        left = self.expiry - quote.time
        funds = quote.spot * math.exp(-model.dividend_yield * left)
        bonds = self.terms.moneyness * self.issued_at * model.curve(quote).discount(left)
        variances = np.square(model.volatility_at(quote))
        held, owed, gamma = heston_puts(heston_table(law), variances, left, funds, bonds)
        if self.terms.call:
            held += funds
            owed -= bonds
        slopes = {"delta": held / quote.spot, "gamma": gamma / quote.spot**2, "rho": -left * owed}
        return {"value": held + owed, **slopes}


@kernel
def _black(
    series: tuple[Array, Array, Array, Array],
    constants: tuple[float, float, float, float],
    volatility: Level,
    rate: Level,
    pass_through: Level,
    out: tuple[Array, Array, Array, Array],
) -> None:
    """Black and Scholes's value, delta, gamma and vega. `sign` is 1 for a call and −1 for a put."""
    widen()
    unaliased()
    spot, log_return, log_strike, issued_at = series
    sign, left, dividend_yield, moneyness = constants
    root = math.sqrt(left)
    kept = math.exp(-dividend_yield * left)
    values, deltas, gammas, vegas = out
    for path in range(spot.size):
        spread = max(at(volatility, path) * root, 1e-12)
        interest = at(rate, path) * left
        forward = log_return[path] - log_strike[path] + interest - dividend_yield * left
        upper = sign * (forward * (1 / spread) + 0.5 * spread)
        lower = upper - sign * spread
        index = spot[path]
        strike = moneyness * issued_at[path] * exp(-interest)
        # One density serves both tails, since the index times it is the strike times the other.
        density = kept * exp(-0.5 * upper * upper)
        above, below = normal_tails(upper, lower)
        above = density * above
        below = density * index * below
        held = sign * (kept - above if upper > 0 else above)
        values[path] = held * index - sign * (strike - below if lower > 0 else below)
        deltas[path] = held
        gammas[path] = _DENSITY * density / (index * spread)
        vegas[path] = _DENSITY * density * index * root * at(pass_through, path)
