"""A market that is a model: it gives both paths and the dynamics to value them by."""

from dataclasses import replace
from typing import Any, cast

from markets.core.estimators import Estimator, stated
from markets.core.market import Dynamics, Market


class Model(Market, Dynamics):
    """The base of frozen dataclasses with these fields. `drift` is the mean total return."""

    drift: float
    rate: float
    dividend_yield: float

    @property
    def dynamics(self) -> Dynamics:
        return self

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        """A believed volatility means Black–Scholes with that volatility, whatever the truth."""
        from markets.models.black_scholes import BlackScholes  # It is itself a Model.

        rate = self.rate if rate is None else rate
        if volatility is None:
            return cast(Dynamics, replace(cast(Any, self), rate=rate))
        return BlackScholes(
            spot=self.spot,
            drift=self.drift,
            volatility=stated(volatility),
            rate=rate,
            dividend_yield=self.dividend_yield,
        )
