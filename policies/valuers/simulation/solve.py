"""Values each policy of a pool on each path of a run, from its own blocks of shocks."""

import math
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, Singles, kernel
from markets.core.lanes import LANES, store
from markets.core.term_structure import (
    TermStructure,
)
from policies.life.program import FIRST_AMOUNT, Program
from policies.life.segments import SegmentTable
from policies.policy_columns import UNITS
from policies.valuers.afresh import Standing
from policies.valuers.compiled import Compiled
from policies.valuers.simulation.credits import Plan, credit_paths, keep_returns, plan_of
from policies.valuers.simulation.follow import Outlook, Room, Start, Workings, follow
from policies.valuers.simulation.outlook import Chance, exposure_of, grow_block, outlook_of
from policies.valuers.simulation.steps import Steps
from policies.valuers.simulation.sweep import TAPE_ROWS, record, spread_over, sweep
from policies.valuers.simulation.variance import VarianceSteps


class Wanted(NamedTuple):
    """The `values` after each row of the `moves`, and perhaps the `slopes`. See `Simulated`."""

    moves: Array
    values: Array
    slopes: Array


class Several(NamedTuple):
    """What a pool with several amounts has besides: see `Further`.

    shocks: those of each index, if its segments are on more than one.
    """

    program: Program
    numbers: Array
    segments: SegmentTable
    shocks: Singles


class _World(NamedTuple):
    steps: Steps
    standing: Standing
    market: TermStructure
    chance: Chance


class _Task(NamedTuple):
    """One policy on one path of the run, and the `blocks` of shocks that it takes."""

    policy: int
    path: int
    outlook: Outlook
    start: Start
    blocks: Integers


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
    most = max(standing.lives.shape[1], steps.hazards.shape[1], chance.shocks.shape[1])
    rows = np.ones((11, most, LANES), np.float32)
    room = Room(
        rows[0],
        rows[1],
        rows[2],
        rows[3],
        rows[4],
        rows[5],
        rows[6],
        rows[7],
        rows[8],
        rows[9],
        rows[10],
    )
    tape = np.empty((most * TAPE_ROWS if wanted.slopes.size else 0, LANES), np.float32)
    world = _World(steps, standing, market, chance)
    drawn = len(chance.variance_shocks)  # Long paths come in fewer blocks, and these are longest.
    for policy, form in enumerate(policies.forms):
        contract = policies.book.contracts[form]
        units = contract.units * policies.own[policy, UNITS] * math.exp(-contract.fee * market.now)
        weights = standing.weights[policy]
        funds = standing.funds[min(policy, len(standing.funds) - 1)]
        levels = standing.levels[min(policy, len(standing.levels) - 1)]
        for path in range(funds.size if contract.term > market.now + INSTANT else 0):
            if not standing.lives[policy, :, path].any():
                continue
            outlook = outlook_of(policies, policy, steps, market, path, weights, spot, chance)
            start = Start(units * funds[path], levels[path], chance.factors[path], 0)
            first = chance.sample.firsts[policy] + path * chance.sample.stride
            blocks = (first + np.arange(min(chance.sample.counts[policy], drawn))) % drawn
            task = _Task(policy, path, outlook, start, blocks)
            if several is None:
                _with_one_base(task, world, heston, wanted, room, tape)
            else:
                credited = np.eye(weights.size) if several.segments.terms.size else np.empty((0, 0))
                indices = [
                    outlook_of(policies, policy, steps, market, path, alone, spot, chance)
                    for alone in credited
                ]
                ends = steps.ends[outlook.first : outlook.last]
                terms = several.segments.terms[policy]
                plan = plan_of(
                    terms, several.segments.dates[policy], ends, contract.fee, market, path
                )
                _with_several(task, indices, plan, world, heston, several, wanted, room)


@kernel
def _with_one_base(
    task: _Task,
    world: _World,
    heston: VarianceSteps | None,
    wanted: Wanted,
    room: Room,
    tape: Singles,
) -> None:
    policy, path, outlook, start, blocks = task
    steps, standing, market, chance = world
    exposure = exposure_of(market, standing.weights[policy], path)
    weight = 1 / (blocks.size * LANES)
    slopes = np.zeros((2, outlook.years.size + 1 if tape.size else 0))
    for block in blocks:
        grow_block(outlook, heston, exposure, chance, block, chance.shocks[block, :0], room)
        mortality = chance.mortality_shocks[block]
        for state, move in np.ndindex(outlook.states, len(wanted.moves)):
            if standing.lives[policy, state, path]:
                moved = Start(
                    start.account * wanted.moves[move, 0], start.level, start.factor, state
                )
                total = follow(steps, outlook, moved, mortality, room, None)
                wanted.values[move, policy, state, path] += weight * total
        if tape.size:
            record(steps, outlook, start, mortality, room, tape)
            sweep(outlook, chance.shocks[block], tape, slopes)
    if tape.size:
        slopes *= weight
        spread_over(market.terms, outlook.years, slopes, wanted.slopes[policy, path])


@kernel
def _with_several(
    task: _Task,
    indices: list[Outlook],
    plan: Plan,
    world: _World,
    heston: VarianceSteps | None,
    several: Several,
    wanted: Wanted,
    room: Room,
) -> None:
    """`indices` has the outlook of each one that is credited from, if there are any."""
    policy, path, outlook, start, blocks = task
    steps, standing, market, chance = world
    count = outlook.years.size if len(indices) else 0
    rows = np.empty((2 + 2 * len(indices), count, LANES), np.float32)
    returns = rows[2:].reshape(len(indices), 2 * count, LANES)
    registers = np.zeros((several.program.registers, LANES), np.float32)
    work = Workings(several.program, registers, rows[0], rows[1], returns)
    weights = np.eye(len(indices)) if len(indices) else standing.weights[policy : policy + 1]
    amounts = standing.amounts[policy, :, path]
    for block in blocks:
        for index, own in enumerate(weights):
            apart = several.shocks[index, block] if len(indices) > 1 else chance.shocks[block, :0]
            grown = indices[index] if len(indices) else outlook
            grow_block(grown, heston, exposure_of(market, own, path), chance, block, apart, room)
            if len(indices):
                keep_returns(plan, room, returns[index])
        for move, moves in enumerate(wanted.moves):
            price = moves[0]
            if len(indices):
                segments = standing.segments[policy, :, :, path]
                price = credit_paths(outlook, plan, segments, moves, room, work)
            for state in range(outlook.states):
                for place, number in enumerate(several.numbers[policy]):
                    now = amounts[place] if place < amounts.size else number
                    store(registers, FIRST_AMOUNT + place, now)
                moved = Start(start.account * price, start.level, start.factor, state)
                total = follow(steps, outlook, moved, chance.mortality_shocks[block], room, work)
                wanted.values[move, policy, state, path] += total / (blocks.size * LANES)
