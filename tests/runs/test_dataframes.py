"""pandas and NumPy objects in a scenario give what the same data gives in a file."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgesim
from hedgesim import InputError
from runs.studies.study import Study
from tests.support import black_scholes, hedger, outcomes, policy, scenario, weekday_prices

pytestmark = pytest.mark.usefixtures("hedgesim")
DATES, PRICES = weekday_prices("2001-01-01", "2002-04-01")
MONTHS = pd.date_range("2000-12-01", "2002-04-01", freq="MS", name="date")
AGES = np.arange(40, 90)
Q = pd.Series(0.002 * 1.1 ** (AGES - 40), AGES, name="qx")
BOOK = pd.DataFrame(
    {
        "type": ["gmab", "pure-endowment", "gmab"],
        "lives": [10, 20, 30],
        "age": [50, 55, 60],
        "term": [1.0, 2.0, 1.5],
        "guarantee": [1.0, 1.1, 0.9],
        "rider_fee": [0.01, np.nan, 0.02],
        "mortality": "g82m",
    },
    index=[7, 3, 9],
)
BELIEVING = [hedger("delta", basis={"volatility": 0.2})]


def history(**keys):
    market = {"model": "history", "prices": pd.Series(PRICES, DATES, name="close")} | keys
    return scenario(market, policy(term=1), BELIEVING, paths=None, ticks_per_year=None)


def generator(paths):
    market = {"model": "generator", "file": paths, "rate": 0.02, "steps_per_year": 12}
    return scenario(market, policy(term=1), BELIEVING, paths=None)


def paths_frame(count=20):
    levels = np.exp(np.random.default_rng(1).normal(0, 0.05, (count, 13)).cumsum(axis=1))
    rows = pd.MultiIndex.from_product([range(1, count + 1), range(13)], names=["path", "step"])
    return pd.Series(levels.ravel(), rows, name="equity")


def funds(table):
    bonds = {"bonds": {"volatility": 0.05}}
    return scenario(policies=policy(term=1, allocation="mixed"), indices=bonds, fund_map=table)


def claims(sizes):
    cover = {"type": "stop-loss", "term": 1, "intensity": 3, "severity": sizes, "retention": 5}
    return scenario(policies=cover)


RISING = np.linspace(0.01, 0.03, MONTHS.size)
KINDS = {
    "prices": (pd.Series(PRICES, DATES, name="close"), lambda t: history(prices=t, rate=0.02)),
    "rates": (pd.Series(RISING, MONTHS, name="rate"), lambda t: history(rates=t)),
    "curves": (
        pd.DataFrame({"3M": RISING, "2Y": RISING + 0.005, "10Y": RISING + 0.01}, MONTHS),
        lambda t: history(curves={"file": t, "holds": "zero", "unit": "fraction"}),
    ),
    "volatilities": (
        pd.Series(100 * PRICES**-0.35, DATES, name="vix"),
        lambda t: (
            history(rate=0.02, implied_volatility=t)
            | {"hedgers": hedger("delta", basis={"volatility": "implied"})}
        ),
    ),
    "experience": (
        pd.DataFrame({"event": "death", "years": [0.5, 1.2]}, pd.Index([9, 3], name="policy")),
        lambda t: scenario(policies=BOOK.rename_axis("policy"), experience=t),
    ),
    "mortality": (Q.rename_axis("age"), lambda t: scenario(policies=policy(term=1, mortality=t))),
    "claims": (pd.Series([1.0, 2.0, 2.0, 7.0], name="loss").rename_axis("id"), claims),
    "model points": (BOOK.rename_axis("policy"), lambda t: scenario(policies=t)),
    "paths": (paths_frame(), generator),
    "fund map": (
        pd.DataFrame({"index": [0.6], "bonds": [0.4]}, pd.Index(["mixed"], name="fund")),
        funds,
    ),
}


def errors(keys):
    (only,) = outcomes(keys).values()
    return only["error"]


@pytest.mark.filterwarnings("ignore::markets.InputWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_a_table_gives_what_its_file_gives(kind):
    table, keys = KINDS[kind]
    table.to_csv("table.csv")
    given = errors(keys(table))
    assert given.std() > 0
    assert given == pytest.approx(errors(keys("table.csv")), rel=1e-9)


@pytest.mark.parametrize(
    "dates",
    [
        pd.DatetimeIndex(DATES).tz_localize("Asia/Tokyo"),
        pd.DatetimeIndex(DATES).to_period("D"),
        DATES.astype(str),
        DATES.tolist(),
    ],
)
def test_dates_of_any_kind(dates):
    prices = Study(hedgesim.load(history(prices=pd.Series(PRICES, dates), rate=0.0))).market.prices
    assert (prices.dates == DATES).all()
    assert prices.values == pytest.approx(PRICES, rel=1e-15)


def test_an_index_without_a_name_is_read_only_where_it_means_something():
    def worth(**keys):
        return hedgesim.value(scenario(policies=policy(term=1, **keys), hedgers=[]))["value"]

    wanted = worth(mortality={"q": dict(Q.items())})
    assert worth(mortality=Q) == worth(mortality={"q": Q}) == pytest.approx(wanted)
    both = pd.DataFrame({"men": Q, "women": Q / 2})
    assert worth(mortality={"file": both, "column": "men"}) == pytest.approx(wanted)
    with pytest.raises(InputError, match="the DataFrame"):  # Row numbers are no ages.
        worth(mortality=Q.reset_index(drop=True), age=10)
    sizes = pd.Series([1.0, 2.0, 7.0])
    assert (errors(claims(sizes.set_axis([40, 50, 90]))) == errors(claims(sizes))).all()
    assert (errors(claims(sizes.to_numpy())) == errors(claims(sizes))).all()


def test_rows_with_empty_cells_and_numpy_numbers():
    def book(policies):
        return tuple(Study(hedgesim.load(scenario(policies=policies))).book.policies)

    wanted = book(BOOK)
    assert book(BOOK.to_dict("records")) == wanted
    assert book([row for _, row in BOOK.iterrows()]) == wanted
    assert book(BOOK.convert_dtypes().astype({"type": "category"})) == wanted
    assert book(BOOK.assign(rider_fee=["1%", None, 0.02])) == wanted
    changes = {"paths": np.int64(50), "market.volatility": np.float32(0.25)}
    keys = hedgesim.load(scenario(seed=np.uint8(3)), changes).checked
    assert (keys.seed, keys.paths, keys.market.volatility) == (3, 50, 0.25)
    with pytest.raises(InputError, match=r"market\.dividend_yield: must be a finite number"):
        hedgesim.load(scenario(black_scholes(dividend_yield=np.nan)))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (BOOK.assign(age=[50, -1, 60]), "policies.0: the DataFrame, row 2, column 'age'"),
        (BOOK.iloc[:0], "policies: the DataFrame is empty"),
        (BOOK[["age", "age"]], "two columns named 'age'"),
    ],
)
def test_a_fault_is_placed(table, message):
    with pytest.raises(InputError, match=message):
        hedgesim.value(scenario(policies=table))


def test_a_moved_folder_replays_and_resumes_by_itself(hedgesim):
    import hedgesim as package

    keys = scenario(policies={"file": BOOK.drop(columns="mortality"), "mortality": Q})
    before = package.run(keys, "first").outcomes()
    shutil.move("first", "moved")
    assert hedgesim("replay", "moved", "--path", "150")[0] == 0
    next(Path("moved/outcomes").iterdir()).unlink()
    assert hedgesim("run", "moved", "--out", "moved", "--resume")[0] == 0
    pd.testing.assert_frame_equal(package.Results("moved").outcomes(), before)

    changed = package.load(keys, {"policies.mortality": Q * 2})
    with pytest.raises(InputError, match="cannot resume"):
        package.run(changed, "moved", resume=True)
    package.run(changed, "moved", overwrite=True)
    stored = list(Path("moved/inputs").rglob("*.parquet"))
    assert len(stored) == 2
    stored[0].write_bytes(b"PAR1")
    code, _, said = hedgesim("replay", "moved", "--path", "150")
    assert (code, "is damaged" in said) == (2, True)


def test_paths_travel_to_a_worker_with_the_simulation():
    simulation = Study(hedgesim.load(generator(paths_frame()))).simulation
    sent = pickle.loads(pickle.dumps(simulation))
    assert (sent.run(0).outcomes[0]["error"] == simulation.run(0).outcomes[0]["error"]).all()


def test_a_sweep_over_tables():
    swept = hedgesim.sweep(scenario(policies=policy(term=1)), {"policies.mortality": [Q, Q * 3]})
    light, heavy = swept.table("sweep")["price"]
    assert heavy / light == pytest.approx((1 - 3 * Q[60]) / (1 - Q[60]))
    assert swept.replay(3, point=1)["outcomes"]["price"].item() == pytest.approx(heavy)
