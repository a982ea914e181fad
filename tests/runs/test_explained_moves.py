"""The parts of the profit beyond the Greeks, against Black's formula and a skew's own prices."""

import numpy as np
import pytest

from runs import run
from runs.analysis.desk_sheets import net_sheet
from runs.analysis.findings import findings
from runs.store.profits import is_part
from tests.support import (
    black_scholes,
    hedger,
    policy,
    put,
    put_value,
    scenario,
    tables,
    weekday_prices,
    write_series,
)

DATES = weekday_prices("2001-01-01", "2001-03-01")[0]
RETURNS = np.random.default_rng(4).normal(0, 0.025, DATES.size)
VOLATILITIES = 0.25 * np.exp(-3 * RETURNS.cumsum())
"""They rise as the index falls."""
IMPLIED = {"basis": {"volatility": "implied"}}


def quoted(folder, volatilities=VOLATILITIES, skew=0.0, **keys):
    market = {"model": "history", "windows": "once", "until": str(DATES[-1]), "rate": 0.0}
    market["prices"] = write_series(folder / "prices.csv", DATES, 100 * np.exp(RETURNS.cumsum()))
    file = write_series(folder / "implied.csv", DATES, 100 * volatilities)
    market["implied_volatility"] = {"file": file, "unit": "percent", "skew": skew, "reversion": 0}
    usual = {"policies": put(term=1), "hedgers": [hedger("delta", **IMPLIED)]}
    return {"market": market} | usual | keys


def liability(found):
    return found["profit"].query("item == 'liability'")


def test_large_and_joint_moves_are_blacks_revaluations(tmp_path):
    found = tables(quoted(tmp_path))
    ledger = found["ledger"]
    old = ledger[:-1].reset_index()
    new = ledger[1:].reset_index()

    def change(spot, volatility):
        value = put_value(spot, 1, 0, volatility, 1 - old.time)
        return (value - put_value(old.spot, 1, 0, old.factor_implied, 1 - old.time)).to_numpy()

    rows = liability(found)
    index = change(new.spot, old.factor_implied)
    joint = change(new.spot, new.factor_implied) - index - change(old.spot, new.factor_implied)
    np.testing.assert_allclose(-rows.joint_moves, joint, atol=1e-9)
    beyond = index + rows.delta + rows.gamma
    np.testing.assert_allclose(-rows.large_moves, beyond, atol=1e-9)
    assert rows.unexplained.abs().sum() < 0.2 * rows.joint_moves.abs().sum()


def test_the_smile_takes_what_a_skew_adds_to_the_indexs_move(tmp_path):
    steady = np.full(DATES.size, 0.25)
    flat, skewed = (liability(tables(quoted(tmp_path, steady, skew))) for skew in (0.0, -0.25))
    assert "smile" not in flat
    assert np.corrcoef(skewed.smile, skewed.delta)[0, 1] < -0.9  # A put's volatility rises with it.
    for part in ("large_moves", "unexplained"):
        assert skewed[part].abs().sum() < 0.05 * skewed.smile.abs().sum()
    assert not skewed.joint_moves.any()


def test_simulated_guarantees_are_revalued_on_large_days_alone(tmp_path):
    book = policy("GMMB", ratchet="yearly", lives=1)
    keys = quoted(tmp_path, policies=book, experience="expected")
    keys["market"]["until"] = "2001-01-19"
    found = tables(keys)
    large = (np.log(found["ledger"].spot).diff().abs() >= 0.02)[1:]
    assert 0 < large.sum() < 10
    assert (liability(found).joint_moves != 0).tolist() == large.tolist()


def test_the_report_has_fees_and_claims_and_every_factor_and_position(tmp_path):
    both = hedger("greeks", match=["delta", "vega"], instruments=["index", "listed"], **IMPLIED)
    keys = quoted(tmp_path, instruments={"listed": {"type": "put", "term": 2}}, hedgers=[both])
    keys["policies"] = policy("GMDB", rider_fee=0.01, guarantee=2.0)
    results = run(keys | {"experience": "expected"}, tmp_path / "out")
    rolled = results.figures["roll_forward"]["greeks"]
    assert rolled["fees"] > 0 > rolled["benefits"]
    ledger = results.ledger()
    assert rolled["fees"] + rolled["benefits"] == pytest.approx(-ledger.payments.iloc[-1])
    cells = dict(net_sheet(results.figures).transposed().rows)
    assert float(cells["Of which fees"]) == pytest.approx(rolled["fees"], abs=0.01)
    assert float(cells["Of which claims"]) == pytest.approx(rolled["benefits"], abs=0.01)
    panels = {axes.get_title("left"): axes.lines for axes in results.plot("path").axes}
    drawn = panels["Volatility: implied"][0], panels["Position in listed"][0]
    np.testing.assert_allclose(drawn[0].get_ydata(), 100 * ledger.factor_implied)
    np.testing.assert_allclose(drawn[1].get_ydata(), ledger.position_listed)


@pytest.mark.parametrize(("ticks", "is_large"), [(2, True), (252, False)])
def test_a_rest_is_said_to_be_large_by_its_total(tmp_path, ticks, is_large):
    """With two ticks to its term, much of a put's change is the index's move together with time."""
    keys = scenario(black_scholes(), put(), [hedger("delta")], paths=1, ticks_per_year=ticks)
    figures = run(keys, tmp_path).figures
    explained = figures["profit"]["delta"]
    net = {part: abs(each) for part, each in explained["items"]["net"].items() if is_part(part)}
    share = net.pop("unexplained") / max(net.values())
    assert explained["unexplained_total"] == pytest.approx(share)
    assert (share > 0.1) == is_large
    assert any("That is large" in sentence for sentence in findings(figures)) == is_large
