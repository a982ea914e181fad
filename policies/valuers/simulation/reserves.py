"""A pool's reserves by simulation. Its Greeks are differences on the same shocks, or come from
one backward sweep."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Singles, borrowing, exp, kernel, widen
from markets.core.lanes import LANES
from markets.core.quote import INDEX, MORTALITY, Quote
from markets.models.stochastic_mortality import mortality_factor
from policies.life.lives import Lives
from policies.policy_columns import UNITS
from policies.valuers.afresh import VEGA, Afresh, Standing
from policies.valuers.compiled import Compiled, Group
from policies.valuers.funds import blended
from policies.valuers.hazards import LAST_HAZARD
from policies.valuers.simulation.follow import Outlook, Room, Start, follow, grow
from policies.valuers.simulation.heston import Exposure, Shocks, grow_heston
from policies.valuers.simulation.shocks import (
    FUND,
    HESTON_FUND,
    HESTON_RATES,
    HESTON_VARIANCE,
    Sample,
    mortality_shocks,
    shocks,
)
from policies.valuers.simulation.steps import Steps, steps_of
from policies.valuers.simulation.sweep import TAPE_ROWS, record, spread_over, sweep
from policies.valuers.simulation.variance import VarianceSteps, variance_steps
from policies.valuers.term_structure import (
    BETA,
    INTEREST,
    VARIANCE,
    TermStructure,
    TermStructures,
    between,
    bracket,
    interpolate,
)

_FUND_BUMP = 0.005
_NO_SLOPES = np.empty((0, 0, 0, 0))


class _Wanted(NamedTuple):
    """The `values` after each of the `moves`, and perhaps the `slopes`. See `Simulated`."""

    moves: Array
    values: Array
    slopes: Array


class _Chance(NamedTuple):
    """All that is random. `factors` has the mortality factor on each of the run's paths."""

    sample: Sample
    shocks: Singles
    variance_shocks: Singles
    rate_shocks: Singles
    mortality_shocks: Singles
    factors: Array
    reversion: float
    volatility: float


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
        self._steps = _steps_of(group, max(fineness, 1.0), bool(self._factor or self._heston))
        self._most_steps = int(np.diff(self._steps.firsts).max())
        contracts = group.policies.book.contracts
        self._can_sweep = contracts["states"].max() == 1 and not contracts["sums"].any()
        self._swept: tuple[Array, Array] | None = None

    def solve(self, quote: Quote, market: TermStructure, standing: Standing) -> Array:
        """Heston's paths are dear, so they are swept while they are at hand."""
        sweeps = self._can_sweep and self._heston is not None and not quote.is_closed
        slopes = _room_for_slopes(market, standing) if sweeps else _NO_SLOPES
        moves = np.array([1.0, 1 + _FUND_BUMP, 1 - _FUND_BUMP])
        value, up, down = self._values(quote, market, standing, moves, slopes)
        delta = (up - down) / (2 * _FUND_BUMP)
        betas = standing.weights @ market.totals[:, :, BETA, 0].T
        gamma = (up + down - 2 * value) / _FUND_BUMP**2
        found = np.array([value, delta, delta * betas[:, None], gamma, np.zeros_like(value)])
        self._swept = (found, slopes) if sweeps else None
        return found

    def solve_in_full(self, quote: Quote, market: TermStructure, standing: Standing) -> Array:
        """The ratio is for trading, so a closed market is spared its bumps."""
        solve = self.solve if quote.is_closed else super().solve_in_full
        return solve(quote, market, standing)

    def values(self, quote: Quote, market: TermStructure, standing: Standing) -> Array:
        values: Array = self._values(quote, market, standing, np.ones(1))[0]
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
            return (
                self.figures(quote, lives)[VEGA] if index == INDEX and not quote.is_closed else None
            )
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
            self._values(quote, market, standing, np.empty(0), slopes)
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
        """With the funds multiplied by each of some `moves`, which make the first axis. Any
        `slopes` are filled in."""
        found = np.zeros((moves.size, *standing.lives.shape))
        spot = float(self.structures.dynamics.spot)
        wanted = _Wanted(moves, found, slopes)
        chance = self._chance(quote)
        policies = self.group.policies
        _solve(policies, self._steps, standing, market, spot, chance, self._heston, wanted)
        return found

    def _chance(self, quote: Quote) -> _Chance:
        steps = self._most_steps
        draw = self._sample.draw
        law = self._heston
        funds = variances = rates = shocks(steps, draw, HESTON_FUND if law else FUND)
        if law:
            variances = shocks(steps * law.parts, draw, HESTON_VARIANCE)
        if law and law.rate_volatility:
            rates = shocks(steps, draw, HESTON_RATES)
        factor = self._factor
        return _Chance(
            sample=self._sample,
            shocks=funds,
            variance_shocks=variances,
            rate_shocks=rates,
            mortality_shocks=mortality_shocks(steps, draw) if factor else funds,
            factors=quote.factors[MORTALITY] if factor else np.ones(quote.spot.size),
            reversion=float(factor.reversion) if factor else 0.0,
            volatility=float(factor.volatility) if factor else 0.0,
        )


def _room_for_slopes(market: TermStructure, standing: Standing) -> Array:
    """They are one life's, to its fund's interest and variance up to each of the market's terms;
    shape (policies, paths, 2, terms)."""
    policies, _, paths = standing.lives.shape
    return np.zeros((policies, paths, 2, market.terms.size))


@kernel
def _solve(
    policies: Compiled,
    steps: Steps,
    standing: Standing,
    market: TermStructure,
    spot: float,
    chance: _Chance,
    heston: VarianceSteps | None,
    wanted: _Wanted,
) -> None:
    """`spot` is every fund's unit price at the start."""
    mixed = np.empty(market.totals.shape[2:])
    most = max(standing.lives.shape[1], steps.hazards.shape[1], chance.shocks.shape[1])
    rows = np.empty((9, most, LANES), np.float32)
    room = Room(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7], rows[8])
    tape = np.empty((most * TAPE_ROWS if wanted.slopes.size else 0, LANES), np.float32)
    slopes = np.zeros((2, most + 1))
    drawn = len(chance.variance_shocks)  # Long paths come in fewer blocks, and these are longest.
    for policy, form in enumerate(policies.forms):
        contract = policies.book.contracts[form]
        units = contract.units * policies.own[policy, UNITS]
        weights = standing.weights[policy]
        dividend_yield = (weights * market.dividend_yields).sum()
        funds = standing.funds[min(policy, len(standing.funds) - 1)]
        levels = standing.levels[min(policy, len(standing.levels) - 1)]
        first_block = chance.sample.firsts[policy]
        blocks = min(chance.sample.counts[policy], drawn)
        for path in range(funds.size if contract.term > market.now + INSTANT else 0):
            if not standing.lives[policy, :, path].any():
                continue
            totals = blended(market.totals[path], weights, mixed)
            outlook = _outlook(
                policies, policy, steps, market, totals, dividend_yield, spot, chance
            )
            account = units * funds[path] * math.exp(-contract.fee * market.now)
            for block in range(first_block, first_block + blocks):
                at = block % drawn
                own = Shocks(chance.shocks[at], chance.variance_shocks[at], chance.rate_shocks[at])
                mortality = chance.mortality_shocks[at]
                if heston is not None:
                    grow_heston(outlook, heston, _exposure(market, weights, path), own, room)
                else:
                    grow(outlook, own.fund, room)
                for state, move in np.ndindex(outlook.states, wanted.moves.size):
                    if standing.lives[policy, state, path]:
                        moved = account * wanted.moves[move]
                        start = Start(moved, levels[path], chance.factors[path], state)
                        total = follow(steps, outlook, start, mortality, room)
                        wanted.values[move, policy, state, path] += total / (blocks * LANES)
                if tape.size:
                    start = Start(account, levels[path], chance.factors[path], 0)
                    record(steps, outlook, start, mortality, room, tape)
                    sweep(outlook, own.fund, tape, slopes)
            if tape.size:
                slopes *= 1 / (blocks * LANES)
                spread_over(market.terms, outlook.years, slopes, wanted.slopes[policy, path])
                slopes[:] = 0.0


@borrowing
def _exposure(market: TermStructure, weights: Array, path: int) -> Exposure:
    share = linked = 0.0
    for fund, weight in enumerate(weights):
        share += weight * market.variance.mixes[fund, 0]
        linked += weight * market.variance.mixes[fund, 1]
    return Exposure(market.variance.levels[path], share, linked)


@kernel
def _outlook(
    policies: Compiled,
    policy: int,
    steps: Steps,
    market: TermStructure,
    totals: Array,
    dividend_yield: float,
    spot: float,
    chance: _Chance,
) -> Outlook:
    """`totals` are the market's, for the policy's fund on one path."""
    widen()
    book = policies.book
    contract = book.contracts[policies.forms[policy]]
    moves = book.moves[int(contract.first_move) :][: int(contract.moves)]
    begun = steps.firsts[policy]
    own_ends = steps.ends[begun : steps.firsts[policy + 1]]
    passed = int(np.searchsorted(own_ends, market.now + INSTANT))
    first = begun + passed
    count = steps.firsts[policy + 1] - first

    ends = steps.ends[first:]
    deaths = steps.deaths[first : first + count]
    count = min(count, np.searchsorted(deaths, deaths[0] + LAST_HAZARD) + 1)
    rows = np.zeros((3, count + 1))
    terms = rows[0]
    interest = rows[1]
    variance = rows[2]
    for ahead in range(count):
        terms[ahead + 1] = ends[ahead] - market.now
    interpolate(market.terms, totals[INTEREST], terms, interest)
    interpolate(market.terms, totals[VARIANCE], terms, variance)

    found = np.empty((4, count), np.float32)
    years = found[0]
    drifts = found[1]
    spreads = found[2]
    discounts = found[3]
    drain = dividend_yield + contract.fee
    for ahead in range(count):
        length = terms[ahead + 1] - terms[ahead]
        own = max(variance[ahead + 1] - variance[ahead], 0.0)
        years[ahead] = length
        drifts[ahead] = interest[ahead + 1] - interest[ahead] - drain * length - own / 2
        spreads[ahead] = math.sqrt(own)
        discounts[ahead] = exp(-interest[ahead + 1])

    annuity = np.empty(int(contract.sums), np.float32)
    for year in range(annuity.size):
        above, share = bracket(market.terms, contract.term - market.now + year, 1)
        price = math.exp(interest[count] - between(totals[INTEREST], above, share))
        annuity[year] = book.sums[int(contract.first_sum) + year] * price
    opened = steps.ends[first - 1] if passed else 0.0
    return Outlook(
        book.payments[int(contract.first_payment) :][: int(contract.payments)],
        moves,
        int(contract.states),
        first,
        first + count,
        passed,
        terms[1] / (steps.ends[first] - opened),
        years,
        drifts,
        spreads,
        discounts,
        annuity,
        1 / (contract.units * policies.own[policy, UNITS] * spot),
        chance.reversion,
        chance.volatility,
    )
