"""How far ahead today's tree must look, and from when on it may look less closely.

`hazards` has one policy's curves.
"""

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, inline, kernel
from policies.life.timetable import Timetable
from policies.valuers.hazards import LAST_HAZARD, Hazards, hazard_between

_THINNING = 0.7, 3.0
"""By these hazards of death a half and a twentieth of the lives are left. Each time the nodes move
twice as far apart, since their error then counts for so much less."""
_THINNING_IF_DEATHS_PAY = 2.0, 4.5


@inline
def _reaching(table: Timetable, hazards: Hazards, now: float, hazard: float) -> int:
    """The earliest date by which so much of the hazard of death is gathered, or else the last."""
    first = 0
    last: int = table.times.size - 1
    while first < last:
        date = (first + last) // 2
        deaths = 0.0
        for edge, move in enumerate(table.moves):
            since = hazard_between(hazards.months, hazards.curves[edge], now, table.times[date])
            deaths += move.mortal * since
        if deaths > hazard:
            last = date
        else:
            first = date + 1
    return last


@kernel
def thinning(table: Timetable, hazards: Hazards, now: float) -> Array:
    """The times after each of which the spacing of the nodes doubles."""
    steps = _THINNING
    for payment in table.payments:
        steps = _THINNING_IF_DEATHS_PAY if payment.at_death else steps
    return np.array([table.times[_reaching(table, hazards, now, each)] for each in steps])


@kernel
def ahead(table: Timetable, hazards: Hazards, now: float) -> Timetable:
    """The dates that are still to come, as long as anyone is left to see them."""
    first = min(int(np.searchsorted(table.times, now + INSTANT)), table.times.size - 1)
    last = max(_reaching(table, hazards, now, LAST_HAZARD), first) + 1
    return Timetable(
        table.contract,
        table.payments,
        table.moves,
        table.sums,
        table.times[first:last],
        table.eventful[first:last],
        table.sizes[first:last],
        table.due[first:last],
        table.bases[first:],
        table.guarantees[first:],
    )
