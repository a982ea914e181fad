import numpy as np
import pytest
from scipy.stats import norm

from agents import Criterion, Hedger, Rule
from markets import InputError
from tests.support import hedger, policy, put, scenario, tables, weekday_prices, write_series


def run(rule, book=None, **keys):
    """Per path and tick, the ledger of a hedger who follows a rule, and its target."""
    hedgers = [hedger(name="ruled", rebalance=rule, cost=0.01), hedger(name="target")]
    found = tables(scenario(None, book or put(), hedgers, **{"ticks_per_year": 52} | keys))
    ledger = found["ledger"].pivot(index=["hedger", "path"], columns="time")
    return ledger.loc["ruled"], ledger.loc["target"].position.to_numpy(), found["events"]


def traded(ledger):
    """Where a trade was made between the opening and the closing one."""
    return np.diff(ledger.position.to_numpy())[:, :-1] != 0


@pytest.mark.parametrize(
    ("rule", "ticks"),
    [
        ("never", []),
        ("yearly", []),
        ("quarterly", [13, 26, 39]),
        (3, [18, 35]),
        (["quarterly", 3], [13, 18, 26, 35, 39]),
        ("weekly", list(range(1, 52))),
    ],
)
def test_a_calendar_trades_at_the_first_tick_on_or_after_each_date(rule, ticks):
    assert list(1 + np.flatnonzero(traded(run(rule)[0]).any(axis=0))) == ticks


def test_a_calendar_finer_than_the_ticks_is_refused():
    with pytest.raises(InputError, match="finer than the ticks"):
        run("daily")


def test_a_band_trades_only_when_the_position_leaves_it():
    ledger, target, _ = run({"band": 0.1})
    held = ledger.position.to_numpy()
    np.testing.assert_array_equal(traded(ledger), np.abs(target[:, 1:-1] - held[:, :-2]) > 0.1)
    np.testing.assert_array_equal(held[:, 1:-1][traded(ledger)], target[:, 1:-1][traded(ledger)])


def test_whalley_wilmott_trades_to_the_edge_of_its_band():
    ledger, target, _ = run({"whalley_wilmott": 50.0})
    spot, left = ledger.spot.to_numpy()[:, 26], 0.5
    spread = 0.2 * np.sqrt(left)
    gamma = norm.pdf((np.log(spot) + 0.05 * left) / spread) / (spot * spread)
    width = np.cbrt(1.5 * 0.01 * spot * gamma**2 / (50 * np.exp(-0.03 * 0.5)))
    held = ledger.position.to_numpy()
    wanted = np.clip(held[:, 25], target[:, 26] - width, target[:, 26] + width)
    assert traded(ledger)[:, 25].sum() > 10
    np.testing.assert_allclose(held[:, 26], wanted, atol=2e-4)


def test_a_price_move_counts_from_the_last_trade():
    ledger = run({"move": "5%"})[0]
    spots, wanted = ledger.spot.to_numpy()[0], []
    last = spots[0]
    for spot in spots[1:-1]:
        wanted.append(abs(spot / last - 1) >= 0.05)
        last = spot if wanted[-1] else last
    assert any(wanted)
    assert list(traded(ledger)[0]) == wanted


def test_after_event_trades_at_the_ticks_that_settle_a_death():
    ledger, _, events = run("after-event", policy(term=1))
    deaths = events[(events.kind == "transition") & (events.settled < 1)]
    wanted = {(row.path, round(row.settled * 52) - 1) for row in deaths.itertuples()}
    assert wanted
    assert set(zip(*np.nonzero(traded(ledger)), strict=True)) == wanted


def test_a_date_on_a_weekend_is_traded_on_the_next_open_day(tmp_path):
    prices = write_series(tmp_path / "prices.csv", *weekday_prices())
    monthly = hedger(rebalance="monthly", basis={"volatility": 0.6})
    market = {"model": "history", "prices": prices, "rate": 0.02}
    ledger = tables({"market": market, "policies": put(), "hedgers": monthly})["ledger"]
    trades = ledger[ledger.groupby("path").position.diff().fillna(0) != 0].query("time < 1")
    assert (trades.groupby("path").size() == 11).all()
    assert (trades.date.dt.day_of_week < 5).all()
    assert (trades.date.dt.day_of_week == 0).mean() > 0.3


def test_a_users_own_criterion_and_rule():
    class Half(Criterion):
        def target(self, view):
            return view.delta / 2

    class FirstHalfYear(Rule):
        def due(self, view):
            return view.time <= 0.5

    keys = scenario(None, put(), [hedger("delta")])
    ledger = tables(keys, [Hedger("half", Half(), FirstHalfYear())])["ledger"]
    held = ledger.pivot(index=["hedger", "path"], columns="time").position
    np.testing.assert_allclose(held.loc["half"].iloc[:, 11], held.loc["delta"][0.5] / 2)


def test_a_criterion_that_gives_nan_is_refused():
    class Broken(Criterion):
        def target(self, view):
            return np.nan

    with pytest.raises(InputError, match=r"'broken'.*not a finite number"):
        tables(scenario(), [Hedger("broken", Broken())])
