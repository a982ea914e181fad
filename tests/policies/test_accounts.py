"""Events on the account, against calculations by hand, closed forms and plain simulation."""

import calendar
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markets.core.clock import Clock
from markets.core.errors import InputError
from markets.core.paths import PathBuilder
from policies.life.dates import regular_dates, years_between
from policies.measures.appraisal import worth
from policies.measures.surrender import worst_surrender_value
from runs import load
from runs.studies.study import Study
from tests.support import (
    assert_mean,
    assert_variance,
    black_scholes,
    g82m_survival,
    hedger,
    outcomes,
    policy,
    put_value,
    scenario,
    tables,
)


def one(type, **keys):
    usual = {"type": type, "age": 65, "term": 5, "mortality": "none", "fund": 100, "guarantee": 100}
    return {key: each for key, each in (usual | keys).items() if each is not None}


def appraised(book, by=lambda *given: worth(*given).value, **market):
    study = Study(load(scenario(black_scholes(**market), book, [])))
    return by(study.book, study.market.dynamics, study.market.today(study.clock))


def followed(book, spots):
    """The expected payments at each of a row of yearly prices, which starts at 1."""
    clock = Clock(1, len(spots))
    (lives,) = Study(load(scenario(None, book, []))).book.on(clock).expected(clock, 1)
    quotes = PathBuilder(clock, 1.0, 1)
    paid = [lives.follow(quotes.first())]
    for move in np.diff(np.log([1.0, *spots])):
        paid.append(lives.follow(quotes.next(np.array([move]))))
    return [0.0 if each is None else each[0] for each in paid]


@pytest.mark.parametrize(
    ("step_up", "wanted"),
    [
        # Year 1: 150 less a fee of 2 is 148, which becomes the base; 14.8 is withdrawn. Year 2:
        # 133.2 falls to 26.64, and pays 2.96 and 14.8. Year 3: 8.88 pays 2.96, and 5.92 of 14.8.
        ("before", [0, -2, -2.96, 8.88 - 2.96, 14.8, 14.8]),
        # Year 1: 148 pays 10, and 138 becomes the base. Year 2: 27.6 pays 2.76 and 13.8.
        # Year 3: 11.04 pays 2.76, and 8.28 of 13.8.
        ("after", [0, -2, -2.76, 5.52 - 2.76, 13.8, 13.8]),
    ],
)
def test_one_policys_cash_flows_by_hand(step_up, wanted):
    fee = {"rider_fee": 0.02, "rider_fee_on": "base", "rider_fees_per_year": 1}
    book = one("GLWB", withdrawal_rate=0.1, ratchet="yearly", ratchet_timing=step_up, **fee)
    assert followed(book, [1.5, 0.3, 0.3, 0.6, 2.0]) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        ({"balance": 25}, [0, 10, 10, 5, 0, 0]),
        ({"balance": 70}, [0, 10, 10, 10, 10, 30]),
        ({"utilization": 0.5}, [0, 5, 5, 5, 5, 5]),
        ({"deferral": 2, "guarantee_growth": np.log(1.1)}, [0, 0, 0, 12.1, 12.1, 12.1]),
        ({"withdrawal_rate": {60: 0.04, 68: 0.06}}, [0, 4, 4, 4, 4, 4]),
        ({"withdrawal_rate": {60: 0.04, 68: 0.06}, "deferral": 2}, [0, 0, 0, 6, 6, 6]),
        (
            {"withdrawal_rate": {60: 0.04, 68: 0.06}, "withdrawal_age": "attained"},
            [0, 4, 4, 6, 6, 6],
        ),
        ({"type": "gmwb", "term": None, "withdrawal_rate": 0.3}, [0, 30, 30, 30, 10, 0]),
    ],
)
def test_an_empty_account_leaves_every_withdrawal_to_the_insurer(keys, wanted):
    book = one(**{"type": "withdrawal-guarantee", "fund": 0, "withdrawal_rate": 0.1} | keys)
    assert followed(book, [1.2, 0.7, 1.0, 3.0, 1.0]) == pytest.approx(wanted)
    assert appraised(book) == pytest.approx(np.exp(-0.03 * np.arange(6)) @ wanted, rel=1e-5)


def test_a_step_up_scales_the_balance_and_withdrawals_reduce_a_death_guarantee():
    # The base and the balance double in year 1. Each year half of those alive die.
    book = one("GMWB", withdrawal_rate=0.25, balance=60, ratchet="yearly", term=3)
    assert followed(book, [2.0, 1e-12, 1e-12]) == pytest.approx([0, 0, 50, 20])
    book = one("GMWB", withdrawal_rate=0.25, death_guarantee=60, fund=0, term=3)
    found = followed(book | {"mortality": {"q": dict.fromkeys(range(65, 69), 0.5)}}, [1, 1, 1])
    assert found == pytest.approx([0, (60 + 25) / 2, (35 + 25) / 4, (10 + 25) / 8])


def test_deposits_and_renewals_by_hand():
    # Three deposits of 10 buy 9, 4.5 and 18 units, which end at 0.5.
    book = one("GMMB", fund=0, guarantee=0, deposit=10, deposit_charge=0.1, term=3)
    assert followed(book, [2.0, 0.5, 0.5]) == pytest.approx([-1, -1, -1, 30 - 15.75])
    stopped = followed(book | {"deposit_term": 2}, [2.0, 0.5, 0.5])
    assert stopped == pytest.approx([-1, -1, 0, 20 - 6.75])
    # 80 is topped up to 100, which grows to 150 and is locked in, and then falls to 75.
    assert followed(one("GMAB", term=1, renewals=2), [0.8, 1.2, 0.6]) == pytest.approx(
        [0, 20, 0, 75]
    )


@settings(max_examples=25, deadline=None)
@given(
    st.lists(st.floats(0.01, 5), min_size=5, max_size=5),
    st.floats(0, 0.4),
    st.floats(0, 0.04),
    st.sampled_from(["account", "base"]),
)
def test_payments_at_events_are_what_the_account_lacks(spots, rate, fee, charged):
    keys = {"rider_fee": fee, "rider_fee_on": charged, "rider_fees_per_year": 1}
    account, base, wanted = 100.0, 100.0, [0.0]
    for growth in np.array(spots) / [1, *spots[:-1]]:
        account *= growth
        taken = min(account, fee * (base if charged == "base" else account))
        base = max(base, account - taken)
        wanted.append(max(rate * base - (account - taken), 0) - taken)
        account = max(account - taken - rate * base, 0)
    found = followed(one("GLWB", withdrawal_rate=rate, ratchet="yearly", **keys), spots)
    assert found == pytest.approx(wanted, abs=1e-6)


def test_a_renewal_is_a_row_of_forward_starting_puts():
    put = put_value(1, 1, 0.03, 0.2, 5)
    assert appraised(one("GMAB", renewals=1)) == pytest.approx(100 * put * (2 + put), rel=1e-4)
    empty = appraised(one("GMAB", renewals=1, fund=0))
    assert empty == pytest.approx(100 * np.exp(-0.15) * (1 + put), rel=1e-4)


def test_a_roll_up_that_ends_leaves_a_put_on_what_it_reached():
    found = appraised(one("GMMB", guarantee_growth=0.05, rollup_term=2))
    assert found == pytest.approx(put_value(100, 100 * np.exp(0.1), 0.03, 0.2, 5), rel=1e-4)


def test_fees_on_dates_and_on_the_base_have_their_closed_forms():
    # Each yearly fee takes 2% of what is left, and the put is on the account before the last.
    wanted = put_value(100 * 0.98**4, 100, 0.03, 0.2, 5) - 100 * (1 - 0.98**5)
    found = appraised(one("GMMB", rider_fee=0.02, rider_fees_per_year=1))
    assert found == pytest.approx(wanted, abs=1e-3)
    annuity = np.exp(-0.03 * np.arange(1, 61) / 12).sum() / 12
    found = appraised(one("GMDB", rider_fee=0.001, rider_fee_on="base"))
    assert found == pytest.approx(-0.1 * annuity, rel=1e-6)


def test_an_income_guarantee_is_a_put_struck_at_the_annuitys_price():
    years = np.arange(50)
    paid = np.where(years < 10, 1.0, g82m_survival(70, years))
    ratio = (paid @ np.exp(-0.03 * years)) / (paid @ 1.05**-years)
    wanted = g82m_survival(65, 5) * put_value(100, 100 * ratio, 0.03, 0.2, 5)
    found = appraised(one("GMIB", mortality="g82m", annuity_certain=10))
    assert found == pytest.approx(wanted, rel=1e-4)


def test_paid_up_policies_are_a_mixture_of_deposit_terms():
    book = one("GMMB", deposit=20, term=3, lives=10)
    each = [appraised(book | {"deposit_term": years}) for years in (1, 2, 3)]
    found = appraised(book | {"paid_up_rate": 0.25})
    assert found == pytest.approx(np.dot([0.25, 0.1875, 0.5625], each), rel=1e-4)


@pytest.mark.parametrize(("spot", "multiple"), [(1.5, 1.0), (0.8, 1 - 1.25 * 0.15), (0.2, 0.5)])
def test_lapses_follow_moneyness_and_spike_when_the_charge_ends(spot, multiple):
    lapse = {"base": 0.1, "dynamic": True, "spike": 0.3}
    book = one("GMMB", term=3, lapse=lapse, surrender_charge=[0.05, 0], fixed=1)
    paid = followed(book, [spot] * 3)
    assert paid[1] == pytest.approx(5 * spot * np.expm1(-0.1 * multiple))
    stay = (np.exp(-0.3) * 0.7) ** multiple
    assert paid[3] == pytest.approx(stay * (1 + 100 * max(1 - spot, 0)))


def test_the_worst_surrender_is_an_optimal_stopping():
    book = one("GMMB", rider_fee=0.04, lapse=0.05, surrender_charge=0.01)
    steps = 1000
    step = 5 / steps
    up, kept = np.exp(0.2 * np.sqrt(step)), np.exp(-0.04 * step)
    chance = (np.exp(0.03 * step) - 1 / up) / (up - 1 / up)

    def funds(tick):
        return 100 * kept**tick * up ** np.arange(-tick, tick + 1, 2.0)

    tree = np.maximum(100 - funds(steps), 0)
    for tick in range(steps - 1, -1, -1):
        held = np.exp(-0.03 * step) * (chance * tree[1:] + (1 - chance) * tree[:-1])
        tree = np.maximum(held - (1 - kept) * funds(tick), -0.01 * funds(tick))
    found = appraised(book, worst_surrender_value)
    assert found == pytest.approx(tree[0], rel=5e-3)
    assert found > appraised(book) + 1
    assert appraised(one("GMMB"), worst_surrender_value) is None


def test_a_fraction_of_a_life_has_the_right_mean_and_is_counted():
    book = policy(lives=2.4, age=90, guarantee=0, fixed=np.exp(0.15))
    keys, chance = scenario(None, book, [hedger("none")], paths=20_000), g82m_survival(90, 5)
    found = outcomes(keys)["none"]
    assert_mean(found["error"] + found["price"], 2.4 * chance, cap=0.005)
    assert_variance(found["error"], 2.4 * 0.8 * chance * (1 - chance))
    events = tables(keys | {"paths": 50})["events"]
    assert events[events.target == "dead"]["count"].to_numpy() == pytest.approx(0.8)


@given(st.dates(date(2000, 1, 1), date(2020, 1, 1)), st.integers(0, 3000))
def test_a_monthly_premium_keeps_its_side_of_today(issued, days):
    today = issued + timedelta(days)
    months = 12 * (today.year - issued.year) + today.month - issued.month
    duration = years_between(issued, today)
    due = regular_dates(-duration, 10 - duration, 12, advance=True)
    this_month = min(issued.day, calendar.monthrange(today.year, today.month)[1])
    assert len(due) == 120 - months - (this_month < today.day)
    assert (due[0] < 1e-9) == (this_month == today.day)


@pytest.mark.filterwarnings("ignore:a term of")
def test_no_rounding_to_ticks_brings_an_event_forward_to_today():
    soon = policy(duration=2.99, term=2.01, ratchet="yearly", premium_rate=1, premiums_per_year=1)
    contract, last = Study(load(scenario(None, [soon, policy(term=0.01)]))).simulation.book.policies
    assert contract.account.dates()[0] == contract.payments[1].dates[0] == last.term == 1 / 12
    stored = Study(load(scenario(None, soon)), release=1).simulation.book.policies[0]
    assert stored.payments[1].dates[0] == 0


@pytest.mark.parametrize(
    ("book", "message"),
    [
        (one("GLWB", withdrawal_rate=0.05, guarantee=0), "give guarantee"),
        (one("GLWB", withdrawal_rate=0.05, balance=50), "no balance"),
        (one("GLWB", withdrawal_rate={70: 0.05}), "starts at age 70"),
        (one("GLWB", withdrawal_rate=5), "withdrawal_rate"),
        (one("GLWB", withdrawal_rate=0.05, deferral=6), "no withdrawal falls"),
        (one("GLWB", withdrawal_rate=0.05, deposit=1), "needs a deferral"),
        (one("GMAB", benefit="whole"), "benefit"),
        (one("GMAB", deposit_charge=0.1), "needs deposit"),
        (one("GMAB", lapse={"base": 0.1, "spike": 0.2}), "surrender_charge that ends"),
        (one("endowment", rider_fee_on="base"), "top-up"),
        (one("GMIB", death_guarantee="balance"), "with a balance"),
    ],
)
def test_terms_that_cannot_be_met_are_refused(book, message):
    with pytest.raises(InputError, match=message):
        appraised(book)
