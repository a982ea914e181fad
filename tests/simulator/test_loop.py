import tracemalloc

import numpy as np
import pytest

from markets import InputWarning
from runs import load
from runs.studies.study import Study
from simulator import events
from tests.support import hedger, outcomes, policy, put, scenario, tables


def errors(name="risk-minimizing", **keys):
    return outcomes(scenario(**keys))[name]["error"]


def test_events_come_in_the_stated_order():
    keys = scenario(None, policy("endowment", term=0.5), ticks_per_year=4)
    loop, log = Study(load(keys)).simulation.loop(0), []
    for kind in (events.Trades, events.Payments, events.Transitions, events.PriceTick):
        loop.env.listen(kind, lambda event: log.append((loop.env.tick, type(event).__name__)))
    loop.run()
    tick = ["PriceTick", "Transitions", "Payments", "Trades"]
    later = [(now, name) for now in (1, 2) for name in tick]
    assert log == [(0, "PriceTick"), (0, "Trades"), *later]


@pytest.mark.parametrize("seed", [0, 7])
def test_the_same_seed_gives_the_same_result(seed):
    np.testing.assert_array_equal(errors(seed=seed), errors(seed=seed))
    assert not np.array_equal(errors(seed=seed), errors(seed=seed + 1))


def test_adding_a_hedger_changes_no_other():
    more = [hedger("risk-neutral", basis={"mortality": 0.1}), hedger(), hedger("none")]
    np.testing.assert_array_equal(errors(), errors(hedgers=more))


def test_recording_changes_no_outcome():
    np.testing.assert_array_equal(errors(), tables(scenario())["outcomes"].error)


def test_a_path_ends_exactly_at_the_term():
    ledger = tables(scenario(None, put(term=1 / 12), ticks_per_year=252))["ledger"]
    assert ledger.groupby("path").size().eq(22).all()
    assert ledger.time.max() == pytest.approx(1 / 12)


def test_a_term_between_ticks_is_rounded_with_a_warning():
    with pytest.warns(InputWarning, match="no whole number of ticks"):
        errors(policies=put(term=1.01))


def test_a_death_has_its_own_time_and_is_paid_at_the_next_ticks_price():
    found = tables(scenario(None, policy("term-insurance", guarantee=0)))
    deaths = found["events"].merge(
        found["ledger"], left_on=["path", "settled"], right_on=["path", "time"]
    )
    wait = deaths.settled - deaths.time_x
    assert wait.between(0, 1 / 12).all()
    assert wait.nunique() > 500
    np.testing.assert_allclose(deaths.amount, deaths.spot * deaths.discount)


def test_memory_does_not_grow_with_the_number_of_paths():
    def peak(paths):
        simulation = Study(load(scenario(paths=paths))).simulation
        tracemalloc.start()
        simulation.run(simulation.batches - 1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(16)  # The kernels load once.
    assert peak(25_600_000) < 1.1 * peak(51_200)
