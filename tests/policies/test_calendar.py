"""Policies whose dates fall at the end of a month, and rates by a fractional age."""

from datetime import date, timedelta
from itertools import product

import pandas as pd
import pytest

import hedgesim
from policies.life.dates import regular_dates
from runs.files.findings import RELEASE
from runs.scenario.loading import load
from runs.scenario.model_points.derived_keys import from_dates
from runs.studies.study import Study

MARKET = {"model": "black-scholes", "volatility": 0.2, "rate": 0}
ISSUED = [date(2020, 2, 29), date(2020, 1, 31), date(2019, 8, 30), date(2021, 2, 28)]
MONTH_ENDS = [date(2023, 2, 28), date(2023, 6, 30), date(2023, 12, 31), date(2024, 2, 29)]
TODAYS = [day + timedelta(shift) for day in MONTH_ENDS for shift in (-1, 0, 1)]


def later(day, months):
    return (pd.Timestamp(day) + pd.DateOffset(months=months)).date()


def worth(policies):
    return hedgesim.value({"market": MARKET, "policies": policies})["value"]


def dated(issued, months, today, **keys):
    table = pd.DataFrame({"issue_date": [issued], "maturity_date": [later(issued, months)]})
    return {"file": table, "valuation_date": today, "age": 60, "mortality": "none", **keys}


def test_instalments_are_those_of_the_calendar():
    for issued, today, (months, step) in product(ISSUED, TODAYS, [(108, 12), (61, 1), (66, 3)]):
        days = [later(issued, month) for month in range(0, months + 1, step)]
        keys = {"issue_date": issued, "maturity_date": days[-1]}
        from_dates(keys, dict(keys), today, release=RELEASE)
        span = -keys["duration"], keys["term"], 12 / step
        assert len(regular_dates(*span, advance=False)) == sum(day > today for day in days)
        assert len(regular_dates(*span, advance=True)) == sum(day >= today for day in days[:-1])


def test_an_annuity_issued_on_the_31st_has_been_paid_on_30_june():
    keys = {"type": "annuity", "fixed": 12, "payments_per_year": 12}
    assert worth(dated(date(2020, 1, 31), 48, date(2023, 6, 30), **keys)) == pytest.approx(7)


@pytest.mark.parametrize(
    "keys",
    [
        {"type": "gmab", "ratchet": "yearly", "guarantee": 0.8},
        {"type": "gmab", "guarantee": 1, "rider_fee": 0.01, "rider_fees_per_year": 4},
        {"type": "gmab", "deposit": 1, "premium_rate": 0.1, "premiums_per_year": 12},
        {"type": "gmab", "guarantee": 1, "renewals": 1},
        {"type": "gmwb", "guarantee": 1, "withdrawal_rate": 0.1},
    ],
)
def test_every_event_of_a_leap_day_policy_falls_as_that_of_any_other(keys):
    def events(issued, today):
        policies = dated(issued, 108, today, **keys)
        scenario = {"market": MARKET, "policies": policies, "hedgers": [{"criterion": "none"}]}
        contract = Study(load(scenario)).simulation.book.policies[0]
        return contract.term, contract.payments, contract.account.events

    ordinary = events(date(2020, 2, 15), date(2023, 2, 15))
    assert events(date(2020, 2, 29), date(2023, 2, 28)) == ordinary


def lifetime(rates):
    keys = {"type": "glwb", "age": 59, "term": 2, "mortality": "none", "fund": 0, "guarantee": 100}
    quarterly = {"withdrawals_per_year": 4, "withdrawal_age": "attained"}
    return worth(keys | quarterly | {"withdrawal_rate": rates})


@pytest.mark.parametrize("band", [{"59.5": 0.08}, {59.5: 0.08}, {"59": {"5": 0.08}}])
def test_a_rate_holds_from_a_fractional_age(band):
    assert lifetime({"50": 0.04} | band) == pytest.approx(1 + 7 * 2)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"old": 0.04}, "no age"),
        ({"nan": 0.04}, "no age"),
        ({"59": 0.04, "59.0": 0.05}, "two rates"),
    ],
)
def test_bands_need_distinct_ages(rates, message):
    with pytest.raises(hedgesim.InputError, match=message):
        lifetime(rates)


def test_a_replay_of_release_2_keeps_its_count_of_a_short_month():
    terms = {}
    for release in (2, RELEASE):
        keys = {"issue_date": date(2020, 1, 31), "maturity_date": date(2024, 1, 31)}
        from_dates(keys, dict(keys), date(2023, 6, 30), release)
        terms[release] = keys["term"]
    assert terms == pytest.approx({2: 7 / 12 + 1 / 372, RELEASE: 7 / 12})
