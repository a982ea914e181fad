"""Kernels that move lives between states during one tick.

They share these arrays, whose last axis is the paths:
    counts (points, tracked states, paths): the lives in each state, updated in place.
    hazards (points, transitions, paths or 1): gathered over the tick, at an even pace.
    flows (points, transitions, paths): receives the number of each transition.
    exposure (points, tracked states or 0, paths): starts as the counts, and becomes the mean
        number of lives in each state over the tick.
A log row is (point, transition, path, share of the tick gone, lives).
"""

import math

import numpy as np

from markets.core.kernels import Array, Integers, Mask, inline, kernel, log, widen
from markets.core.random_streams import Lanes, uniform

CROWD = 8.0
"""Above this many expected moves in a tick, a cell's lives move in groups and not one by one."""

_CROWDED = -np.inf
_GENERATIONS = 3


@inline
def _move(
    counts: Array,
    exposure: Array,
    place: tuple[int, int, int, int],
    lives: float,
    time_left: float,
) -> None:
    point, source, target, path = place
    counts[point, source, path] -= lives
    if target < counts.shape[1]:
        counts[point, target, path] += lives
    if exposure.shape[1]:
        exposure[point, source, path] -= lives * time_left
        if target < counts.shape[1]:
            exposure[point, target, path] += lives * time_left


@kernel
def _run_down(
    clocks: Array, counts: Array, hazards: Array, source: Integers, rates: Array, due: Mask
) -> None:
    """Take each cell's expected number of moves, left in `rates`, off its clock."""
    widen()
    for edge in range(source.size):
        lives = counts[source[edge]]
        hazard = hazards[edge]
        earlier = edge > 0
        if hazard.size == 1:
            shared = hazard[0]
            for path in range(rates.size):
                rates[path] = lives[path] * shared + (rates[path] if earlier else 0.0)
        else:
            for path in range(rates.size):
                rates[path] = lives[path] * hazard[path] + (rates[path] if earlier else 0.0)
    for path in range(rates.size):
        left = clocks[path] - rates[path]
        left = _CROWDED if rates[path] > CROWD else left
        clocks[path] = left
        due[path] = left < 0


@kernel
def _marked(marks: Mask, places: Integers) -> int:
    """List the few marks that are set, looking at eight at a time. Returns their number."""
    words = marks.view(np.uint64)
    found = 0
    for word in range(words.size):
        if words[word]:
            for place in range(8 * word, 8 * word + 8):
                places[found] = place
                found += marks[place]
    return found


@kernel
def move_singly(
    counts: Array,
    hazards: Array,
    source: Integers,
    target: Integers,
    flows: Array,
    exposure: Array,
    clocks: Array,
    lanes: Lanes,
    recorded: Mask,
) -> tuple[Array, bool]:
    """Draw each move at its exact time. Returns the log, and whether any cell was too crowded.

    A cell's clock is the exponential amount of hazard that it must gather before its next move,
    so a tick in which nobody moves costs no random number.
    """
    entries = [(0.0, 0.0, 0.0, 0.0, 0.0)]
    rates = np.empty(counts.shape[2])
    crowded = False
    due = np.zeros(rates.size // 8 * 8 + 8, np.bool_)
    paths = np.empty(rates.size + 1, np.int64)
    for point in range(counts.shape[0]):
        clock = clocks[point]
        _run_down(clock, counts[point], hazards[point], source, rates, due)
        for path in paths[: _marked(due, paths)]:
            if clock[path] == _CROWDED:
                crowded = True
                continue
            cell = min(path, hazards.shape[2] - 1)
            rate = rates[path]
            gone = 0.0
            wait = clock[path] + rate
            while wait < rate * (1 - gone):
                gone += wait / rate
                pick = rate * uniform(lanes) if source.size > 1 else 0.0
                chosen = 0
                for edge in range(source.size):
                    weight = counts[point, source[edge], path] * hazards[point, edge, cell]
                    chosen = edge if weight > 0 and pick >= 0 else chosen
                    pick -= weight
                _move(
                    counts, exposure, (point, source[chosen], target[chosen], path), 1.0, 1 - gone
                )
                flows[point, chosen, path] += 1
                if recorded[path]:
                    entries.append((float(point), float(chosen), float(path), gone, 1.0))
                wait = -log(uniform(lanes))
                rate = 0.0
                for edge in range(source.size):
                    rate += counts[point, source[edge], path] * hazards[point, edge, cell]
            clock[path] = wait - rate * (1 - gone)
    return np.array(entries)[1:], crowded


@inline
def _some(generator: np.random.Generator | None, lives: float, chance: float) -> float:
    if generator is None:
        return lives * chance
    return float(generator.binomial(int(lives), chance))


@inline
def mean_wait(hazard: float) -> float:
    """The share of a period that passes before an exit, on average, given that there is one."""
    if hazard < 1e-3:
        return 0.5 - hazard / 12
    return 1 / hazard - 1 / math.expm1(min(hazard, 700.0))


@kernel
def move_in_groups(
    counts: Array,
    hazards: Array,
    source: Integers,
    target: Integers,
    flows: Array,
    exposure: Array,
    chosen: Mask,
    generator: np.random.Generator | None,
) -> None:
    """Move the chosen cells' lives by binomial draws or, with no generator, as expected.

    Exits from a state are exact. Those who arrive may move again in the time that they have left
    on average, and the tick is cut into parts short enough for that to be accurate.
    """
    states = counts.shape[1]
    fresh = np.empty(states)
    arrived = np.empty(states)
    exits = np.empty(states)
    onward = (target < states).any()
    for point, path in np.ndindex(chosen.shape):
        if not chosen[point, path]:
            continue
        cell = min(path, hazards.shape[2] - 1)
        exits[:] = 0.0
        for edge in range(source.size):
            exits[source[edge]] += hazards[point, edge, cell]
        parts = min(1 + int(exits.max() / 0.05), 100) if onward else 1
        for part, generation in np.ndindex(parts, _GENERATIONS if onward else 1):
            for state in range(states):
                fresh[state] = arrived[state] if generation else counts[point, state, path]
                arrived[state] = 0.0
            window = 1 / (parts * (generation + 1))
            for state in range(states):
                rest = exits[state]
                if fresh[state] <= 0 or rest <= 0:
                    continue
                leaving = _some(generator, fresh[state], -math.expm1(-rest * window))
                time_left = 1 - (part + 1) / parts + window * (1 - mean_wait(rest * window))
                for edge in range(source.size):
                    hazard = hazards[point, edge, cell]
                    if source[edge] != state or hazard <= 0 or leaving <= 0:
                        continue
                    last = hazard >= rest * (1 - 1e-12)
                    lives = leaving if last else _some(generator, leaving, hazard / rest)
                    leaving = leaving - lives
                    rest = rest - hazard
                    _move(counts, exposure, (point, state, target[edge], path), lives, time_left)
                    flows[point, edge, path] += lives
                    if target[edge] < states:
                        arrived[target[edge]] += lives
