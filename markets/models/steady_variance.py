"""A lognormal index under Hull and White's rates, as Heston's model with a variance that stays.

That is the form in which a simulation follows random rates.
"""

from dataclasses import dataclass
from functools import cached_property

from markets.core.dynamics import Extension
from markets.core.errors import require
from markets.core.funds import Mix
from markets.core.heston_law import HestonLaw
from markets.models.hull_white import HullWhite

_SLOW = 1e-4
_STILL = 1e-7


@dataclass(frozen=True)
class SteadyVariance(Extension):
    @cached_property
    def heston(self) -> HestonLaw:
        model = self.inner.financial
        assert isinstance(model, HullWhite), "Known rates need no variance."
        fund = model.inner.diffusion
        require(
            fund and not fund.volatility.changes,
            "under [stochastic_rates] a policy with several bases or with crediting needs heston, "
            "or a volatility that is constant: give each hedger basis = { volatility = ... }",
        )
        assert fund
        traded = max(fund.traded.at(0.0), _SLOW)
        linked = fund.linked.at(0.0)
        apart = max(fund.volatility.at(0.0) ** 2 - linked**2, 0.0)
        mix = Mix(linked / traded, 0.0, apart, dividend_yield=0.0, premium=0.0)
        return HestonLaw(traded**2, _SLOW, _STILL, 0.0, mix, model.factor)
