"""A pool's reserves by simulation. Its Greeks are differences on the same shocks, or come from
one backward sweep."""

from functools import lru_cache
from typing import Any

import numpy as np

from markets.core.kernels import Array, Singles
from markets.core.quote import INDEX, MORTALITY, Quote
from markets.core.term_structure import (
    BETA,
    INTEREST,
    VARIANCE,
    TermStructure,
    TermStructures,
)
from markets.models.steady_variance import SteadyVariance
from markets.models.stochastic_mortality import mortality_factor
from policies.life.crediting import CREDIT
from policies.life.lives import Lives
from policies.life.program import numbers_of, program_of
from policies.life.segments import SegmentTable
from policies.valuers.afresh import BY_INDEX, DELTA, GAMMA, RATIO, VALUE, VEGA, Afresh, Standing
from policies.valuers.compiled import Group
from policies.valuers.funds import correlations
from policies.valuers.simulation.jumps import jumping_shocks
from policies.valuers.simulation.outlook import Chance
from policies.valuers.simulation.shocks import (
    FUND,
    HESTON_FUND,
    HESTON_RATES,
    HESTON_VARIANCE,
    Sample,
    correlated_shocks,
    mortality_shocks,
    shocks,
)
from policies.valuers.simulation.solve import Several, Wanted, solve
from policies.valuers.simulation.steps import Steps, steps_of
from policies.valuers.simulation.variance import variance_steps

_FUND_BUMP = 0.005
_NO_SLOPES = np.empty((0, 0, 0, 0))
_NO_SHOCKS = np.empty((0, 0, 0, 0), np.float32)


@lru_cache(maxsize=16)
def _steps_of(group: Group, fineness: float, random_factors: bool) -> Steps:
    """A pool's bumped models have the same steps."""
    return steps_of(group.policies, fineness, random_factors)


class Simulated(Afresh):
    """`sample` has each policy's share of the shocks. `fineness` scales the number of steps."""

    variance_bump = 0.1  # A path that nears zero magnifies a smaller one, which is then noisy.
    rate_bump = 5e-5  # Single precision can still tell it.

    def __init__(
        self, group: Group, structures: TermStructures, sample: Sample, fineness: float
    ) -> None:
        super().__init__(group, structures)
        self._sample = sample
        self._factor = mortality_factor(structures.dynamics)
        law = structures.dynamics.heston
        self._heston = variance_steps(law) if law else None
        self._levy = structures.dynamics.levy
        short_steps = bool(self._factor or self._heston or self._levy)
        self._steps = _steps_of(group, max(fineness, 1.0), short_steps)
        self._most_steps = int(np.diff(self._steps.firsts).max())
        contracts = group.policies.book.contracts
        self._several = _several(group)
        self._indices = len(self.funds.few) if group.segments else 1
        self.has_vega = bool(law) and not isinstance(structures.dynamics, SteadyVariance)
        """Whether vega is among its figures."""
        plain = contracts["states"].max() == 1 and not contracts["sums"].any()
        self._can_sweep = plain and self._several is None
        self._swept: tuple[Array, Array] | None = None

    def solve(self, quote: Quote, market: TermStructure, standing: Standing) -> Array:
        """Heston's paths are dear, so they are swept while they are at hand."""
        sweeps = self._can_sweep and self._heston is not None and not quote.is_closed
        slopes = _room_for_slopes(market, standing) if sweeps else _NO_SLOPES
        count = self._indices
        bumps = _FUND_BUMP * np.eye(count)
        moves = 1 + np.vstack([np.zeros(count), bumps, -bumps])
        values = self._values(quote, market, standing, moves, slopes)
        value, up, down = np.split(values, [1, 1 + count])
        deltas = (up - down) / (2 * _FUND_BUMP)
        gammas = (up + down - 2 * value) / _FUND_BUMP**2
        betas = market.totals[:, :, BETA, 0].T
        found = np.zeros((self.rows, *standing.lives.shape))
        found[VALUE] = value[0]
        found[DELTA] = deltas.sum(axis=0)
        if self.group.segments:
            found[BY_INDEX:] = deltas
            found[RATIO] = (deltas * betas[:, None, None]).sum(axis=0)
            found[GAMMA] = gammas[[not index for index in self.funds.few]].sum(axis=0)
        else:
            found[RATIO] = deltas[0] * (standing.weights @ betas)[:, None]
            found[GAMMA] = gammas[0]
        self._swept = (found, slopes) if sweeps else None
        return found

    def solve_in_full(self, quote: Quote, market: TermStructure, standing: Standing) -> Array:
        """The ratio is for trading, so a closed market is spared its bumps."""
        how = self.solve if quote.is_closed else super().solve_in_full
        found = how(quote, market, standing)
        if (law := self._levy) and law.typical:
            sizes, rates = np.array(law.typical).T
            returns = np.expm1(sizes)
            changes = self._values(quote, market, standing, 1 + returns[:, None]) - found[VALUE]
            covariance = law.diffusion * found[DELTA] + np.tensordot(rates * returns, changes, 1)
            found[RATIO] = covariance / (law.diffusion + rates @ returns**2)
        return found

    def values(self, quote: Quote, market: TermStructure, standing: Standing) -> Array:
        values: Array = self._values(quote, market, standing, np.ones((1, self._indices)))[0]
        return values

    def rho(self, greek: str, quote: Quote, lives: Lives) -> Array:
        if self._can_sweep and greek != "rho":  # Rho alone is quicker by a bump.
            self._slopes(quote, lives)
        return super().rho(greek, quote, lives)

    def rate_slope(
        self, loadings: Array, quote: Quote, market: TermStructure, standing: Standing, found: Array
    ) -> Array:
        if self._swept and self._swept[0] is found:
            return self._swept[1][:, None, :, INTEREST] @ loadings
        return super().rate_slope(loadings, quote, market, standing, found)

    def vega(self, index: str, quote: Quote, lives: Lives) -> Array | None:
        if self._heston:
            known = self.has_vega and index == INDEX and not quote.is_closed
            return self.figures(quote, lives)[VEGA] if known else None
        if not self._can_sweep:
            return None
        rises = self.structures.rises(index, quote, self.funds.few, self.terms(quote.time))
        slopes = self._slopes(quote, lives)[:, :, VARIANCE]
        vega: Array = np.einsum("npt,nf,pft->np", slopes, self.funds.weights, rises)[:, None]
        return vega

    def _slopes(self, quote: Quote, lives: Lives) -> Array:
        figures = self.figures(quote, lives)
        if not (self._swept and self._swept[0] is figures):
            market = self.market(quote)
            standing = self.standing(quote, lives)
            slopes = _room_for_slopes(market, standing)
            self._values(quote, market, standing, np.empty((0, 1)), slopes)
            self._swept = figures, slopes
        return self._swept[1]

    def _values(
        self,
        quote: Quote,
        market: TermStructure,
        standing: Standing,
        moves: Array,
        slopes: Array = _NO_SLOPES,
    ) -> Array:
        """With the fund, or each credited index, multiplied by each row of `moves`. Those make the
        first axis. Any `slopes` are filled in."""
        found = np.zeros((len(moves), *standing.lives.shape))
        spot = float(self.structures.dynamics.spot)
        wanted = Wanted(moves, found, slopes)
        chance = self._chance(quote)
        policies = self.group.policies
        several = self._several
        if several and self._indices > 1:
            several = several._replace(shocks=self._shocks_by_index(quote))
        solve(policies, self._steps, standing, market, spot, chance, self._heston, several, wanted)
        return found

    def _shocks_by_index(self, quote: Quote) -> Singles:
        between = correlations(self.structures.dynamics, quote, self.funds.few)
        return correlated_shocks(self._most_steps, self._sample.draw, between, bool(self._heston))

    def _chance(self, quote: Quote) -> Chance:
        steps = self._most_steps
        draw = self._sample.draw
        law = self._heston
        funds = variances = rates = shocks(steps, draw, HESTON_FUND if law else FUND)
        if law:
            variances = shocks(steps * law.parts, draw, HESTON_VARIANCE)
        if law and law.rate_volatility:
            rates = shocks(steps, draw, HESTON_RATES)
        factor = self._factor
        return Chance(
            sample=self._sample,
            shocks=funds,
            variance_shocks=variances,
            rate_shocks=rates,
            jumping_shocks=jumping_shocks(steps, draw, self._levy) if self._levy else _NO_SHOCKS,
            mortality_shocks=mortality_shocks(steps, draw) if factor else funds,
            factors=quote.factors[MORTALITY] if factor else np.ones(quote.spot.size),
            reversion=float(factor.reversion) if factor else 0.0,
            volatility=float(factor.volatility) if factor else 0.0,
        )


def _several(group: Group) -> Several | None:
    forms: Any = group.columns.forms
    if not forms[0].has_several_amounts:
        return None
    numbers = np.array([numbers_of(form) for form in forms], float)[group.columns.form]
    none = SegmentTable(np.empty((len(numbers), 0), CREDIT), np.empty((len(numbers), 0, 1)))
    segments = group.segments.table if group.segments else none
    return Several(program_of(forms[0]), numbers, segments, _NO_SHOCKS)


def _room_for_slopes(market: TermStructure, standing: Standing) -> Array:
    """They are one life's, to its fund's interest and variance up to each of the market's terms;
    shape (policies, paths, 2, terms)."""
    policies, _, paths = standing.lives.shape
    return np.zeros((policies, paths, 2, market.terms.size))
