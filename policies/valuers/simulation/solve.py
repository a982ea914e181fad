"""Values each policy of a pool on each path of a run, from its own blocks of shocks."""

import math
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Singles, borrowing, exp, kernel, widen
from markets.core.lanes import LANES, store
from markets.core.term_structure import (
    INTEREST,
    VARIANCE,
    TermStructure,
    between,
    bracket,
    interpolate,
)
from policies.life.program import FIRST_AMOUNT, Program
from policies.life.segments import SegmentTable
from policies.policy_columns import UNITS
from policies.valuers.afresh import Standing
from policies.valuers.compiled import Compiled
from policies.valuers.funds import blended
from policies.valuers.hazards import LAST_HAZARD
from policies.valuers.simulation.credits import credit_paths, keep_returns, plan_of
from policies.valuers.simulation.follow import Outlook, Room, Start, Workings, follow, grow
from policies.valuers.simulation.heston import Exposure, Shocks, grow_heston
from policies.valuers.simulation.shocks import (
    Sample,
)
from policies.valuers.simulation.steps import Steps
from policies.valuers.simulation.sweep import TAPE_ROWS, record, spread_over, sweep
from policies.valuers.simulation.variance import VarianceSteps


class Wanted(NamedTuple):
    """The `values` after each row of the `moves`, and perhaps the `slopes`. See `Simulated`."""

    moves: Array
    values: Array
    slopes: Array


class Chance(NamedTuple):
    """All that is random. `factors` has the mortality factor on each of the run's paths."""

    sample: Sample
    shocks: Singles
    variance_shocks: Singles
    rate_shocks: Singles
    mortality_shocks: Singles
    factors: Array
    reversion: float
    volatility: float


class Several(NamedTuple):
    """What a pool with several amounts has besides: see `Further`.

    shocks: those of each index, if its segments are on more than one.
    """

    program: Program
    numbers: Array
    segments: SegmentTable
    shocks: Singles


@kernel
def solve(
    policies: Compiled,
    steps: Steps,
    standing: Standing,
    market: TermStructure,
    spot: float,
    chance: Chance,
    heston: VarianceSteps | None,
    several: Several | None,
    wanted: Wanted,
) -> None:
    """`spot` is every fund's unit price at the start."""
    mixed = np.empty(market.totals.shape[2:])
    most = max(standing.lives.shape[1], steps.hazards.shape[1], chance.shocks.shape[1])
    room = _room(most)
    if several is not None:
        work = _workings(several, most, wanted.moves.shape[1])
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
        blocks = min(chance.sample.counts[policy], drawn)
        for path in range(funds.size if contract.term > market.now + INSTANT else 0):
            if not standing.lives[policy, :, path].any():
                continue
            totals = blended(market.totals[min(path, len(market.totals) - 1)], weights, mixed)
            outlook = _outlook(
                policies, policy, steps, market, totals, dividend_yield, spot, chance
            )
            account = units * funds[path] * math.exp(-contract.fee * market.now)
            if several is not None:
                ends = steps.ends[outlook.first : outlook.last]
                terms = several.segments.terms[policy]
                dates = several.segments.dates[policy]
                plan = plan_of(terms, dates, ends, contract.fee, market, path)
            first_block = chance.sample.firsts[policy] + path * chance.sample.stride
            for block in range(first_block, first_block + blocks):
                at = block % drawn
                own = Shocks(chance.shocks[at], chance.variance_shocks[at], chance.rate_shocks[at])
                mortality = chance.mortality_shocks[at]
                if heston is not None:
                    grow_heston(outlook, heston, _exposure(market, weights, path), own, room)
                else:
                    grow(outlook, own.fund, room)
                if several is not None and terms.size:
                    keep_returns(plan, room, work.returns[0])
                    for index in range(len(several.shocks)):
                        totals = market.totals[min(path, len(market.totals) - 1), index]
                        drain = market.dividend_yields[index]
                        other = _outlook(
                            policies, policy, steps, market, totals, drain, spot, chance
                        )
                        grow(other, several.shocks[index, at], room)
                        keep_returns(plan, room, work.returns[index])
                for move, moves in enumerate(wanted.moves):
                    price = moves[0]
                    if several is not None and terms.size:
                        segments = standing.segments[policy, :, :, path]
                        price = credit_paths(outlook, plan, segments, moves, room, work)
                    for state in range(outlook.states):
                        if not standing.lives[policy, state, path]:
                            continue
                        start = Start(account * price, levels[path], chance.factors[path], state)
                        if several is None:
                            total = follow(steps, outlook, start, mortality, room, None)
                        else:
                            _recall(
                                several.numbers[policy], standing.amounts[policy, :, path], work
                            )
                            total = follow(steps, outlook, start, mortality, room, work)
                        wanted.values[move, policy, state, path] += total / (blocks * LANES)
                if several is None and tape.size:
                    start = Start(account, levels[path], chance.factors[path], 0)
                    record(steps, outlook, start, mortality, room, tape)
                    sweep(outlook, own.fund, tape, slopes)
            if tape.size:
                slopes *= 1 / (blocks * LANES)
                spread_over(market.terms, outlook.years, slopes, wanted.slopes[policy, path])
                slopes[:] = 0.0


@kernel
def _room(most: int) -> Room:
    rows = np.ones((10, most, LANES), np.float32)
    return Room(
        rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7], rows[8], rows[9]
    )


@kernel
def _workings(several: Several, most: int, indices: int) -> Workings:
    steps = most if several.segments.terms.size else 0
    return Workings(
        several.program,
        np.zeros((several.program.registers, LANES), np.float32),
        np.empty((steps, LANES), np.float32),
        np.empty((steps, LANES), np.float32),
        np.empty((indices, 2 * steps, LANES), np.float32),
    )


@borrowing
def _recall(numbers: Array, amounts: Array, work: Workings) -> None:
    for place, number in enumerate(numbers):
        store(
            work.registers, FIRST_AMOUNT + place, amounts[place] if place < amounts.size else number
        )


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
    chance: Chance,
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
