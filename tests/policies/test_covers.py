"""Each cover's value and risk, against closed forms and against simulation."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from markets import InputError, InputWarning
from runs import value
from tests.claims_support import COX, EXPONENTIAL, MIXED, RENEWAL, claims, pareto
from tests.support import (
    assert_mean,
    assert_variance,
    black_scholes,
    hedger,
    outcomes,
    policy,
    put_value,
    scenario,
    tables,
)

COARSE = {"fineness": 0.4}
MERTON = {
    "model": "merton",
    "volatility": 0.15,
    "rate": 0.03,
    "jump_intensity": 1.0,
    "jump_mean": -0.1,
    "jump_volatility": 0.15,
}
FINANCIAL = claims("financial-stop-loss", retention=6.0, units=10.0)
BOND = claims("cat-bond", term=2, intensity=1.0, coupon=0.2, coupons_per_year=2)
COVERS = {
    "indexed": claims(indexed=True, premium_rate=7.0, seasons=[1, 3]),
    "indexed cox": claims(indexed=True, arrivals=COX),
    "indexed mixed": claims(indexed=True, arrivals=MIXED),
    "renewal at maturity": claims(indexed=True, settle="maturity", arrivals=RENEWAL),
    "excess of loss": claims("excess-of-loss", severity=pareto(1.5), retention=1.0, limit=4.0),
    "stop-loss": claims("stop-loss", retention=7.0, premium_rate=1.0, quantity=0.5),
    "layer": claims("stop-loss", severity=pareto(1.5), retention=5.0, limit=4.0),
    "barrier": claims("stop-loss", retention=5.0, barrier={"above": 0.9, "below": 1.3}),
    "mixed stop-loss": claims("stop-loss", retention=6.0, arrivals=MIXED, barrier={"below": 1.1}),
    "renewal stop-loss": claims("stop-loss", retention=5.0, arrivals=RENEWAL),
    "financial": FINANCIAL,
    "financial put": FINANCIAL | {"loss": "put", "limit": 3.0},
    "call spread": claims("cat-call-spread", premium_base=6.0, strikes=[0.8, 1.4], arrivals=COX),
    "bond": BOND | {"retention": 1.0, "limit": 2.0, "protected": 0.3},
    "trigger bond": BOND | {"trigger": 1.5},
    "fixed cover": {"type": "catastrophe-cover", "term": 1, "intensity": 0.7, "amount": 2.0},
}


def compare(policies, market=None, hedging=0.02):
    """The book's figures against an unhedged and a hedged run; the drift is the rate."""
    hedgers = [hedger("none"), hedger()]
    keys = scenario(market, policies, hedgers, paths=12_800, ticks_per_year=40, solver=COARSE)
    theory, found = value(keys | {"hedgers": []}), outcomes(keys)
    unhedged, hedged = found["none"], found["risk-minimizing"]
    spread = math.sqrt(theory["unhedged_variance"])
    assert_mean(unhedged["error"] + unhedged["price"], theory["value"], cap=0.01 * spread)
    assert_variance(unhedged["error"], theory["unhedged_variance"], cap=0.05)
    assert_variance(hedged["error"], theory["intrinsic_risk"], cap=0.05, bias=hedging)
    assert_mean(hedged["insurance"], 0.0, cap=0.01 * spread)
    assert_variance(hedged["insurance"], theory["insurance_risk"], cap=0.05)
    return theory, hedged


@pytest.mark.parametrize("name", COVERS)
@pytest.mark.slow
def test_value_and_risk_agree_with_simulation(name):
    hedging = 0.2 if "barrier" in COVERS[name] else 0.04  # What trading on 40 dates leaves.
    theory, hedged = compare(COVERS[name], hedging=hedging)
    assert hedged["market"].var() < hedging * theory["intrinsic_risk"]


@pytest.mark.slow
def test_covers_share_a_book_with_lives_in_a_market_with_jumps():
    lives = policy(lives=10, term=2, age=70)
    theory, _ = compare(
        [lives, FINANCIAL | {"units": 25.0}, claims(indexed=True, term=0.5)], MERTON
    )
    assert theory["financial_risk"] > 0.02 * theory["intrinsic_risk"]


def test_renewal_claims_that_are_paid_at_once_have_a_value_but_no_known_risk():
    keys = scenario(None, claims(arrivals=RENEWAL, indexed=True), paths=12_800, solver=COARSE)
    with pytest.warns(InputWarning, match='only with settle = "maturity"'):
        found = value(keys)
    assert found["intrinsic_risk"] is None
    assert found["value"] == pytest.approx(6 - 1 / 3, 1e-4)
    hedged = outcomes(keys)["risk-minimizing"]
    assert_mean(hedged["error"], 0.0, cap=0.03)
    assert hedged["market"].var() < 0.01 * hedged["error"].var()


def exponential_stop_loss(chances, retention):
    """The first two moments. Given their number, the claims add up to a gamma variable."""
    counts = np.arange(1, chances.size)
    tails = [stats.gamma.sf(retention, counts + k) for k in range(3)]
    first = counts * tails[1] - retention * tails[0]
    second = counts * (counts + 1) * tails[2] - 2 * retention * counts * tails[1]
    return chances[1:] @ first, chances[1:] @ (second + retention**2 * tails[0])


@pytest.mark.parametrize(
    ("intensity", "retention", "shape"),
    [(0.05, 1.0, None), (6, 0.0, None), (6, 25.0, None), (10_000, 10_150.0, None), (30, 40.0, 4)],
)
def test_a_stop_loss_has_the_moments_of_its_series(intensity, retention, shape):
    count = stats.nbinom(shape, shape / (shape + intensity)) if shape else stats.poisson(intensity)
    mean, square = exponential_stop_loss(count.pmf(np.arange(12_000)), retention)
    cover = claims("stop-loss", intensity=intensity, severity=EXPONENTIAL, retention=retention)
    found = value(scenario(None, cover | ({"arrivals": MIXED} if shape else {}), [], solver=COARSE))
    assert found["value"] == pytest.approx(math.exp(-0.03) * mean, 2e-4)
    assert found["intrinsic_risk"] == pytest.approx(math.exp(-0.06) * (square - mean**2), 2e-4)


def test_exponential_waits_give_the_figures_of_poisson_arrivals():
    cover = claims("stop-loss", retention=8.0, barrier={"below": 1.0}, seasons=[1, 2])
    waits = {"arrivals": {"process": "renewal", "distribution": "exponential"}}
    poisson, renewal = (
        value(scenario(None, each, [], solver=COARSE)) for each in (cover, cover | waits)
    )
    for figure in ("value", "intrinsic_risk", "unhedged_variance"):
        assert renewal[figure] == pytest.approx(poisson[figure], 5e-4)


@pytest.mark.slow
def test_a_financial_stop_loss_on_whole_claims_is_a_mixture_of_puts():
    strikes = 1 + (np.arange(40) - 6.5) / 10
    puts = put_value(1.0, strikes, 0.03, 0.2, 1.0)
    found = value(scenario(None, FINANCIAL | {"severity": 1.0, "retention": 6.5}, []))
    assert found["value"] == pytest.approx(10 * stats.poisson.pmf(np.arange(40), 6) @ puts, 2e-4)


def test_a_trigger_bond_is_worth_its_payments_times_their_chances():
    dates, hazard = np.array([0.5, 1.0, 1.5, 2.0]), stats.gamma.sf(1.5, 2, scale=0.5)
    wanted = np.array([0.1, 0.1, 0.1, 1.1]) @ np.exp(-(0.03 + hazard) * dates)
    assert value(scenario(None, COVERS["trigger bond"], []))["value"] == pytest.approx(wanted, 1e-7)


RULES = {"none": "none", "once": {"at": [0.5]}, "live": "live", "foresight": "foresight"}


def informed(rules):
    return [hedger("mean-variance", name=name, information=rule) for name, rule in rules.items()]


@pytest.mark.parametrize(
    ("volatility", "printed"),
    [(0.15, (1.1079, 1.0619, 1.0171, 0.9314)), (0.35, (1.2245, 1.1619, 1.1015, 0.9870))],
)
def test_thesis_table_6_1(volatility, printed):
    market = black_scholes(drift=0.1, rate=0.06, volatility=volatility)
    cover = claims(intensity=1.0, severity=1.0, indexed=True, settle="maturity")
    found = value(scenario(market, cover, informed(RULES)))["hedgers"]
    assert [found[name]["residual_variance"] for name in RULES] == pytest.approx(printed, abs=6e-5)


@pytest.mark.parametrize(
    ("policies", "rules"),
    [
        (FINANCIAL | {"limit": 6.0}, RULES),
        ([BOND | {"trigger": 1.0}, claims(settle="maturity", intensity=0.1)], RULES),
        (claims(indexed=True), {"none": "none", "late": {"lag": 0.25}}),
    ],
    ids=["financial", "bond", "immediate"],
)
@pytest.mark.slow
def test_information_rules_leave_the_stated_error(policies, rules):
    keys = scenario(black_scholes(drift=0.13), policies, informed(rules), solver=COARSE)
    theory, found = value(keys)["hedgers"], outcomes(keys | {"paths": 12_800, "ticks_per_year": 40})
    for name in rules:
        wanted = theory[name]["residual_variance"]
        assert_mean(found[name]["error"] ** 2, wanted, cap=0.06 * wanted, bias=0.02 * wanted)
    ordered = [theory[name]["residual_variance"] for name in rules]
    assert ordered == sorted(ordered, reverse=True)


def test_late_news_of_indexed_claims_has_its_closed_form():
    keys = scenario(
        black_scholes(drift=0.13), claims(indexed=True), informed({"late": {"lag": 0.25}})
    )
    wanted = quad(lambda t: 9 * math.exp(0.24 * t - 0.25 * max(0.75 - t, 0)), 0, 1)[0]
    assert value(keys)["hedgers"]["late"]["residual_variance"] == pytest.approx(wanted, 1e-4)


def test_events_hold_each_claim_and_add_up_to_the_payments():
    book = [COVERS["indexed"], COVERS["stop-loss"] | {"term": 0.5}]
    found = tables(scenario(None, book, paths=40, solver=COARSE))
    events, final = found["events"], found["ledger"].groupby("path").last()
    assert events.groupby("path").amount.sum().to_numpy() == pytest.approx(final.payments)
    each = events[events.kind == "claim"]
    assert ((each.settled - 1 / 12 < each.time) & (each.time < each.settled)).all()
    assert each[each.policy == 1].time.max() < 0.5


def test_the_sizes_of_a_stop_loss_give_its_payment():
    book = claims("stop-loss", severity=2.5, retention=5.0, intensity=4.0)
    events = tables(scenario(None, book, paths=40, solver=COARSE))["events"]
    each, paid = events[events.kind == "claim"], events[events.kind == "payment"]
    excess = each.groupby("path")["size"].sum() - 5.0
    assert set(each["size"]) == {2.5}
    assert paid["size"].isna().all()
    assert list(paid.path) == list(excess[excess > 0].index)
    assert np.ptp(paid.amount.to_numpy() / excess[excess > 0].to_numpy()) < 1e-12


def test_infinite_variance_has_a_value_and_a_run_but_nothing_quadratic():
    keys = scenario(
        None, claims("stop-loss", severity=pareto(1.8), retention=0.0), [hedger("delta")]
    )
    with pytest.warns(InputWarning, match="infinite"):
        found = value(keys)
    assert found["value"] == pytest.approx(6 * math.exp(-0.03))
    assert found["intrinsic_risk"] is found["unhedged_variance"] is None
    assert outcomes(keys)["delta"]["error"].max() > 0
    for criterion in ("mean-variance", "risk-minimizing"):
        with pytest.raises(InputError, match=r"Pareto shape of 1\.8"):
            outcomes(keys | {"hedgers": [hedger(criterion)]})


def test_sizes_from_a_file_are_resampled(hedgesim, tmp_path):
    (tmp_path / "losses.csv").write_text("loss\n1\n1\n3\n")
    (tmp_path / "cover.toml").write_text(
        'market = { model = "black-scholes", volatility = 0.2, rate = 0 }\n'
        '[[policies]]\ntype = "stop-loss"\nterm = 1\nintensity = 3\nretention = 4\n'
        'severity = "losses.csv"'
    )
    small, large = np.ogrid[:40, :40]
    chances = stats.poisson.pmf(small, 2) * stats.poisson.pmf(large, 1)
    wanted = (chances * np.maximum(small + 3 * large - 4, 0)).sum()
    assert json.loads(hedgesim("value", "cover.toml", "--json")[1])["value"] == pytest.approx(
        wanted, 1e-3
    )


@pytest.mark.parametrize(
    ("cover", "message"),
    [
        (claims(severity={"distribution": "gamma", "mean": 1}), "needs the key 'shape'"),
        (claims(severity=EXPONENTIAL | {"sigma": 1}), "does not take the key 'sigma'"),
        (claims(severity=EXPONENTIAL | {"mean": -1}), "policies.0.severity.mean: must be above"),
        (claims(severity=pareto(0.9)), "only if its shape is above 1"),
        (claims(severity={"distribution": "pareto", "shape": 0.9, "minimum": 1}), "no finite mean"),
        (claims(arrivals={"process": "cox", "shape": 2}), "needs the key 'period'"),
        (claims(seasons=[0, 0]), "seasons"),
        (claims("excess-of-loss"), "retention: this key is missing"),
        (claims("stop-loss", retention=6, limit=1e9, severity=pareto(1.5)), "leave the limit out"),
        (claims("stop-loss", retention=1, barrier={"above": 2, "below": 1}), "less than below"),
        (claims("cat-call-spread", premium_base=1, strikes=[80, 120]), "loss ratios"),
        (BOND, "give trigger"),
        ({"type": "catastrophe-cover", "term": 1}, "intensity of its own"),
    ],
)
def test_bad_input_is_named(cover, message):
    with pytest.raises(InputError, match=message):
        value(scenario(None, [cover], []))
