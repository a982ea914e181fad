"""The catastrophe market, and mean-variance hedging under its variance-optimal measure."""

import math

import pytest
from scipy.integrate import quad

from markets import InputError, InputWarning
from runs import value
from tests.support import assert_mean, hedger, outcomes, put, put_value, scenario, tables

COVER = {"type": "catastrophe-cover", "term": 1}


def market(**keys):
    usual = {"rate": 0.0, "drift": 0.12, "volatility": [0.15, 0.3], "intensity": 0.5}
    return {"model": "catastrophe"} | usual | keys


def test_the_cover_has_the_price_and_risk_of_the_thesis_example():
    before, after = (0.12 / 0.15) ** 2, (0.12 / 0.3) ** 2

    def shares(left):
        quiet, struck = math.exp(-(0.5 + before) * left), math.exp(-after * left)
        return ((before - after) * quiet + 0.5 * struck) / (0.5 + before - after), quiet, struck

    def arising(time):
        whole, quiet, struck = shares(1 - time)
        return 0.5 * math.exp(-0.5 * time) * struck * (quiet / whole) ** 2

    found = value(scenario(market(), COVER, [hedger("mean-variance")]))
    chance, optimal = 1 - math.exp(-0.5), found["hedgers"]["mean-variance"]
    assert found["value"] == pytest.approx(chance, 1e-9)
    assert found["intrinsic_risk"] == pytest.approx(chance * (1 - chance), 1e-5)
    assert optimal["price"] == pytest.approx(1 - shares(1)[1] / shares(1)[0], 1e-9)
    assert optimal["residual_variance"] == pytest.approx(quad(arising, 0, 1)[0], 1e-5)


def test_a_put_is_the_mixture_over_the_time_of_the_catastrophe():
    def given(time):
        return put_value(1.0, 1.0, 0.03, math.sqrt(0.0225 * time + 0.09 * (1 - time)), 1.0)

    wanted = quad(lambda t: 0.5 * math.exp(-0.5 * t) * given(t), 0, 1)[0] + math.exp(-0.5) * given(
        1
    )
    assert value(scenario(market(rate=0.03), put(), []))["value"] == pytest.approx(wanted, 2e-4)


def test_mean_variance_leaves_the_stated_error_and_less_than_risk_minimizing():
    changing = market(rate=0.02, drift=[0.12, 0.04, -0.1], intensity=1.0)
    book = [COVER | {"term": 0.5, "premium_rate": 0.3}, put(quantity=4.0)]
    hedgers = [hedger("mean-variance"), hedger()]
    keys = scenario(changing, book, hedgers, paths=25_000, ticks_per_year=100)
    keys["solver"] = {"fineness": 0.5}
    wanted, found = value(keys)["hedgers"]["mean-variance"]["residual_variance"], outcomes(keys)
    best, local = (found[name]["error"] ** 2 for name in ("mean-variance", "risk-minimizing"))
    assert_mean(best, wanted, cap=0.015 * wanted, bias=0.01 * wanted)
    assert (local - best).mean() > 4 * (local - best).std() / math.sqrt(best.size)
    assert_mean(found["risk-minimizing"]["error"], 0.0, cap=0.005)


def test_the_first_catastrophe_is_an_event_and_is_paid_at_the_term():
    events = tables(scenario(market(), COVER | {"amount": 3.0}, paths=50))["events"]
    struck, paid = events[events.kind == "claim"], events[events.kind == "payment"]
    assert len(struck) > 5
    assert list(struck.path) == list(paid.path)
    assert set(zip(paid.time, paid.amount, strict=True)) == {(1.0, 3.0)}


def test_information_rules_are_limited():
    with pytest.raises(InputError, match="foresight"):
        value(scenario(market(), COVER, [hedger("mean-variance", information="foresight")]))
    with pytest.warns(InputWarning, match="Sharpe ratio is random"):
        value(scenario(market(), COVER, [hedger("mean-variance", information="none")]))
