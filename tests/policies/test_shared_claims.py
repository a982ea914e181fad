"""Several policies on the same claims."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from markets import InputError, InputWarning
from policies.claims.distributions import Gamma
from policies.claims.expected_loss import Layer
from policies.claims.shared import stacked
from runs import ruin, value
from tests.support import assert_variance, black_scholes, hedger, outcomes, scenario, tables

FIRE = {"intensity": 6, "severity": {"distribution": "gamma", "shape": 2, "mean": 1}}
RISKS = ("value", "insurance_risk", "intrinsic_risk", "unhedged_variance")


def on(type="claims", **keys):
    return {"type": type, "claims": "fire", "term": 1} | keys


def book(*policies, fire=FIRE, **keys):
    usual = {"claims": {"fire": fire}, "ticks_per_year": 4, "solver": {"fineness": 0.5}}
    return scenario(black_scholes(rate=0.0), list(policies), [hedger("none")], **usual | keys)


def paid(keys):
    found = outcomes(keys)["none"]
    return found["price"] + found["error"]


TOWERS = {
    "each claim": ([on(limit=1.5), on("excess-of-loss", retention=1.5)], on()),
    "indexed": ([on(limit=1, indexed=True), on(retention=1, indexed=True)], on(indexed=True)),
    "the total": (
        [on("stop-loss", retention=0, limit=7), on("stop-loss", retention=7)],
        on(settle="maturity"),
    ),
}


@pytest.mark.parametrize("arrivals", ["poisson", {"process": "cox", "shape": 2, "period": 0.4}])
@pytest.mark.parametrize("tower", TOWERS)
@pytest.mark.slow
def test_layers_add_up_to_the_whole_on_each_path_and_in_variance(tower, arrivals):
    (layers, whole), fire = TOWERS[tower], FIRE | {"arrivals": arrivals}
    apart, together = book(*layers, fire=fire), book(whole, fire=fire)
    np.testing.assert_allclose(paid(apart), paid(together), atol=1e-9)
    found, wanted = value(apart), value(together)
    assert [found[key] for key in RISKS] == pytest.approx([wanted[key] for key in RISKS], rel=1e-3)


def test_overlapping_layers_have_the_compound_poisson_variance_and_law():
    layers = Layer(0.5, 1.0), Layer(1.0), Layer(0.0, 0.2)

    def moment(order, low=0.0, high=math.inf):
        def weighed(x):
            y = sum(layer(x) for layer in layers)
            return y**order * (low < y <= high) * stats.gamma.pdf(x, 2, scale=0.5)

        return integrate.quad(weighed, 0, 30, points=[0.2, 0.5, 0.6, 1, 1.5, 2.3])[0]

    keys = book(on(retention=0.5, limit=1), on(retention=1), on(limit=0.2))
    assert value(keys)["insurance_risk"] == pytest.approx(6 * moment(2), rel=1e-6)
    law = stacked(Gamma(2, 0.5), layers)
    for order, ends in [(0, (0.0, 0.3)), (1, (0.3, 2.5)), (2, (0.0, math.inf))]:
        assert law.between(*ends, order) == pytest.approx(moment(order, *ends), rel=1e-6)


def test_a_stop_loss_that_is_bought_lowers_the_variance_as_simulated():
    bought = on("stop-loss", retention=6, limit=4, quantity=-0.8)
    keys = book(on(settle="maturity"), bought, paths=20_000)
    variance = value(keys)["insurance_risk"]
    assert variance < 6 * 1.5
    assert_variance(paid(keys), variance)


def test_every_kind_of_cover_meets_the_same_claims():
    bond, cover = on("cat-bond", trigger=2.0, term=0.5), on("catastrophe-cover")
    events = tables(book(on(term=2), bond, cover, paths=30))["events"].query("kind == 'claim'")
    whole, triggers, counted = (events[events.policy == index] for index in range(3))
    assert counted.time.tolist() == whole[whole.time < 1].time.tolist()
    assert triggers["size"].tolist() == (whole[whole.time < 0.5]["size"] > 2).tolist()
    assert triggers["size"].any()


def test_a_covariance_that_is_not_known_is_not_left_out():
    with pytest.warns(InputWarning, match="covariance of the policies on claims.fire"):
        found = value(book(on(), on("stop-loss", retention=7)))
    assert found["value"] > 6
    assert {found[key] for key in RISKS[1:]} == {None}


def test_a_policy_with_claims_of_its_own_keeps_them():
    own = {"type": "claims", "term": 1} | FIRE
    beside = paid(book(own, on())) - paid(book(on()))
    np.testing.assert_allclose(beside, paid(book(own)), atol=1e-9)
    assert value(book(own, on()))["insurance_risk"] == pytest.approx(2 * 6 * 1.5)


def test_layers_are_ruined_as_the_whole_is():
    keys = {"ruin": {"capital": 4}, "paths": 2000}
    apart = ruin(book(on(limit=1, premium_rate=5), on(retention=1, premium_rate=3), **keys))
    whole = ruin(book(on(premium_rate=8), **keys))
    assert apart.pop("notes") == whole.pop("notes")
    assert apart == pytest.approx(whole)
    # Each claim twice over, with twice the money, is the same surplus in another unit.
    twice = ruin(book(*[on(premium_rate=8)] * 2, **keys | {"ruin": {"capital": 8}}))
    for key in ("finite", "ultimate", "lundberg_bound", "diffusion"):
        assert twice[key] == pytest.approx(whole[key], rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (book(on(claims="fier")), "policies.0: claims: .*did you mean 'fire'"),
        (book(on(intensity=3)), "policies.0: give claims or intensity"),
        (book(on(claims=None)), "policies.0: the key 'intensity' is missing"),
        (book(on(), fire={"intensity": 3}), "claims.fire.severity: this key is missing"),
        (book(on(), fire=FIRE | {"seasons": [0]}), "claims.fire: seasons"),
    ],
)
def test_bad_keys_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        value(keys)
