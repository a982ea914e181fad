"""A table of model points is the book that its rows, written out, would be."""

from pathlib import Path

import pandas as pd
import pytest

from markets.core.errors import InputError, InputWarning
from runs import load
from runs.files.findings import Findings
from runs.files.tables.reading import read_table
from runs.scenario.checks.messages import checked
from runs.scenario.model_points.columns import column_values, keyed_columns
from runs.scenario.model_points.keys import PointsKeys
from runs.studies.study import Study
from tests.support import policy, put, scenario

TABLE = """type,lives,age,term,mortality,mortality.multiplier,guarantee,lapse.base,\
surrender_charge,kind,strike
endowment,100,50,10,,,1.5,5%,"[0.04, 0.02]",,
term-insurance,20,60,5,0.02,,,,,,
pure-endowment,1,40,7.5,,0.8,1,,,,
option,,,1,,,,,,put,1.0
"""
LAW = {"law": "g82m", "multiplier": 0.8}
WRITTEN = [
    policy("endowment", age=50, term=10, guarantee=1.5, lapse=0.05, surrender_charge=[0.04, 0.02]),
    policy("term-insurance", lives=20, mortality=0.02, guarantee=0),
    policy(lives=1, age=40, term=7.5, mortality=LAW),
    put(),
]


def book(policies, **changes):
    return tuple(Study(load(scenario(policies=policies), changes)).book.policies)


def test_rows_are_policies(write):
    entry = {"file": write(TABLE), "mortality": "g82m"}
    assert book(entry) == book(WRITTEN)
    assert book([put(), entry, put()]) == book([put(), *WRITTEN, put()])
    assert book(entry["file"], **{"policies.0.mortality": "g82m"}) == book(WRITTEN)


def test_other_formats_give_the_same_book(write, workbook):
    frame = pd.read_csv(write(TABLE))
    rows = [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    german = frame.rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
    for content in (frame.to_parquet(), workbook(Book=rows), german):
        assert book({"file": write(content), "mortality": "g82m"}) == book(WRITTEN)


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1/2"])
def test_a_workbooks_error_is_no_empty_cell(write, workbook, cell):
    rows = [["age", "term", "guarantee"], [50, 10, 1], [55, 10, cell]]
    file = write(workbook(Notes=[["Invented"]], Book=rows))
    with pytest.raises(InputError, match="row 3, column 'guarantee': must be a number"):
        book({"file": file, "type": "endowment", "mortality": "g82m", "sheet": "Book"})


FOREIGN = """point_id,product,entry_date,age_at_entry,sex,policy_term,count,assured,months,fund_k
1,GMDB,2020/12/31,50,M,10,100,900,36,1.25
2,GMAB,2022/03/31,60,F,5,30,800,21,0.75
"""
COLUMNS = {
    "type": {"column": "product", "values": {"GMDB": "term-insurance", "GMAB": "pure-endowment"}},
    "mortality": {"column": "sex", "values": {"M": "g82m", "F": LAW}},
    "issue_age": "age_at_entry",
    "issue_term": "policy_term",
    "lives": "count",
    "guarantee": "assured",
    "fund": {"column": "fund_k", "scale": 1000},
}
MAPPED = [
    policy("term-insurance", age=53, term=7, duration=3, guarantee=900, fund=1250),
    policy(lives=30, age=61.75, term=3.25, duration=1.75, guarantee=800, fund=750, mortality=LAW),
]


@pytest.mark.parametrize(
    "duration", [{"duration": {"column": "months", "scale": "1/12"}}, {"issue_date": "entry_date"}]
)
def test_a_mapping_reads_a_foreign_table(write, duration):
    entry = {"file": write(FOREIGN), "columns": COLUMNS | duration, "valuation_date": "2023-12-31"}
    with pytest.warns(InputWarning, match="not read: .*'(entry_date|months)'"):
        assert book(entry) == book(MAPPED)


def test_a_resolved_scenario_loads_back_anywhere(write, tmp_path):
    write("age,q\n" + "".join(f"{age},0.01\n" for age in range(40, 80)), "life.csv")
    write("age,term,sex,rate\n" + "50,10,M,0.1\n" * 50, "book.csv")
    text = """market = { model = "black-scholes", volatility = 0.2, rate = 0.03 }
    [[policies]]
    file = "book.csv"
    type = "endowment"
    ignore = "sex"
    mortality = "life.csv"
    columns.lapse.base = { column = "rate", scale = 0.5 }
    """
    loaded = load(write(text, "book.toml"))
    again = Study(load(loaded.resolved()))
    assert again.keys == loaded.checked
    assert len(again.book.policies) == 50
    assert [note["kind"] for note in again.inputs.notes] == ["mortality", "policies"]


PLAIN = "type,age,term,guarantee\nendowment,50,10,1\nendowment,55,11,2\nendowment,60,12,3\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("55", "-5", r"data.csv, line 3, column 'age': must be 0 or more"),
        ("50", "fifty", "line 2, column 'age': must be a number"),
        ("60", "sixty", "line 4, column 'age': must be a number"),
        ("50", "", "line 2, column 'age': this key is missing"),
        ("60", "", "line 4, column 'age': this key is missing"),
        (",2\n", ",#N/A\n", "line 3, column 'guarantee'"),
        ("endowment,55", "endowmnt,55", "line 3, column 'type'.*did you mean 'endowment'"),
        ("endowment,55", "option,55", "line 3, column 'age': the type 'option' has no such key"),
        ("guarantee", "guarante", "did you mean 'guarantee'"),
        ("guarantee", "sum_assured", "'sum_assured' is no key.*ignore"),
        ("guarantee", "age", "two columns named 'age'"),
        ("guarantee", "lapse.bas", "line 2, column 'lapse.bas'.*did you mean 'base'"),
        ("guarantee", "rider_fee", "line 2: rider_fee needs benefit"),
    ],
)
@pytest.mark.filterwarnings("ignore::markets.core.errors.InputWarning")
def test_a_bad_row_or_column_is_named(write, old, new, message):
    with pytest.raises(InputError, match=message):
        book({"file": write(PLAIN.replace(old, new)), "mortality": "g82m"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"benefitt": "top-up"}, "did you mean 'benefit'"),
        ({"strike": 1}, "no row's type takes the default strike"),
        ({"columns": {"fnd": "age"}}, "did you mean 'fund'"),
        ({"columns": {"fund": "value"}}, "no column 'value'"),
        ({"columns": {"fund": {"column": "age", "values": {"50": 1}}}}, "line 3.*mapping's values"),
        ({"columns": {"issue_age": "guarantee"}}, "age or issue_age, not both"),
    ],
)
def test_a_bad_entry_is_named(write, keys, message):
    with pytest.raises(InputError, match=message):
        book({"file": write(PLAIN), "mortality": "g82m"} | keys)


@pytest.mark.parametrize("kind", ["pure-endowment", "GMMB"])
def test_a_mapping_of_release_1_leaves_a_column_named_like_a_newer_key_unread(write, kind):
    usual = {"type": kind, "mortality": "none", "age": 50, "term": 5, "guarantee": 90}
    entry = usual | {"file": write("AV,deposit\n100,7\n"), "columns": {"fund": "AV"}}
    if kind == "GMMB":
        assert book(entry) == book([usual | {"fund": 100, "deposit": 7}])
    else:
        with pytest.warns(InputWarning, match="not read: 'deposit'"):
            assert book(entry) == book([usual | {"fund": 100}])


def funds_of(path, fund):
    keys = {"file": path, "type": "pure-endowment", "mortality": "none", "age": 50, "term": 5}
    keys = checked(PointsKeys, keys | {"columns": {"fund": fund}})
    table = read_table(Path(path), keys, Findings())
    return column_values(table, keyed_columns(table, keys)["fund"], "fund", keys)


@pytest.mark.parametrize(
    ("fund", "expected"),
    [
        ("A + B", [100, 20.5]),
        ("A+B+C", [101, 22.5]),
        ({"column": "A + B", "scale": 2}, [200, 41]),
        ("B + C", [7, 8]),  # A column has that very name.
    ],
)
def test_a_key_may_be_a_sum_of_columns(write, fund, expected):
    path = write("A,B,C,B + C\n60,40,1,7\n20.5,,2,8\n")
    assert funds_of(path, fund) == expected


@pytest.mark.parametrize(
    ("fund", "message"),
    [("A + B", "line 3, column 'B'"), ("A + A", "twice"), ("A + len(B)", "no column")],
)
def test_a_faulty_sum_is_refused(write, fund, message):
    with pytest.raises(InputError, match=message):
        funds_of(write("A,B\n60,40\n20,n/a\n"), fund)


INFORCE = """code,born,issued,matures,base,left,rate,stocks,bonds
MB,21916,40179,45658,100,0,0,30,10
WBSU,18264,38353,45658,200,150,0.05,0,0
"""
CODES = {"MB": "GMMB", "WBSU": {"type": "GMWB", "ratchet": "yearly", "fee": 0.02}}
ANNUITIES = {
    "type": {"column": "code", "values": CODES},
    "birth_date": "born",
    "issue_date": "issued",
    "maturity_date": "matures",
    "guarantee": "base",
    "balance": "left",
    "withdrawal_rate": "rate",
    "fund": {"index": "stocks", "debt": "bonds"},
}


def annuities(policies):
    market = {"model": "black-scholes", "volatility": 0.2, "rate": 0.03}
    keys = {"market": market, "indices": {"debt": {"volatility": 0.05}}, "policies": policies}
    return tuple(Study(load(keys)).book.policies)


def inforce(file):
    usual = {"valuation_date": "2015-01-01", "mortality": "g82m", "fee": 0.01}
    return annuities({"file": file, "columns": ANNUITIES} | usual)


@pytest.mark.filterwarnings("ignore:.*day numbers")
def test_codes_dates_and_amounts_by_fund_stand_for_a_policys_keys(write):
    usual = {"term": 10, "mortality": "g82m"}
    first = {"type": "gmmb", "age": 55, "duration": 5, "guarantee": 100, "fund": 40, "fee": 0.01}
    second = CODES["WBSU"] | {"age": 65, "duration": 10, "guarantee": 200, "fund": 0}
    wanted = [
        usual | first | {"allocation": {"index": 0.75, "debt": 0.25}},
        usual | second | {"balance": 150, "withdrawal_rate": 0.05},
    ]
    assert inforce(write(INFORCE)) == annuities(wanted)


@pytest.mark.filterwarnings("ignore:.*day numbers")
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("30,10", "30,-10", "line 2, column 'bonds'.*zero or more"),
        ("100,0,0", "100,5,0", "line 2, column 'left'.*no such key"),
        ("38353,45658", "38353,42005", "line 3, column 'matures'.*has ended"),
        ("MB,21916", "MB,45000", "line 2, column 'born'.*after valuation_date"),
    ],
)
def test_a_bad_annuity_is_placed_by_line_and_column(write, old, new, message):
    with pytest.raises(InputError, match=message):
        inforce(write(INFORCE.replace(old, new)))


def test_years_come_before_a_date_that_is_not_mapped(write):
    file = write("age,birth_date,term\n50,1960-01-01,10\n")
    entry = {"file": file, "type": "gmdb", "mortality": "g82m", "valuation_date": "2015-01-01"}
    with pytest.warns(InputWarning, match="not read: 'birth_date'"):
        assert annuities(entry)[0].age == 50
    with pytest.warns(InputWarning, match="not read: 'age'"):
        assert annuities(entry | {"columns": {"birth_date": "birth_date"}})[0].age == 55


def test_a_replay_of_release_1_leaves_the_columns_unread_that_it_did(write):
    entry = {"file": write("age,term,allocation\n50,10,cautious\n")}
    keys = load({"policies": entry | {"type": "endowment", "mortality": "g82m"}})
    with pytest.warns(InputWarning, match="not read: 'allocation'"):
        assert not Study(keys, release=1).book.allocations
    with pytest.raises(InputError, match="cautious"):
        _ = Study(keys).book
