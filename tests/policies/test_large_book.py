"""A book that is too large for one pool, and for its reserves to be kept whole."""

import numpy as np
import pytest

from runs import load
from runs.studies.study import Study
from tests.support import hedger, policy, scenario, tables

POINTS = [
    policy(
        "endowment",
        lives=1 + n % 5,
        term=1.25 + n % 3 / 4,
        units=1 + n / 70,
        guarantee=0.8 + n / 50,
        mortality="none",
        fee=0.01,
        ratchet="yearly",
    )
    for n in range(70)
]
ADDITIVE = ["reserve", "position", "payments", "gains"]


def keys(points, fineness):
    solver = {"fineness": fineness}
    return scenario(None, points, [hedger("delta")], paths=4, ticks_per_year=8, solver=solver)


def ledger(points, fineness):
    return tables(keys(points, fineness))["ledger"][ADDITIVE].to_numpy()


@pytest.fixture(scope="module")
def pooled():
    assert [len(group) for group in Study(load(keys(POINTS, 1.0))).book.members] == [64, 6]
    return ledger(POINTS, 1.0)


def test_the_ledger_is_the_sum_of_its_policies_ledgers(pooled):
    """Nobody dies, so each policy meets the same events alone. A small book's grid is doubled."""
    total = np.zeros((4, pooled.shape[0] // 4, len(ADDITIVE)))
    for point in POINTS:
        alone = ledger([point], 0.5).reshape(4, -1, len(ADDITIVE))
        total[:, : alone.shape[1]] += alone
        total[:, alone.shape[1] :, 2:] += alone[:, -1:, 2:]  # Payments and gains stay as they end.
    gaps = np.abs(pooled - total.reshape(pooled.shape)).max(axis=0) / np.abs(pooled).max(axis=0)
    assert gaps.max() < 3e-3, dict(zip(ADDITIVE, gaps, strict=True))


def test_reserves_from_checkpoints_are_those_that_are_kept_whole(pooled, monkeypatch):
    monkeypatch.setattr("policies.book.USUAL_BYTES", 1e4)
    np.testing.assert_allclose(ledger(POINTS, 1.0), pooled, rtol=1e-9, atol=1e-9)
