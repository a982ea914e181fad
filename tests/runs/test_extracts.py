"""A book that extracts replace, or to which cohorts are sold, and its roll-forward."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from markets.core.errors import InputError
from runs import load, run
from runs.studies.study import Study
from simulator.roll_forward import LINES
from tests.support import (
    black_scholes,
    g82m_survival,
    hedger,
    outcomes,
    put,
    put_value,
    scenario,
    tables,
    weekday_prices,
    write_series,
)

DATES, PRICES = weekday_prices("2001-01-31", "2001-05-01")
FEBRUARY, MARCH = "2001-02-28", "2001-03-31"
YEARS = {FEBRUARY: 1 / 12, MARCH: 2 / 12}
"""From the start. The last day of March is a Saturday."""
BASIS = {"basis": {"volatility": 0.2}}
COLUMNS = ["id", "channel", "lives", "age", "term", "fund", "guarantee"]
OPENING = pd.DataFrame(
    [("A", "bank", 10, 60, 5, 100, 100), ("B", "web", 20, 70, 3, 150, 170)], columns=COLUMNS
)
SOLD = pd.DataFrame([("C", "web", 5, 50, 10, 300, 300)], columns=COLUMNS)


def rolled(day):
    """The opening book on a later day, with deaths as expected."""
    years = YEARS[day]
    return OPENING.assign(
        lives=OPENING.lives * g82m_survival(OPENING.age, years),
        age=OPENING.age + years,
        term=OPENING.term - years,
        fund=OPENING.fund * PRICES[np.datetime64(day) >= DATES][-1] / PRICES[0],
    )


def value(book):
    survivors = book.lives * g82m_survival(book.age, book.term)
    return (survivors * put_value(book.fund, book.guarantee, 0.02, 0.2, book.term)).sum()


def replaced():
    """In March A has paid in more, B has left, and C is new."""
    return pd.concat([rolled(MARCH)[:1].assign(fund=120.0), SOLD])


def backtest(folder, extracts, hedgers=None, **keys):
    def written(name, book):
        book.to_csv(folder / f"{name}.csv", index=False)
        return str(folder / f"{name}.csv")

    market = {"model": "history", "windows": "once", "until": "2001-04-30", "rate": 0.02}
    market["prices"] = write_series(folder / "prices.csv", DATES, PRICES)
    table = {"file": written("opening", OPENING), "ignore": "channel"}
    table |= {"type": "GMMB", "mortality": "g82m"}
    if extracts:
        table["extracts"] = {day: written(day, book) for day, book in extracts.items()}
    hedgers = hedgers or [hedger("delta", **BASIS)]
    return {"market": market, "policies": [table], "hedgers": hedgers} | keys


@pytest.fixture(scope="module")
def month_end(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extracts")
    keys = backtest(folder, {MARCH: replaced()}, roll_forward={"by": "channel"})
    return run(keys, folder / "out")


def test_transfers_are_valued_as_blacks_formula_has_them(month_end):
    found = month_end.figures["roll_forward"]["delta"]
    before = rolled(MARCH)
    wanted = {
        "opening": value(OPENING),
        "new_business": value(SOLD),
        "exits": -value(before[1:]),
        "changes": value(replaced()[:1]) - value(before[:1]),
    }
    assert {line: found[line] for line in wanted} == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("by", ["day", "month", "year"])
def test_the_lines_add_up_and_leave_little_unexplained(month_end, by):
    rows = month_end.roll_forward(by)
    np.testing.assert_allclose(rows.opening + rows[list(LINES)].sum(axis=1), rows.closing)
    np.testing.assert_allclose(rows.opening[1:], rows.closing[:-1])
    assert rows.unexplained.abs().sum() < 0.01 * rows.equity.abs().sum()
    ledger = month_end.ledger()
    assert rows.closing.iloc[-1] == pytest.approx((ledger.reserve / ledger.discount).iloc[-1])


def test_a_column_splits_the_roll_forward(month_end):
    split = month_end.roll_forward("month", "channel")
    whole = month_end.roll_forward("month").set_index("period").drop(columns="hedger")
    np.testing.assert_allclose(split.groupby("period")[[*whole]].sum(), whole, atol=1e-9)
    sums = split.groupby("channel")[["new_business", "exits", "changes"]].sum()
    assert (sums != 0).to_numpy().tolist() == [[False, False, True], [True, True, False]]
    with pytest.raises(InputError, match="not split by 'age'"):
        month_end.roll_forward(columns="age")


def test_the_report_has_the_waterfall_and_a_sheet(month_end):
    page = Path(month_end.report(xlsx=True))
    assert "The liability rolled forward" in page.read_text("utf-8")
    with zipfile.ZipFile(page.with_suffix(".xlsx")) as workbook:
        assert b'name="roll_forward"' in workbook.read("xl/workbook.xml")
        assert b"<t>web</t>" in workbook.read("xl/sharedStrings.xml")
    *steps, closing = month_end.plot("roll_forward").axes[0].patches
    assert steps[-1].get_x() + steps[-1].get_width() == pytest.approx(closing.get_width())


def test_an_extract_that_equals_the_rolled_book_changes_nothing(tmp_path):
    extracts = {day: rolled(day) for day in YEARS}
    plain, same = (
        tables(backtest(tmp_path, each, experience="expected")) for each in ({}, extracts)
    )
    for column in ("reserve", "position", "cost"):
        np.testing.assert_allclose(same["ledger"][column], plain["ledger"][column], rtol=1e-5)
    assert same["roll_forward"].changes.abs().max() < 1e-5 * value(OPENING)


def index_linked(folder, later, hedgers):
    """A segment that began a quarter before the start, and its extract with `later` figures."""
    opening = pd.DataFrame([{"id": "A", "term": 1.75, "duration": 0.25, "segment_return": 0.03}])
    days = {FEBRUARY: opening.assign(**later)} if later else {}
    keys = backtest(folder, days, hedgers)
    opening.to_csv(keys["policies"][0]["file"], index=False)
    del keys["policies"][0]["ignore"]
    keys["policies"][0] |= {"type": "RILA", "age": 60, "fund": 100, "mortality": "none"}
    keys["policies"][0]["crediting"] = {"buffer": 0.1, "cap": 0.12}
    keys["market"]["implied_volatility"] = 0.2
    return keys


@pytest.mark.filterwarnings("ignore:extracts. most policies keep their age")
def test_a_replicating_hedger_keeps_its_options_through_a_rounded_extract(tmp_path):
    grown = 1.03 * PRICES[np.datetime64(FEBRUARY) >= DATES][-1] / PRICES[0]
    later = {"term": 1.6667, "duration": 0.3333, "segment_return": round(grown - 1, 4)}
    hedgers = [hedger("replicating", cost=0.001, **BASIS)]
    plain, same, other = (
        outcomes(index_linked(tmp_path, each, hedgers))["replicating"]["trading_costs"]
        for each in ({}, later, later | {"segment_return": grown - 0.95})
    )
    assert same == pytest.approx(plain, rel=1e-3)
    assert other > 2.5 * plain


def test_a_segment_whose_duration_stands_still_is_doubted(tmp_path):
    with pytest.warns(UserWarning, match="keep their age and duration"):
        _ = Study(load(index_linked(tmp_path, {"term": 1.6667}, None))).simulation


def test_new_business_is_no_hedging_error(tmp_path):
    ledgers = [
        tables(backtest(tmp_path, {MARCH: book}))["ledger"].set_index("date").loc[MARCH]
        for book in (rolled(MARCH), pd.concat([rolled(MARCH), SOLD]))
    ]
    gap = ledgers[1][["reserve", "cost"]] - ledgers[0][["reserve", "cost"]]
    assert gap.reserve == pytest.approx(value(SOLD) * ledgers[0].discount, rel=1e-4)
    assert gap.cost == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("lag", "first"), [(None, "2001-04-02"), (10 / 372, "2001-04-10")])
def test_no_extract_is_seen_early(tmp_path, lag, first):
    hedgers = [hedger("delta", **BASIS, **({"information": {"lag": lag}} if lag else {}))]
    one, other = (
        tables(backtest(tmp_path, {MARCH: book}, hedgers))["ledger"].set_index("date")
        for book in (rolled(MARCH), replaced())
    )
    for column, day in ("position", first), ("reserve", MARCH):
        differs = ~np.isclose(one[column], other[column], rtol=1e-12, atol=0)
        assert one.index[differs][0] == pd.Timestamp(day)


def test_a_book_in_slices_gives_the_same_to_a_hedger_who_hears_late(tmp_path, monkeypatch):
    hedgers = [hedger("delta", information={"lag": 0.03}, **BASIS)]
    keys = backtest(tmp_path, {MARCH: replaced()}, hedgers, roll_forward={"by": "channel"})
    whole = tables(keys)
    monkeypatch.setattr("simulator.simulation._FEWEST_SLICED", 1)
    assert Study(load(keys)).simulation.slices
    sliced = tables(keys)
    for name in ("ledger", "profit", "roll_forward"):
        pd.testing.assert_frame_equal(sliced[name], whole[name], check_like=True, atol=1e-9)


def test_one_file_with_dates_is_the_same_as_several(tmp_path, month_end):
    keys = backtest(tmp_path, {})
    books = OPENING.assign(as_of="2001-01-31"), replaced().assign(as_of=MARCH)
    pd.concat(books).to_csv(file := tmp_path / "all.csv", index=False)
    keys["policies"][0] |= {"file": str(file), "extracts": {"file": str(file)}}
    np.testing.assert_allclose(tables(keys)["ledger"].cost, month_end.ledger().cost)


def test_a_new_default_is_a_change_of_assumption(tmp_path):
    keys = backtest(tmp_path, {MARCH: (book := rolled(MARCH))})
    extracts = keys["policies"][0]["extracts"]
    extracts[MARCH] = {"file": extracts[MARCH], "mortality": "none"}
    lines = tables(keys)["roll_forward"]
    immortal = (book.lives * put_value(book.fund, book.guarantee, 0.02, 0.2, book.term)).sum()
    assert lines.assumptions.sum() == pytest.approx(immortal - value(book), rel=1e-3)
    assert abs(lines.changes.sum()) < 1e-5 * immortal


@pytest.mark.parametrize(
    ("extracts", "words"),
    [
        ({MARCH: rolled(MARCH).assign(id="A")}, "31.csv.*line 3.*'A' is repeated.*line 2"),
        ({MARCH: rolled(MARCH).assign(id=["A", ""])}, "31.csv.*line 3.*id is missing"),
        ({MARCH: rolled(MARCH).drop(columns="id")}, "31.csv.*no column of ids"),
        ({MARCH: rolled(MARCH), FEBRUARY: rolled(FEBRUARY)}, "out of order.*28.csv.*31.csv"),
        ({FEBRUARY: rolled(MARCH), MARCH: rolled(FEBRUARY)}, "31.csv.*line 2.*out of order"),
        ({MARCH: rolled(MARCH).eval("lives = 100 * lives")}, "31.csv.*line 3.*far from"),
        ({"2001-01-15": OPENING}, "not after the start"),
    ],
)
def test_a_bad_extract_is_named_with_its_line(tmp_path, extracts, words):
    with pytest.raises(InputError, match=words):
        _ = Study(load(backtest(tmp_path, extracts))).simulation


def test_under_a_crash_an_extract_keeps_its_units(tmp_path):
    """So one that equals the rolled book still changes nothing."""
    errors = []
    for extracts in ({}, {MARCH: rolled(MARCH)}):
        stresses = [{"crash": {"size": 0.3, "at": 0.05}}, {"mortality_multiplier": 2}]
        study = Study(load(backtest(tmp_path, extracts, experience="expected", stresses=stresses)))
        crash, deaths = study.keys.stresses
        errors.append(crash.apply(study.simulation).run(0).outcomes[0]["error"])
    np.testing.assert_allclose(*errors, rtol=1e-4)
    with pytest.warns(UserWarning, match="each extract restores the lives"):
        deaths.apply(study.simulation)


def test_each_cohort_is_sold_at_the_money_of_its_own_day():
    """So two yearly cohorts of one-year puts leave the errors of two independent years."""
    market = black_scholes(rate=0.0, drift=0.0)
    keys = scenario(market, put(sales={"every": "year", "years": 2}), [hedger("none")], paths=5)
    found = tables(keys | {"record": 5})
    spots = found["ledger"].query("time in (0, 1, 2)").spot.to_numpy().reshape(5, 3)
    paid = np.maximum(1 - spots[:, 1:] / spots[:, :-1], 0).sum(axis=1)
    price = put_value(1, 1, 0, 0.2, 1)
    np.testing.assert_allclose(found["outcomes"].error, paid - 2 * price, atol=1e-6)
    lines = found["roll_forward"].groupby("path")[["new_business", "benefits"]].sum()
    np.testing.assert_allclose(lines, np.column_stack([np.full(5, price), -paid]), atol=1e-6)


def test_simulated_cohorts_come_out_the_same_whichever_paths_are_recorded():
    sold = {"type": "GMAB", "age": 70, "term": 2, "fund": 1, "guarantee": 1, "mortality": "g82m"}
    sold |= {"death_benefit": {"ratchet": "yearly"}, "sales": {"every": "month", "years": 0.25}}
    keys = scenario(black_scholes(until=0.5), sold, [hedger("delta")], paths=8)
    one, every = (tables(keys | {"record": count})["outcomes"].error for count in (1, 8))
    assert one.tolist() == every.tolist()


def test_monthly_cohorts_are_hedged_as_one_put_is():
    sold = put(term=0.5, sales={"every": "month", "years": 0.5})
    keys = scenario(policies=sold, hedgers=[hedger("none"), hedger("delta")], ticks_per_year=96)
    found = outcomes(keys)
    assert found["delta"]["error"].std() < 0.15 * found["none"]["error"].std()


def test_an_account_that_is_left_empty_is_doubted(tmp_path):
    (tmp_path / "book.csv").write_text("id,fund\nA,100\nB,\nC,\nD,50\n")
    table = {"file": str(tmp_path / "book.csv"), "type": "RILA", "age": 60, "term": 1}
    table |= {"mortality": "none", "crediting": {"cap": 0.1}}
    with pytest.warns(UserWarning, match=r"fund is empty in a row.*\(2 rows are like this"):
        _ = Study(load(scenario(policies=table))).book
