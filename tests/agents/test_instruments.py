"""The criteria that trade more than the index: static options, and reinsurance."""

import numpy as np
import pytest
from scipy import stats

from markets import InputError
from runs import value
from tests.support import (
    assert_mean,
    assert_variance,
    black_scholes,
    g82m_survival,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
    tables,
)

MARKET = black_scholes(drift=0.08)


def test_the_static_variance_meets_the_thesis():
    """Ch. 2, eq. (2.10)."""
    index, chance = stats.lognorm(0.2 * np.sqrt(5), scale=np.exp(0.3)), g82m_survival(60, 5)
    square = index.cdf(1) + index.expect(np.square, lb=1)
    keys = scenario(MARKET, policy(), [hedger("static")], paths=50_000, ticks_per_year=1)
    error = outcomes(keys)["static"]["error"]
    assert_mean(error, 0, cap=0.03)
    assert_variance(error, np.exp(-0.3) * square * 100 * chance * (1 - chance))


def test_static_replicates_a_book_without_insurance_risk_and_pays_its_cost_once():
    book = [policy("annuity", mortality="none", ratchet="yearly"), put(quantity=10)]
    found = outcomes(scenario(MARKET, book, [hedger("static", cost=0.01)]))["static"]
    np.testing.assert_allclose(found["error"], 0.01 * found["price"])

    # That holds at any price. Within each year the annuity pays the index, or its highest
    # anniversary value if that is more; one date drawn at random stands for the year.
    random, paths = np.random.default_rng(1), 200_000
    spot, base, paid = np.ones(paths), np.ones(paths), np.zeros(paths)
    for year in range(5):
        base, part = np.maximum(base, spot), random.uniform(size=paths)
        paid += 100 * np.exp(-0.03 * year) * (spot + put_value(spot, base, 0.03, 0.2, part))
        spot = spot * np.exp(random.normal(0.03 - 0.2**2 / 2, 0.2, paths))
    assert_mean(paid + 10 * put_value(1.0, 1.0, 0.03, 0.2, 1.0), found["price"][0], cap=0.4)


@pytest.mark.parametrize(
    "book",
    [
        policy(age=85, term=1, guarantee=0),
        policy("term-insurance", age=85, term=1, premium_rate=0.1),
        policy("term-insurance", settle="maturity", age=85, term=1),
        [
            policy(age=85, term=2, lives=5, ratchet="yearly"),
            policy("annuity", lives=5, term=1),
            put(),
        ],
    ],
)
def test_the_reinsured_error_falls_towards_zero_as_ticks_shrink(book):
    keys = scenario(MARKET, book, [hedger("reinsurance")], paths=1500)
    coarse, fine = (
        np.mean(outcomes(keys | {"ticks_per_year": ticks})["reinsurance"]["error"] ** 2)
        for ticks in (10, 160)
    )
    assert fine < coarse / 10  # It goes as the tick, which gives a sixteenth.
    assert fine < 0.03 * value(keys)["intrinsic_risk"]


def test_the_endowments_held_are_those_of_mollers_theorem():
    """1998, eq. (5.5): the forward price of the benefit."""
    ledger = tables(scenario(MARKET, policy(), [hedger("reinsurance")], paths=5))["ledger"]
    rows = ledger.query("time < 5")
    benefit = rows.spot + put_value(rows.spot, 1, 0.03, 0.2, 5 - rows.time)
    np.testing.assert_allclose(
        rows.position_reinsurance_0, benefit * np.exp(0.03 * (5 - rows.time))
    )


@pytest.mark.parametrize(
    ("book", "keys", "words"),
    [
        (policy(lapse=0.1), hedger("reinsurance"), "only transition is death"),
        (policy(), hedger("reinsurance", information="none"), "live"),
        (policy(), hedger("static", information="yearly"), "takes no information"),
    ],
)
def test_refusals(book, keys, words):
    with pytest.raises(InputError, match=words):
        value(scenario(MARKET, book, [keys]))
