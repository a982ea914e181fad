import numpy as np
import pytest

from policies.valuers.grid.checkpoints import Checkpoints

TICKS = np.arange(2521) / 252
DATES = np.array([0.0, 4.0, 10.0])


def reserve(time):
    """It jumps at each date, and bends before it as an option's does."""
    left = DATES[time + 1e-9 < DATES] - time
    return np.sqrt(left).sum(keepdims=True)


@pytest.mark.parametrize(
    ("kept", "solves_again", "tolerance"),
    [(11_000, False, 0), (2600, False, 0), (600, False, 1e-4), (150, False, 1e-3), (9, True, 0)],
)
def test_any_room_gives_the_values_at_every_tick(kept, solves_again, tolerance):
    steps = []

    def retreat(values, step):
        steps.append(step)
        return reserve(TICKS[step - 1])

    rewind = Checkpoints(retreat, lambda values, tick: values, (1,), TICKS, TICKS, 8 * kept, DATES)
    found = [rewind.at(tick) for tick in range(TICKS.size)]
    np.testing.assert_allclose(found, [reserve(time) for time in TICKS], rtol=tolerance)
    assert (len(steps) > TICKS.size) == solves_again
    assert rewind.at(TICKS.size) is None
