"""What lies ahead of one policy on one day's market, and the shocks that it meets."""

import math
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Singles, borrowing, exp, kernel, widen
from markets.core.term_structure import (
    INTEREST,
    VARIANCE,
    TermStructure,
    between,
    bracket,
    interpolate,
)
from policies.policy_columns import UNITS
from policies.valuers.compiled import Compiled
from policies.valuers.funds import blended
from policies.valuers.hazards import LAST_HAZARD
from policies.valuers.simulation.follow import Outlook, Room, grow
from policies.valuers.simulation.heston import Exposure, Shocks, grow_heston
from policies.valuers.simulation.jumps import for_own_lengths
from policies.valuers.simulation.shocks import (
    Sample,
)
from policies.valuers.simulation.steps import Steps
from policies.valuers.simulation.variance import VarianceSteps

_LAST_FOR_AN_INCOME = 8.0
"""Where only the living are paid, those who outlast this hazard get under 0.1 basis points."""


class Chance(NamedTuple):
    """All that is random. `factors` has the mortality factor on each of the run's paths."""

    sample: Sample
    shocks: Singles
    variance_shocks: Singles
    rate_shocks: Singles
    jumping_shocks: Singles
    mortality_shocks: Singles
    factors: Array
    reversion: float
    volatility: float


@kernel
def outlook_of(
    policies: Compiled,
    policy: int,
    steps: Steps,
    market: TermStructure,
    path: int,
    weights: Array,
    spot: float,
    chance: Chance,
) -> Outlook:
    """On one path, if the policy's fund has these `weights` on the market's few. `spot` is every
    fund's unit price at the start."""
    widen()
    totals = market.totals[min(path, len(market.totals) - 1)]
    totals = blended(totals, weights, np.empty(totals.shape[1:]))
    dividend_yield = (weights * market.dividend_yields).sum()
    book = policies.book
    contract = book.contracts[policies.forms[policy]]
    moves = book.moves[int(contract.first_move) :][: int(contract.moves)]
    begun = steps.firsts[policy]
    own_ends = steps.ends[begun : steps.firsts[policy + 1]]
    passed = int(np.searchsorted(own_ends, market.now + INSTANT))
    first = begun + passed
    count = steps.firsts[policy + 1] - first

    payments = book.payments[int(contract.first_payment) :][: int(contract.payments)]
    last_hazard = _LAST_FOR_AN_INCOME
    for payment in payments:
        last_hazard = last_hazard if payment.at_events else LAST_HAZARD
    ends = steps.ends[first:]
    deaths = steps.deaths[first : first + count]
    count = min(count, np.searchsorted(deaths, deaths[0] + last_hazard) + 1)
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
        payments,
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


@borrowing
def exposure_of(market: TermStructure, weights: Array, path: int) -> Exposure:
    """Likewise its fund's exposure to any variance of Heston's."""
    random = market.variance
    share = linked = 0.0
    for fund in range(len(random.mixes)):
        share += weights[fund] * random.mixes[fund, 0]
        linked += weights[fund] * random.mixes[fund, 1]
    return Exposure(random.levels[path] if random.levels.size else 0.0, share, linked)


@borrowing
def grow_block(
    outlook: Outlook,
    heston: VarianceSteps | None,
    exposure: Exposure,
    chance: Chance,
    block: int,
    apart: Singles,
    room: Room,
) -> None:
    """Grow one block of paths. Of several indices, each has shocks of its own `apart`."""
    if heston is None:
        own = apart if len(apart) else chance.shocks[block]
        if len(chance.jumping_shocks):
            own = room.shocks
            for_own_lengths(chance.jumping_shocks, block, outlook.passed, outlook.years, own)
        grow(outlook, own, room)
    else:
        shared = chance.shocks[block], chance.variance_shocks[block], chance.rate_shocks[block]
        grow_heston(outlook, heston, exposure, Shocks(shared[0], shared[1], shared[2], apart), room)
