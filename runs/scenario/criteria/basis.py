"""The keys of a hedger's beliefs."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

from agents.basis import Basis
from markets.core.errors import naming, naming_table, require
from markets.core.estimators import Estimator, Ewma, Trailing
from markets.core.keys import PositiveCount, Probability, Rate, Section, Volatility
from runs.scenario.markets.base import AnyMarket, MarketKeys
from runs.scenario.markets.heston import HestonKeys
from runs.scenario.markets.stochastic_rates import StochasticRatesKeys
from runs.scenario.policies.mortality import LawKeys
from runs.scenario.section import choices
from runs.scenario.setting import Setting

_INHERITED = ("spot", "drift", "risk_premium", "rate", "yield_curve", "dividend_yield", "prices")
_ALTERNATIVES = {"rate", "yield_curve"}, {"drift", "risk_premium"}
"""Within each of these, either stands in for the other."""
_ESTIMATES = {"trailing": Trailing().returns, "ewma": Ewma().decay}
_BESIDE_MODEL = ("mortality", "covariance", "stochastic_rates")


class VolatilityKeys(Section):
    """The volatility that a hedger assumes. A bare number is `constant`, and "trailing", "ewma" and
    "implied" may stand alone. Estimates need a history, use prices up to the day only, and are at
    least 1%."""

    constant: Volatility | None = None
    """One yearly volatility for all days."""
    trailing: PositiveCount | None = None
    """Estimate it from this many past returns. The bare name takes 252."""
    ewma: Probability | None = None
    """Estimate it from past returns, each of which weighs this much of the one after it. The bare
    name takes 0.94."""
    implied: Literal[True] | None = None
    """Take each day's `market.implied_volatility`, for each payment's term and strike."""
    initial: Volatility = 0.2
    """The volatility that an estimate assumes for the time before the file's first price. A run
    warns of windows that need it."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return given
        usual = _ESTIMATES | {"implied": True}
        if isinstance(given, str) and not given.endswith("%"):
            if given not in usual:
                raise ValueError(
                    f'a number, "trailing", "ewma" or "implied" is needed, not {given!r}'
                )
            return {given: usual[given]}
        return {"constant": given}

    def build(self) -> float | Estimator | Literal["implied"]:
        chosen = [key for key in (self.constant, self.trailing, self.ewma) if key is not None]
        require(
            len(chosen) + bool(self.implied) == 1,
            "basis.volatility is one of a number, trailing, ewma and implied",
        )
        if self.implied:
            return "implied"
        if self.trailing is not None:
            return Trailing(self.trailing, self.initial)
        return chosen[0] if self.ewma is None else Ewma(self.ewma, self.initial)


class CovarianceKeys(Section):
    """How a hedger estimates the covariance of the indices, the implied volatility and rates.
    "trailing" and "ewma" may stand alone. It uses moves up to the day only, and needs at least 20.
    On a bootstrap it weighs all resampled days alike."""

    trailing: PositiveCount | None = None
    """Estimate it from this many past moves. The bare name takes 252."""
    ewma: Probability | None = None
    """Estimate it from past moves, each of which weighs this much of the one after it. The bare
    name takes 0.94."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return given
        if given not in tuple(_ESTIMATES):
            raise ValueError(
                f'"trailing", "ewma" or a table like {{ trailing = 126 }} is needed, not {given!r}'
            )
        return {given: _ESTIMATES[given]}

    def build(self) -> Estimator:
        require(
            (self.trailing is None) != (self.ewma is None),
            "basis.covariance is one of trailing and ewma",
        )
        return Trailing(self.trailing or 0) if self.ewma is None else Ewma(self.ewma)


class BasisKeys(Section):
    """A hedger's valuation basis: its assumptions, where they differ from what really happens. This
    is the actuary's sense of the word, and has nothing to do with basis risk."""

    volatility: VolatilityKeys | None = None
    """Value and hedge by Black–Scholes with this volatility, whatever the market is."""
    rate: Rate | None = None
    """A constant yearly rate to value by. Without it, a hedger on a history takes each day's
    rates."""
    covariance: CovarianceKeys | None = None
    """On a history or a bootstrap, estimate from past days how the indices, the implied volatility
    and rates move together. `risk-minimizing` then holds the positions of least variance under
    that estimate. Default: the basis's own model, with the stated correlations of the indices."""
    mortality: LawKeys | None = None
    """The mortality that it assumes for every policy."""
    stochastic_rates: StochasticRatesKeys | None = None
    """Beside `model = "heston"` with `variance = "implied"`: Hull and White's rates, fitted to each
    day's curve."""
    model: AnyMarket | None = None
    """The name of a whole other market model, whose keys then stand beside it. It takes `spot`, the
    rates, the mean return and `dividend_yield` from the market unless they are given; a model of
    the market's own kind takes every key that it omits."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("model"), str):
            return given
        market = {key: value for key, value in given.items() if key not in _BESIDE_MODEL}
        return {"model": market} | {key: given.get(key) for key in _BESIDE_MODEL}

    def resolved(self) -> dict[str, Any]:
        keys = super().resolved()
        return keys | self.model.resolved() if self.model else keys

    def build(self, setting: Setting) -> Basis:
        require(
            self.model is None or self.model.spot == setting.spot,
            "basis.spot must be the market's own",
        )
        basis = Basis(
            volatility=self.volatility.build() if self.volatility else None,
            rate=self.rate,
            mortality=self.mortality.build(setting) if self.mortality else None,
            covariance=self.covariance.build() if self.covariance else None,
        )
        with naming_table("basis"):
            if isinstance(self.model, HestonKeys) and self.model.variance == "implied":
                return self._with_heston(basis, self.model, setting)
            require(
                self.stochastic_rates is None,
                'stochastic_rates needs model = "heston" with variance = "implied". In a model, '
                "every basis takes the scenario's own [stochastic_rates]",
            )
            model = self.model.with_indices(setting, {}) if self.model else None
        return replace(basis, model=model)

    def _with_heston(self, basis: Basis, keys: HestonKeys, setting: Setting) -> Basis:
        law = keys.law(setting)
        if self.stochastic_rates:
            require(keys.rate is None, "give a constant rate or stochastic_rates, not both")
            with naming("stochastic_rates"):
                law = replace(law, rates=self.stochastic_rates.factor())
        return replace(basis, volatility="implied", rate=keys.rate, heston=law)


def with_inherited(hedger: Any, market: Any) -> Any:
    """A hedger's raw keys, where a basis that is a model takes what it omits from the market."""
    basis = hedger.get("basis") if isinstance(hedger, dict) else None
    if not isinstance(basis, dict) or not isinstance(market, dict):
        return hedger
    kind = choices(MarketKeys, "model").get(str(basis.get("model")))
    if kind is None:
        return hedger
    wanted: Iterable[str] = market if basis["model"] == market.get("model") else _INHERITED
    if basis.get("variance") == "implied":  # It takes each day's own rates.
        wanted = ("spot", "dividend_yield")
    shared = {key: market[key] for key in wanted if key in market and key in kind.known_keys()}
    for keys in _ALTERNATIVES:
        if keys & basis.keys():
            shared = {key: value for key, value in shared.items() if key not in keys}
    return hedger | {"basis": shared | basis}
