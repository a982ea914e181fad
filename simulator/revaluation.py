"""What each part of the market's move has done to one value, by valuing it again."""

from collections.abc import Callable, Container
from dataclasses import dataclass

import numpy as np

from markets.core.kernels import Level, Mask, is_nothing
from markets.core.quote import Quote
from simulator.moves import INDICES, Move

SMILE = "smile"
LARGE_MOVES = "large_moves"
JOINT_MOVES = "joint_moves"

LEAST_SIMULATED = 0.02
"""Where a valuation is a simulation, large and joint moves are revalued only if an index has moved
by this much. On every day they would add a third to a run's time."""

_BUMP = 0.005
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Revaluation:
    """A book or a contract as it stood at the last tick. Amounts are in the money of that day.

    value_at: its value at that tick in another state of the market.
    has_smile: whether its Greeks hold still a volatility that moves with the index.
    fixed: the parts whose factors it does not depend on.
    least: the smallest log move of an index for which large and joint moves are revalued.
    """

    value_at: Callable[[Quote], Level]
    value: Level
    delta: Level
    gamma: Level
    has_smile: bool
    fixed: Container[str] = ()
    least: float = 0.0

    def changes(self, move: Move) -> dict[str, Level]:
        """By part, beyond delta and gamma. With several indices, `INDICES` is their whole move."""
        alone = {
            part: 0.0 if moved is move.old else self._change(moved)
            for part, moved in move.alone.items()
            if part not in self.fixed
        }
        step = move.indices.spot - move.old.spot
        wanted = move.size >= self.least
        found = {SMILE: self._smile(move.old, step)} if self.has_smile else {}
        indices: Level = 0.0
        if move.old.indices:
            found[INDICES] = indices = self._change(move.indices, move.size > 0)
        elif is_nothing(self.delta) and is_nothing(self.gamma):  # As for a bond or a swap.
            found[LARGE_MOVES] = 0.0
        else:
            indices = self._change(move.indices, is_due := wanted & (move.size > 0))
            foreseen = (self.delta + self.gamma / 2 * step) * step + found.get(SMILE, 0.0)
            found[LARGE_MOVES] = np.where(is_due, indices - foreseen, 0.0)
        if move.alone:
            found[JOINT_MOVES] = 0.0
            if np.count_nonzero(wanted):
                found[JOINT_MOVES] = self._joint(move, [indices, *alone.values()], wanted)
        return alone | found

    def _joint(self, move: Move, singles: list[Level], wanted: Mask) -> Level:
        """What the parts do together beyond their `singles`, where more than one has an effect."""
        if sum(not is_nothing(each) for each in singles) < 2:
            return 0.0
        rounding = _ROUNDING * np.abs(self.value)
        joint = wanted & (sum([np.abs(each) > rounding for each in singles]) > 1)
        if not np.count_nonzero(joint):
            return 0.0
        return np.where(joint, self._change(move.together, joint) - sum(singles), 0.0)

    def _change(self, quote: Quote, where: Mask | None = None) -> Level:
        """The change is zero but on the paths `where` it is wanted, if those are given."""
        if where is None or (count := np.count_nonzero(where)) == where.size:
            return self.value_at(quote) - self.value
        if not count:
            return 0.0
        unwanted = ~where if quote.unwanted is None else ~where | quote.unwanted
        return np.where(where, self.value_at(quote.changed(unwanted=unwanted)) - self.value, 0.0)

    def _smile(self, old: Quote, step: Level) -> Level:
        """The slope and the curvature with the smile moving along, less those with it held."""
        if not np.any(step):
            return 0.0
        up, down = (self._change(old.bumped(np.log1p(size))) for size in (_BUMP, -_BUMP))
        bump = _BUMP * old.spot
        delta = (up - down) / (2 * bump)
        gamma = (up + down) / bump**2
        smile: Level = (delta - self.delta) * step + (gamma - self.gamma) * step**2 / 2
        return smile
