"""The keys of the market whose policies are written on an untraded index."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.errors import require
from markets.core.keys import Fraction, Rate, Section, Volatility
from markets.core.market import Market
from markets.models.basis_risk import BasisRisk
from markets.models.black_scholes import BlackScholes
from runs.scenario.markets.base import SteadyKeys
from runs.scenario.setting import Setting


class UntradedKeys(Section):
    """The index that the policies follow, and that nobody can trade."""

    drift: Rate | None = None
    """Its mean yearly growth. Give this or `risk_premium`."""
    risk_premium: Rate | None = None
    """Its mean yearly growth above the bank's rate. On a yield curve this is needed."""
    volatility: Volatility
    """Its yearly volatility."""
    correlation: Annotated[Fraction, Field(ge=-1, le=1)]
    """Its correlation with the traded index."""


class BasisRiskKeys(SteadyKeys):
    """Black–Scholes, where the policies follow an index that cannot be traded. The other keys
    describe the traded one."""

    model: Literal["basis-risk"]
    volatility: Volatility
    """The traded index's yearly volatility."""
    untraded: UntradedKeys
    """The index that every fund and option of the book is on. It starts at `spot` too."""

    def build(self, setting: Setting) -> Market:
        traded = BlackScholes(volatility=self.volatility, **self.shared())
        untraded = self.untraded
        require(
            (untraded.drift is None) != (untraded.risk_premium is None),
            "untraded: give either drift or risk_premium",
        )
        require(
            untraded.drift is None or not self.yield_curve,
            "untraded: on a yield curve give risk_premium, its mean growth above the short rate",
        )
        drift = untraded.drift
        drift = traded.rate + (untraded.risk_premium or 0.0) if drift is None else drift
        return BasisRisk(traded, drift, untraded.volatility, untraded.correlation)
