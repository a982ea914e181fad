"""What each part of the market's move has done to one value, by valuing it again."""

from collections.abc import Callable, Container
from dataclasses import dataclass

import numpy as np

from markets.core.kernels import Level, Mask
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
            part: self._change(moved)
            for part, moved in move.alone.items()
            if part not in self.fixed
        }
        step = move.indices.spot - move.old.spot
        wanted = move.size >= self.least
        found = {SMILE: self._smile(move.old, step)} if self.has_smile else {}
        is_due = move.size > 0 if move.old.indices else wanted & (move.size > 0)
        indices = self._change(move.indices, is_due) if is_due.any() else 0.0
        if move.old.indices:
            found[INDICES] = indices
        else:
            foreseen = self.delta * step + self.gamma * step**2 / 2 + found.get(SMILE, 0.0)
            found[LARGE_MOVES] = np.where(is_due, indices - foreseen, 0.0)
        if move.alone:
            found[JOINT_MOVES] = 0.0
            singles = [indices, *alone.values()]
            moved = sum(np.abs(each) > _ROUNDING * np.abs(self.value) for each in singles)
            if np.any(joint := wanted & (moved > 1)):
                together = self._change(move.together, joint)
                found[JOINT_MOVES] = np.where(joint, together - sum(singles), 0.0)
        return alone | found

    def _change(self, quote: Quote, where: Mask | None = None) -> Level:
        """The change is zero but on the paths `where` it is wanted, if those are given."""
        if where is None or where.all():
            return self.value_at(quote) - self.value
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
