"""What a section may consult while it builds its object."""

from dataclasses import dataclass

from runs.scenario.inputs import Inputs


@dataclass(frozen=True)
class Setting:
    """`ticks_per_year` is None unless the scenario gives it, and `spot` is today's index.

    `release` is 1 while a folder that release 1 stored is replayed. Its dates and its readings
    are then rounded as they were, since a replay must match what was stored.
    """

    inputs: Inputs
    ticks_per_year: int | None = None
    spot: float = 1.0
    release: int = 2
