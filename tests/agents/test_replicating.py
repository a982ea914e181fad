"""The hedger who buys the options of index-linked segments."""

import numpy as np
import pandas as pd
import pytest

import hedgesim
from markets.core.errors import InputError
from runs import load
from runs.studies.study import Study
from tests.desk_support import DATES, history
from tests.support import black_scholes, hedger, outcomes, put, put_value, scenario, tables

MARKET = black_scholes(dividend_yield=0.02, drift=0.08)
BUFFERED = {"buffer": 0.1, "cap": 0.15}
QUOTES = pd.DataFrame({"date": DATES, "vix": 25 + 8 * np.sin(np.arange(DATES.size) / 20)})


def rila(crediting=BUFFERED, **keys):
    usual = {"type": "RILA", "age": 60, "term": 1, "mortality": "none", "fund": 100}
    return usual | {"crediting": crediting} | keys


def replicated(policies, market=MARKET, **keys):
    return scenario(market, policies, [hedger("replicating", **keys)], paths=40)


def errors(keys):
    return outcomes(keys)["replicating"]["error"]


@pytest.mark.parametrize(
    "policy",
    [
        rila(),
        rila({"floor": -0.1, "participation": 1.3, "spread": 0.02}, fee=0.01, lives=2.5),
        rila({"buffer": 0.1, "floor": -0.2, "cap": 0.5, "period": 3}, term=3, benefit="credits"),
        rila({"buffer": 0.1, "trigger": 0.08}),
        rila({"floor": 0.01, "cap": 0.07}, type="FIA"),
        rila(duration=2.5, term=0.5, segment_return=-0.12),
        rila(BUFFERED | {"period": 2}),
    ],
)
def test_a_replicated_segment_with_no_exits_has_no_error(policy):
    keys = replicated(policy)
    keys["hedgers"].append(hedger("none"))
    found = outcomes(keys)
    assert found["none"]["error"].std() > 1
    assert found["replicating"]["error"] == pytest.approx(0, abs=1e-4)


def test_segments_that_renew_at_a_fair_budget_have_no_error():
    """Each later segment is then worth its principal, and has a cap of its own on each path."""
    crediting = {"buffer": 0.1, "cap": 0.15, "budget": -np.expm1(-0.03)}
    assert errors(replicated(rila(crediting, term=3))) == pytest.approx(0, abs=1e-4)


def test_each_leg_has_its_own_volatility_on_a_history():
    market = history(implied_volatility={"file": QUOTES})
    del market["until"]
    table = pd.DataFrame({"fund": [100, 50, 70], "crediting.cap": [0.05, 0.05, 0.08]})
    policies = rila({"buffer": 0.05, "period": 0.25}, term=0.25) | {"file": table}
    del policies["fund"]
    hedgers = [hedger("replicating", basis={"volatility": "implied"})]
    ledger = tables({"market": market, "policies": policies, "hedgers": hedgers})["ledger"]
    assert ledger.price_options.std() > 1
    assert ledger.cost.iloc[-1] == pytest.approx(ledger.cost[0], abs=1e-4)
    # The reserve reads the surface at a few terms, and the options each at their own.
    assert ledger.cost.to_numpy() == pytest.approx(ledger.cost[0], rel=2e-4)
    assert ledger.hedge_delta.to_numpy() == pytest.approx(ledger.delta.to_numpy(), rel=2e-3)


def test_options_are_netted_and_bought_for_the_lives_expected_to_stay():
    leaving = {"mortality": "none", "lapse": 0.1, "lives": 10}
    policies = [rila(**leaving), rila({"floor": -0.1, "cap": 0.2}, **leaving)]
    keys = replicated(policies, black_scholes(spot=50.0))
    rows = hedgesim.value(keys)["hedgers"]["replicating"]["options"]
    found = {(each["type"], round(each["strike"], 6)): each["units"] for each in rows}
    each = 10 * np.exp(-0.1) * 100 / 50
    # The floor's long put at 45 cancels the buffer's short one.
    wanted = {
        ("put", 50): -each,
        ("call", 50): 2 * each,
        ("call", 57.5): -each,
        ("call", 60): -each,
    }
    assert found == pytest.approx(wanted)


def test_costs_and_premiums_go_through_the_ledger_and_the_cash():
    keys = replicated(rila(term=2), cost=0.001, fixed_cost=0.5)
    found = tables(keys)
    ledger = found["ledger"].set_index(["time", "path"])

    def call(strike):
        return put_value(1, strike, 0.03, 0.2, 1, 0.02) + np.exp(-0.02) - strike * np.exp(-0.03)

    premium = 100 * (call(1) - call(1.15) - put_value(1, 0.9, 0.03, 0.2, 1, 0.02))
    assert ledger.cash_premiums[0].to_numpy() == pytest.approx(-premium)
    gain = ledger.spot[1].to_numpy() - 1
    credits = 100 * (gain.clip(0, 0.15) + (gain + 0.1).clip(max=0))
    assert ledger.cash_payoffs[1].to_numpy() == pytest.approx(credits * np.exp(-0.03))
    later = 3 * (0.001 * (100 + credits) + 0.5) * np.exp(-0.03)
    assert found["outcomes"].trading_costs.to_numpy() == pytest.approx(3 * (0.1 + 0.5) + later)
    assert (found["outcomes"].trades == 6).all()
    worth = ledger.cash + ledger.price_options * ledger.position_options * ledger.discount
    assert worth.to_numpy() == pytest.approx((ledger.gains - ledger.trading_costs).to_numpy())


def test_it_adjusts_to_the_lives_that_it_has_when_its_rule_says():
    policy = rila({"cap": 0.1}, type="FIA", benefit="credits", lives=20, lapse=0.3)
    hedgers = [
        hedger("replicating", name="live"),
        hedger("replicating", name="never", rebalance="never"),
    ]
    keys = scenario(MARKET, policy, hedgers, paths=300)
    found = outcomes(keys)
    assert (found["never"]["trades"] == 2).all()
    assert found["live"]["error"].std() < 0.9 * found["never"]["error"].std()
    expected = outcomes(keys | {"experience": "expected"})["live"]
    assert (expected["trades"] == 2).all()
    assert expected["error"] == pytest.approx(0, abs=1e-4)


def test_a_delay_holds_back_the_adjustments_and_not_the_purchases():
    policy = rila({"cap": 0.1}, type="FIA", benefit="credits", lives=20, lapse=0.5, term=2)
    hedgers = [hedger("replicating", name=f"{delay}", delay=delay) for delay in (0, 2)]
    ledger = tables(scenario(MARKET, policy, hedgers, paths=1))["ledger"]
    prompt, late = (ledger[ledger.hedger == name].reset_index() for name in "02")
    # Both hold the same call spread, so its worth to each is in proportion to their units.
    alone = tables(replicated(policy, rebalance="never") | {"paths": 1})["ledger"].price_options
    units = prompt.price_options / alone
    assert units[:12].std() > 0.01
    assert (late.price_options / alone)[2:12].tolist() == pytest.approx(units[:10].tolist())
    assert late.price_options[[0, 12]].tolist() == prompt.price_options[[0, 12]].tolist()


def test_risk_gives_the_trades_with_which_a_run_opens():
    costs = {"cost": 0.001, "fixed_cost": 0.5}
    policies = [rila(benefit="credits"), put(quantity=100)]
    keys = replicated(policies, match="delta", **costs)
    found = hedgesim.risk(keys, hedger="replicating", shocks={"index": [-0.2]})
    trades = found["trades"].set_index("instrument")
    assert trades.strike["put"] == pytest.approx(0.9)
    assert trades.price["put"] == pytest.approx(put_value(1, 0.9, 0.03, 0.2, 1, 0.02))
    assert trades.trade["call"].tolist() == pytest.approx([100, -100])
    opening = tables(keys)["ledger"].iloc[0]
    assert trades.trade["index"] == pytest.approx(opening.position)
    assert trades.cost.sum() == pytest.approx(opening.trading_costs)
    alone = hedgesim.risk(replicated(policies[0]), hedger="replicating")
    assert alone["shocks"].net_after.to_numpy() == pytest.approx(0, abs=1e-3)


def test_risk_gives_strikes_and_units_on_the_real_index():
    market = history()
    hedgers = [hedger("replicating", basis={"volatility": "implied"})]
    keys = {"market": market, "policies": rila({"buffer": 0.1}), "hedgers": hedgers}
    found = hedgesim.risk(keys)
    level = found["today"].level[0]
    trades = found["trades"].set_index("instrument")
    assert level > 10
    assert trades.strike["put"] == pytest.approx(0.9 * level)
    assert trades.trade["put"] == pytest.approx(-100 / level)


def test_it_matches_the_greeks_of_the_rest_of_the_book():
    guarantee = put(quantity=100)
    mixed = errors(replicated([rila(), guarantee], match="delta"))
    alone = outcomes(scenario(MARKET, guarantee, [hedger("delta")], paths=40))["delta"]["error"]
    assert mixed == pytest.approx(alone, abs=1e-3)


def test_each_hedger_s_options_are_explained_by_their_own_greeks(tmp_path):
    hedgers = [hedger("replicating"), hedger("replicating", name="few", basis={"mortality": 0.5})]
    keys = scenario(MARKET, rila(benefit="credits"), hedgers, paths=40, record=5)
    profit = hedgesim.run(keys, tmp_path / "run").figures["profit"]
    own = profit["replicating"]["items"]
    for cause in ("delta", "gamma", "carry", "total"):
        assert abs(own["options"][cause]) > 0.1
        assert own["options"][cause] == pytest.approx(-own["liability"][cause], rel=0.01)
    assert 0.6 < profit["few"]["items"]["options"]["gamma"] / own["options"]["gamma"] < 0.99


def test_a_halt_puts_off_the_purchase_until_it_ends():
    stress = {"name": "halt", "halt": {"at": 0.9, "until": 1.2}}
    study = Study(load(replicated(rila(term=2)) | {"stresses": [stress]}))
    recording = (
        study.keys.stresses[0].apply(study.simulation, study.inputs).run(0, range(1)).recording
    )
    assert np.flatnonzero(recording.accounts[0]["price_options"] == 0).tolist() == [12, 13, 24]


def test_new_business_is_replicated_from_the_day_that_it_is_sold():
    keys = replicated(rila(sales={"every": "month", "years": 0.5}))
    found = outcomes(keys)["replicating"]
    assert (found["trades"] > 15).all()
    assert found["error"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("policies", "keys", "said"),
    [
        (put(), {}, "the book pays the credits of none"),
        ([rila(), rila({"method": "monthly-sum", "cap": 0.02}, type="FIA")], {}, "monthly sum"),
        (rila(), {"limits": {"index": 1}}, 'give match = \\["delta"\\]'),
    ],
)
def test_what_it_cannot_replicate_is_refused(policies, keys, said):
    with pytest.raises(InputError, match=said):
        outcomes(replicated(policies, **keys))


def test_options_on_a_further_index_are_refused_under_heston():
    market = {"model": "heston", "rate": 0.03, "variance": 0.04, "long_run_variance": 0.04}
    market |= {"mean_reversion": 2, "volatility_of_variance": 0.3, "correlation": -0.5}
    keys = replicated(rila({"index": "small"}), market)
    with pytest.raises(InputError, match="hedger 'replicating': an option on a further index"):
        outcomes(keys | {"indices": {"small": {"volatility": 0.2}}})


def test_reinsurance_is_refused_since_it_would_not_see_the_segments():
    with pytest.raises(InputError, match="reinsurance covers no policy with several bases or"):
        outcomes(scenario(MARKET, rila(mortality="g82m"), [hedger("reinsurance")]))
