"""A contract without a memory, as the strip of European payments that it is expected to make.

Nothing that the index does changes who is paid, or on what guarantee. So this needs no grid, and
holds on any day's curve, with a skew or under Heston, under random rates, and for any fee,
law or fund.
"""

import math
from typing import Any

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, exp, kernel, log, normal_tails, unaliased, widen
from markets.core.quote import INDEX, Quote
from markets.core.term_structure import (
    BETA,
    BOND_BETA,
    INTEREST,
    RISE,
    VARIANCE,
    TermStructure,
    TermStructures,
    between,
    bracket,
)
from markets.options.heston_table import HestonTable, heston_put, heston_table
from markets.surfaces.smile import smile_ratios
from policies.life.lives import Lives
from policies.policy_columns import UNITS
from policies.valuers.afresh import DELTA, GAMMA, RATIO, RHO, VALUE, VEGA, Afresh, Standing
from policies.valuers.compiled import Compiled, Group, timetable_of
from policies.valuers.formulas.dues import dues_of
from policies.valuers.formulas.mortality_levels import (
    MortalityLevels,
    level_weights,
    levels_for,
)
from policies.valuers.funds import blended

_DENSITY = 1 / math.sqrt(2 * math.pi)
_FEW_TERMS = 200


class Strip(Afresh):
    """As for a listed option, the Greeks of each payment hold its own volatility still.

    If it is only for the `opening`, it can afford to read the curves at more terms.
    """

    def __init__(self, group: Group, structures: TermStructures, opening: bool = False) -> None:
        super().__init__(group, structures)
        self._opening = opening
        forms: Any = group.columns.forms
        self._at_term_only = all(form.pays_at_term_only for form in forms)
        self._ends = np.unique(group.columns.terms)
        if self._ends.size > _FEW_TERMS:
            self._ends = np.arange(1, math.ceil(24 * self._ends[-1]) + 1) / 24
        law = structures.dynamics.heston
        self._heston = heston_table(law) if law else None
        self._mortality = levels_for(group.policies, structures.dynamics)

    def terms(self, now: float) -> Array:
        if self._at_term_only:
            return self._ends - now
        if not self._opening:
            return super().terms(now)
        # Theta compares two moments, so the terms must follow the corners of the curve.
        usual = super().terms(0.0) - (0.0 if self.structures.dynamics.reads_curve else now)
        terms = np.sort(np.append(usual, self._ends - now))
        return terms[np.diff(terms, prepend=0.0) > INSTANT]

    def vega(self, index: str, quote: Quote, lives: Lives) -> Array | None:
        own = index == INDEX and self.funds.few == ((),)
        return self.figures(quote, lives)[VEGA] if own else None

    def solve(
        self, quote: Quote, market: TermStructure, standing: Standing, greek: str = "rho"
    ) -> Array:
        """`greek` may name a key rate, which then takes the place of rho."""
        loadings = market.terms
        if greek != "rho":
            loadings = self.structures.loadings(greek, quote, market.terms)
        found = np.zeros((RHO + 1, *standing.lives.shape))
        by_level = level_weights(self._mortality, quote)
        lives = self._mortality, by_level
        _solve(self.group.policies, standing, market, self._heston, loadings, *lives, found)
        return found

    def at_the_start(self, quote: Quote, greek: str = "rho") -> Array:
        """The figures of one life of each policy as it starts, shape (figures, policies)."""
        policies = self.group.policies
        contracts = policies.book.contracts
        starts = contracts["start"][policies.forms, None, None]
        lives = 1.0 * (np.arange(contracts["states"].max())[:, None] == starts)
        funds = self.group.opening[:, None] * self.funds.spots(quote)
        standing = Standing(funds, np.ones_like(funds), lives, self.funds.weights)
        state = quote, self.market(quote), standing
        found = self.solve_in_full(*state) if greek == "rho" else self.solve(*state, greek)
        figures: Array = found.sum(axis=(2, 3))
        return figures

    def rho(self, greek: str, quote: Quote, lives: Lives) -> Array:
        if greek == "rho":
            found = self.figures(quote, lives)
        else:
            found = self.solve(quote, self.market(quote), self.standing(quote, lives), greek)
        rho: Array = found[RHO]
        return rho


@kernel
def _solve(
    policies: Compiled,
    standing: Standing,
    market: TermStructure,
    heston: HestonTable | None,
    loadings: Array,
    mortality: MortalityLevels,
    by_level: Array,
    found: Array,
) -> None:
    now = market.now
    levels = mortality.levels.size
    mixed = np.empty(market.totals.shape[2:])
    for policy, form in enumerate(policies.forms):
        contract = policies.book.contracts[form]
        if contract.term < now + INSTANT or not standing.lives[policy].any():
            continue
        table = timetable_of(policies, policy)
        dues = dues_of(table, policies.months, policies.curves[policy], mortality, now)
        weights = standing.weights[policy]
        dividend_yield = (weights * market.dividend_yields).sum()
        skews = market.skews[:, np.argmax(weights)]
        skewed = np.count_nonzero(weights) == 1 and skews[0, :, -1].any()
        funds = standing.funds[min(policy, len(standing.funds) - 1)]

        count = dues.times.size
        above = np.empty(count, np.int64)
        share, left, units, loading, interest, variance, held, owed, height = np.empty((9, count))
        skew = np.empty((skews.shape[1] if skewed else 0, count))
        for due in range(count):
            left[due] = dues.times[due] - now
            above[due], share[due] = bracket(market.terms, left[due], above[due - 1] if due else 1)
            loading[due] = between(loadings, above[due], share[due])
        size = contract.units * policies.own[policy, UNITS]
        for due in range(count):
            units[due] = size * exp(-contract.fee * dues.times[due] - dividend_yield * left[due])
        for due in range(count):
            units[due] *= table.payments[dues.payments[due]].of_account

        for path, fund in enumerate(funds):
            totals = blended(market.totals[path], weights, mixed)
            for due in range(count):
                interest[due] = between(totals[INTEREST], above[due], share[due])
                variance[due] = between(totals[VARIANCE], above[due], share[due])
            for row in range(len(skew)):
                for due in range(count):
                    skew[row, due] = between(skews[path, row], above[due], share[due])
            _puts(fund, units, dues.guarantees, skew, interest, variance, held, owed, height)
            if heston is not None:
                today = market.variance.levels[path]
                for due in range(count):
                    bond = dues.guarantees[due] * interest[due]
                    put = heston_put(heston, today, left[due], units[due] * fund, bond)
                    held[due] = put.held
                    owed[due] = put.owed
                    height[due] = put.gamma
            for state in range(int(contract.states)):
                value = delta = ratio = gamma = vega = rho = 0.0
                for due in range(count if standing.lives[policy, state, path] else 0):
                    chance = 0.0
                    for level in range(levels):
                        chance += by_level[path, level] * dues.chances[due, state * levels + level]
                    payment = table.payments[dues.payments[due]]
                    puts = chance * payment.of_shortfall
                    certain = payment.of_guarantee * dues.guarantees[due] + payment.fixed
                    in_fund = chance * payment.of_fund * units[due] * fund + puts * held[due]
                    in_bonds = chance * certain * interest[due] + puts * owed[due]
                    value += in_fund + in_bonds
                    delta += in_fund
                    ratio += in_fund * between(totals[BETA], above[due], share[due])
                    ratio -= in_bonds * between(totals[BOND_BETA], above[due], share[due])
                    gamma += puts * height[due]
                    rise = between(totals[RISE], above[due], share[due])
                    vega += puts * height[due] * variance[due] * rise
                    rho -= in_bonds * loading[due]
                found[VALUE, policy, state, path] = value
                found[DELTA, policy, state, path] = delta
                found[RATIO, policy, state, path] = ratio
                found[GAMMA, policy, state, path] = gamma
                found[VEGA, policy, state, path] = vega
                found[RHO, policy, state, path] = rho


@kernel
def _puts(
    fund: float,
    units: Array,
    strikes: Array,
    skew: Array,
    interest: Array,
    variance: Array,
    held: Array,
    owed: Array,
    height: Array,
) -> None:
    """Each put's price, as the money that is `held` in the fund and that `owed` in bonds.

    `height` receives its gamma. `interest` becomes the price of a bond, and `variance` the put's
    own volatility over that at the money. `skew` has shape (figures, puts), and may have none.
    """
    widen()
    unaliased()
    for due in range(units.size):
        moneyness = max(units[due] * fund, 1e-150) / max(strikes[due], 1e-150)
        held[due] = log(moneyness) + interest[due]
        height[due] = math.sqrt(max(variance[due], 1e-40))
        variance[due] = 1.0
    if len(skew):
        np.negative(held, owed)
        smile_ratios(height, skew, owed, variance)
    for due in range(units.size):
        spread = height[due] * variance[due]
        upper = held[due] / spread + 0.5 * spread
        bond = exp(-interest[due])
        forward = units[due] * fund
        # One density serves both tails, since the fund times it is the strike's times the other.
        density = forward * exp(-0.5 * upper * upper)
        above, below = normal_tails(upper, upper - spread)
        held[due] = -(density * above if upper > 0 else forward - density * above)
        owed[due] = density * below if upper > spread else strikes[due] * bond - density * below
        height[due] = _DENSITY * density / spread if spread > 1e-19 else 0.0
        interest[due] = bond
