"""The keys of a hedger's beliefs."""

from typing import Any, Literal

from agents.basis import Basis
from markets.core.errors import naming_table, require
from markets.core.estimators import Estimator, Ewma, Trailing
from markets.core.keys import PositiveCount, Probability, Rate, Section, Volatility
from runs.scenario.markets.base import AnyMarket, MarketKeys
from runs.scenario.mortality import LawKeys
from runs.scenario.section import choices
from runs.scenario.setting import Setting

_INHERITED = ("spot", "drift", "risk_premium", "rate", "yield_curve", "dividend_yield", "prices")
_ALTERNATIVES = {"rate", "yield_curve"}, {"drift", "risk_premium"}
"""Within each of these, either stands in for the other."""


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
        usual = {"trailing": Trailing().returns, "ewma": Ewma().decay, "implied": True}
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


class BasisKeys(Section):
    """A hedger's valuation basis: its assumptions, where they differ from what really happens. This
    is the actuary's sense of the word, and has nothing to do with basis risk."""

    volatility: VolatilityKeys | None = None
    """Value and hedge by Black–Scholes with this volatility, whatever the market is."""
    rate: Rate | None = None
    """A constant yearly rate to value by. Without it, a hedger on a history takes each day's
    rates."""
    mortality: LawKeys | None = None
    """The mortality that it assumes for every policy."""
    model: AnyMarket | None = None
    """The name of a whole other market model, whose keys then stand beside it. It takes `spot`, the
    rates, the mean return and `dividend_yield` from the market unless they are given; a model of
    the market's own kind takes every key that it omits."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("model"), str):
            return given
        market = {key: value for key, value in given.items() if key != "mortality"}
        return {"model": market, "mortality": given.get("mortality")}

    def resolved(self) -> dict[str, Any]:
        keys = super().resolved()
        return keys | self.model.resolved() if self.model else keys

    def build(self, setting: Setting) -> Basis:
        require(
            self.model is None or self.model.spot == setting.spot,
            "basis.spot must be the market's own",
        )
        with naming_table("basis"):
            model = self.model.with_indices(setting, {}) if self.model else None
        return Basis(
            volatility=self.volatility.build() if self.volatility else None,
            rate=self.rate,
            mortality=self.mortality.build(setting) if self.mortality else None,
            model=model,
        )


def with_inherited(hedger: Any, market: Any) -> Any:
    """A hedger's raw keys, where a basis that is a model takes what it omits from the market."""
    basis = hedger.get("basis") if isinstance(hedger, dict) else None
    if not isinstance(basis, dict) or not isinstance(market, dict):
        return hedger
    kind = choices(MarketKeys, "model").get(str(basis.get("model")))
    if kind is None:
        return hedger
    wanted = market if basis["model"] == market.get("model") else _INHERITED
    shared = {key: market[key] for key in wanted if key in market and key in kind.known_keys()}
    for keys in _ALTERNATIVES:
        if keys & basis.keys():
            shared = {key: value for key, value in shared.items() if key not in keys}
    return hedger | {"basis": shared | basis}
