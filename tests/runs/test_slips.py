"""UnitWarnings of unit are warned of once, under the key that was typed."""

import warnings

import pytest

from runs import examples, load
from runs.scenario.points import passes
from runs.studies.study import Study
from tests.support import black_scholes, hedger, policy, put, scenario


def warned(keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert Study(load(keys)).book
    return [str(each.message) for each in caught]


def book(*policies, **keys):
    return scenario(policies=list(policies), **keys)


def hedged(**keys):
    return book(policy(lives=5000), hedgers=[hedger("none"), hedger(**keys)])


DISABILITY = policy("disability-income", disablement=0.01, recovery=2.0)


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        (book(policy(lapse=5)), "policies.0.lapse = 5 means 500% a year; for 5% write 0.05"),
        (book(put(), policy(lapse={"base": 5})), "policies.1.lapse.base = 5 "),
        (book(policy(mortality=1.2)), "policies.0.mortality = 1.2 "),
        (book(policy(mortality={"law": "g82m", "multiplier": 90})), "policies.0.mortality.mult"),
        (book(policy(fee=0.25)), "policies.0.fee = 0.25 "),
        (book(policy(guarantee_growth=2)), "policies.0.guarantee_growth = 2 "),
        (book(DISABILITY | {"recovery": 30}), "policies.0.recovery = 30 "),
        (book(policy(fund=100_000)), "policies.0.guarantee = 1 is far below fund = 100000"),
        (book(policy(guarantee=100_000)), "policies.0.guarantee = 100000 is far above"),
        (book(put(), market=black_scholes(spot=4000)), "policies.0.strike = 1 is far below"),
        (hedged(rebalance={"move": 5}), "hedgers.1.rebalance.move = 5 "),
        (hedged(rebalance=["monthly", {"band": 0.05}]), "hedgers.1.rebalance.1.band = 0.05 "),
        (hedged(cost=0.1), "hedgers.1.cost = 0.1 "),
        (hedged(basis={"volatility": 20}), "hedgers.1.basis.volatility = 20 "),
        (
            hedged(basis={"model": "black-scholes"}) | {"market": black_scholes(rate=3)},
            "market.rate = 3 ",
        ),
    ],
)
def test_a_slip_is_warned_of_once(keys, start):
    (message,) = warned(keys)
    assert message.startswith(start)


@pytest.mark.parametrize(
    "keys",
    [
        book(policy(lapse="150%"), DISABILITY, policy(fund=90_000, guarantee=100_000)),
        hedged(rebalance={"band": 50, "move": 0.05}, cost=0.002),
        *(name for name in examples.files() if name != "sp500-backtest"),
    ],
)
def test_what_is_meant_draws_no_warning(keys):
    assert warned(keys) == []


def test_a_table_warns_once_for_each_key(tmp_path):
    table = tmp_path / "points.csv"
    table.write_text("lapse,fund\n" + "".join(f"{2 + row},100000\n" for row in range(40)))
    lapse, guarantee = warned(book(put(), policy(file=str(table))))
    assert lapse.startswith("policies.1.lapse = 2 ")
    assert guarantee.startswith("policies.1.guarantee = 1 ")
    assert all("40 rows" in each for each in (lapse, guarantee))


def test_a_sweep_names_no_key_that_was_not_typed():
    with warnings.catch_warnings(record=True, action="always") as caught:
        for each in passes(load(book(policy(), sweep={"policies.0.lapse": [0.05, 5]}))):
            each.scenario()
    assert [str(each.message).split()[0] for each in caught] == ["policies.0.lapse"]


def test_the_times_of_a_curve_are_no_percentages():
    market = {"model": "time-dependent", "volatility": [[5, 0.2]], "yield_curve": [[10, 0.03]]}
    assert not warned(scenario(market))
    (message,) = warned(scenario(market | {"yield_curve": [[10, 3.0]]}))
    assert message.startswith("market.yield_curve.0.1 = 3 means 300%")
