"""How much work a training does. It follows from the scenario alone, and never from a timer, so
that the same seed always gives the same hedge."""

import math
from dataclasses import dataclass

from agents.learning.network import LANES

RESIDENT = 4
"""The batches to fit on that are in memory at once. One more is kept to check the fit."""
_BATCH_BYTES = 80e6
_CELLS = 4_000_000
"""The model points × paths that a batch should not exceed."""
_LARGEST_BATCH = 16_384
_SIMULATION = 8e7
"""The paths × ticks × (10 + model points) that are simulated, unless that gives too few paths."""
_TICKS = 1e5
"""The most batches × ticks, since a tick of the loop takes some time however few its paths."""
_DESCENT = 5e7
"""The decisions that are made in the descent, unless that gives too few steps."""
_PATHS, _STEPS = (16_384, 200_000), (400, 2000)
_DECIDING = 60
"""The paths of a step that should bear on the objective, such as those in its tail."""


@dataclass(frozen=True)
class Effort:
    """size: the paths of a batch, of which `batches` are fitted on.
    sample: the paths of each of the `steps`.
    validation: the paths on which the hedge is tested.
    """

    size: int
    batches: int
    sample: int
    steps: int
    validation: int

    @classmethod
    def of(
        cls,
        shape: tuple[int, int],
        ticks: int,
        points: int,
        share: float,
        paths: int | None,
        steps: int | None,
    ) -> "Effort":
        """`shape` is one path's dates and columns, and `share` the objective's. `paths` and
        `steps` are the user's, if any."""
        dates, columns = shape
        size = min(_BATCH_BYTES / (4 * dates * columns), largest_batch(points))
        usual = _within(_SIMULATION / (ticks * (10 + points)), *_PATHS)
        paths = paths or min(usual, int(max(size, LANES) * max(_TICKS / ticks, RESIDENT)))
        size = LANES * math.ceil(paths / math.ceil(paths / size) / LANES)
        sample = min(LANES * max(math.ceil(_DECIDING / share / LANES), 4), size)
        steps = steps or _within(_DESCENT / (sample * dates * (1 + 3 * share)), *_STEPS)
        validation = max(paths // 4, min(2 * paths, 8192))
        return cls(size, math.ceil(paths / size), sample, steps, max(validation, 1024))


def largest_batch(points: int) -> int:
    return _within(_CELLS / points, 1024, _LARGEST_BATCH)


def trial_paths(ticks: int) -> int:
    """Enough to find the scale of each figure."""
    return _within(2.5e5 / ticks, LANES, 2048)


def _within(figure: float, lowest: float, highest: float) -> int:
    return int(min(max(figure, lowest), highest))
