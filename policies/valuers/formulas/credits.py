"""An account that is credited from point to point, and pays shares of itself.

Segments are independent of each other where rates are known. So each payment is worth the running
segment's options, times the forward prices of the later segments up to its own.
"""

import math

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Records, kernel
from markets.core.quote import Quote
from markets.core.term_structure import BETA, TermStructure, TermStructures
from policies.life.crediting import CAP, GROWTH, PRINCIPAL, Skew, interim_value, renewal_cap
from policies.life.packing import DATED
from policies.life.segments import SegmentTable, horizon_of, read_skew
from policies.valuers.afresh import BY_INDEX, DELTA, GAMMA, RATIO, VALUE, Afresh, Standing
from policies.valuers.compiled import Compiled, Group, timetable_of
from policies.valuers.formulas.dues import Dues, dues_of
from policies.valuers.formulas.mortality_levels import MortalityLevels, level_weights, levels_for

_RUNNING, _PRINCIPAL = range(2)


class Credits(Afresh):
    """As for a listed option, the delta of each leg holds its own volatility still."""

    def __init__(self, group: Group, structures: TermStructures) -> None:
        super().__init__(group, structures)
        self._mortality = levels_for(group.policies, structures.dynamics)

    def solve(self, quote: Quote, market: TermStructure, standing: Standing) -> Array:
        segments = self.group.segments
        assert segments, "These formulas are for credited accounts."
        found = np.zeros((BY_INDEX + len(segments.indices), *standing.lives.shape))
        own = segments.indices.index(()) if () in segments.indices else -1
        lives = self._mortality, level_weights(self._mortality, quote)
        _solve(self.group.policies, segments.table, standing, market, own, *lives, found)
        return found


@kernel
def _solve(
    policies: Compiled,
    segments: SegmentTable,
    standing: Standing,
    market: TermStructure,
    own_index: int,
    mortality: MortalityLevels,
    by_level: Array,
    found: Array,
) -> None:
    now = market.now
    levels = mortality.levels.size
    skew = Skew(np.empty((market.skews.shape[2], 1)), np.empty((3, 1)))
    for policy, form in enumerate(policies.forms):
        contract = policies.book.contracts[form]
        if contract.term < now + INSTANT or not standing.lives[policy].any():
            continue
        table = timetable_of(policies, policy)
        dues = dues_of(table, policies.months, policies.curves[policy], mortality, now)
        weights = np.empty((2, dues.chances.shape[1]))
        certain = np.empty(dues.chances.shape[1])
        for segment, terms in enumerate(segments.terms[policy]):
            resets = segments.dates[policy, segment]
            resets = resets[np.searchsorted(resets, now + INSTANT) :]
            index = int(terms.index)
            left = resets[0] - now
            horizon = horizon_of(market, 0, index, 0.0, left)
            for path, fund in enumerate(standing.funds[policy]):
                row = min(path, len(market.totals) - 1)
                if row == path:
                    _weigh(dues, table.payments, contract.fee, terms, resets, market, row, weights)
                    _sums(dues, table.payments, market, row, certain)
                    horizon = horizon_of(market, row, index, 0.0, left)
                    read_skew(market, row, index, left, skew)
                own = standing.segments[policy, segment, :, path]
                price = interim_value(terms, own[GROWTH], own[CAP], horizon, skew)
                principal = contract.units * fund * own[PRINCIPAL]
                for place in range(certain.size):
                    state, level = divmod(place, levels)
                    chance = by_level[path, level]
                    running = chance * principal * weights[_RUNNING, place]
                    value = chance * principal * weights[_PRINCIPAL, place] + running * price.value
                    delta = running * price.delta
                    figures = found[:, policy, state, path]
                    figures[VALUE] += value + chance * certain[place] * (segment == 0)
                    figures[DELTA] += delta
                    figures[RATIO] += delta * market.totals[row, index, BETA, 0]
                    figures[GAMMA] += running * price.gamma * (index == own_index)
                    figures[BY_INDEX + index] += delta


@kernel
def _weigh(
    dues: Dues,
    payments: Records,
    fee: float,
    terms: Records,
    resets: Array,
    market: TermStructure,
    path: int,
    weights: Array,
) -> None:
    """For a life in each place, the multiples of the running segment's price and of its principal
    that it is paid. `resets` are those still to come."""
    now = market.now
    index = int(terms.index)
    skew = Skew(np.empty((market.skews.shape[2], 1)), np.empty((3, 1)))
    weights[:] = 0.0
    segment = 0
    # The account at a segment's start and at its end, each over the running segment's at its end.
    opening = closing = 1.0
    for due, time in enumerate(dues.times):
        payment = payments[dues.payments[due]]
        while resets[segment] < time - INSTANT:
            start = resets[segment] - now
            end = resets[segment + 1] - now
            horizon = horizon_of(market, path, index, start, end)
            read_skew(market, path, index, end - start, skew)
            cap = renewal_cap(terms, 1.0, horizon, skew)
            opening = closing
            closing *= interim_value(terms, 1.0, cap, horizon, skew).value
            segment += 1
        at_reset = payment.move == DATED and resets[segment] < time + INSTANT
        share = payment.of_fund * payment.of_account * math.exp(-fee * time)
        if not share or (payment.of_credits and not at_reset):
            continue
        credited = at_reset or terms.interim
        of_closing = share * closing if credited else 0.0
        of_opening = -share if payment.of_credits else 0.0 if credited else share
        if of_opening:
            start = resets[segment - 1] - now if segment else 0.0
            of_opening *= opening * horizon_of(market, path, index, start, time - now).bond
        for place, chance in enumerate(dues.chances[due]):
            weights[_RUNNING, place] += chance * of_closing
            weights[_RUNNING if segment else _PRINCIPAL, place] += chance * of_opening


@kernel
def _sums(dues: Dues, payments: Records, market: TermStructure, path: int, certain: Array) -> None:
    """For a life in each place, the value of what does not depend on the account."""
    certain[:] = 0.0
    for due, time in enumerate(dues.times):
        fixed = payments[dues.payments[due]].fixed
        if fixed:
            value = fixed * horizon_of(market, path, 0, 0.0, time - market.now).bond
            for place, chance in enumerate(dues.chances[due]):
                certain[place] += chance * value
