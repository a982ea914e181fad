"""The keys of Heston's market."""

from typing import Annotated, Any, Literal

from pydantic import Field

from markets.core.errors import InputError, require
from markets.core.heston_law import HestonLaw
from markets.core.keys import Fraction, Intensity, Positive
from markets.core.market import Market
from markets.core.quote import INDEX
from markets.models.heston import Heston
from runs.scenario.markets.base import SteadyKeys
from runs.scenario.setting import Setting

_Variance = Annotated[Intensity, Field(lt=4)]


class HestonKeys(SteadyKeys):
    """The index's variance v is random: dv = κ (θ − v) dt + ξ √v dW."""

    model: Literal["heston"]
    variance: _Variance | Literal["implied"]
    """Today's v, such as 0.04 for a volatility of 20%. In a hedger's basis on a history it is
    "implied": each day's is the one whose variance swap to the term of `market.implied_volatility`
    equals that quote, and at least 0.0001."""
    long_run_variance: _Variance
    """The level θ to which it reverts."""
    mean_reversion: Annotated[Positive, Field(le=250)]
    """The yearly speed κ at which it does."""
    volatility_of_variance: Annotated[Intensity, Field(le=10)]
    """The size ξ of its random moves."""
    correlation: Fraction
    """The correlation ρ between W and the index."""

    def build(self, setting: Setting) -> Market:
        if self.variance == "implied":
            raise InputError('variance = "implied" is for the basis of a hedger on a history')
        return self._model(self.variance, self.shared())

    def law(self, setting: Setting) -> HestonLaw:
        """That of a basis whose variance is implied. Its rates and dividends are the market's."""
        require(
            self.yield_curve is None and self.drift is None,
            'with variance = "implied" it values by each day\'s curve: leave out yield_curve, and '
            "give any risk_premium in place of drift",
        )
        require(
            self.dividend_yield == setting.dividend_yields[INDEX],
            'with variance = "implied", dividend_yield must be the market\'s own',
        )
        return self._model(0.0, {"drift": self.risk_premium or 0.0, "rate": 0.0}).heston

    def _model(self, variance: float, returns: dict[str, Any]) -> Heston:
        return Heston(
            variance=variance,
            long_run_variance=self.long_run_variance,
            mean_reversion=self.mean_reversion,
            volatility_of_variance=self.volatility_of_variance,
            correlation=self.correlation,
            **returns,
        )
