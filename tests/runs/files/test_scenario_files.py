"""Scenario files as editors save them, and the limits on every file."""

import gzip
import io
import tracemalloc
import zipfile

import pytest

from markets.core.errors import InputError, InputWarning
from runs import load
from runs.files.tables import grid, reading, xlsx
from runs.studies.study import Study
from tests.support import policy, scenario

TEXT = """# Møller's book
policies = { type = "option", kind = "put", strike = 1, term = 1 }
[market]
model = "black-scholes"
volatility = 0.2
rate = 0.05
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_any_editors_file_loads(write, encoding, end):
    saved = write(TEXT.replace("\n", end).replace("0.05", '"5 %"'), "saved.toml", encoding)
    assert load(saved).checked == load(write(TEXT, "plain.toml")).checked


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ('"C:\\Users\\prices.csv"', "line 6.*single quotes"),
        ("5%", "line 6.*needs quotes"),
        ("0,05", "decimal point"),
        ("“5%”", "curly quotes"),
        ("[" * 5000, "scenario.toml"),
    ],
)
def test_a_syntax_error_is_explained(write, new, message):
    with pytest.raises(InputError, match=message):
        load(write(TEXT.replace("0.05", new), "scenario.toml"))


def test_a_windows_path_is_found_or_explained(write, tmp_path):
    (tmp_path / "data").mkdir()
    table = write("", "data/new.csv")
    assert load(write("policies = 'data\\new.csv'", "a.toml")).checked.policies[0].file == table
    with pytest.raises(InputError, match="single quotes"):  # TOML takes \n for a line feed.
        load(write('policies = "data\\new.csv"', "b.toml"))


def test_a_volatility_of_20_is_warned_of(write):
    with pytest.warns(InputWarning, match='write 0.2 or "20%"'):
        load(write(TEXT.replace("0.2", "20"), "a.toml"))


@pytest.mark.parametrize("command", ["value", "run"])
@pytest.mark.parametrize(
    ("setting", "code", "words"),
    [
        ("market.volatility=20", 0, 'write 0.2 or "20%"'),
        ("market.volatility=2000", 2, "market.volatility: 2000 means"),
        ("policies.0.guarantee=1e300", 2, "policies.0.guarantee: 1e+300 is too large"),
        ("policies.0.guarantee_growth=90", 2, "are fractions"),
    ],
)
def test_figures_that_overflow_end_in_a_message(hedgesim, command, setting, code, words):
    found, output, errors = hedgesim(command, "endowment", "--set", "paths=9", "--set", setting)
    assert (found, words in errors) == (code, True)
    assert "nan" not in output.split()


def test_recorded_claims_count_towards_the_limit():
    flood = {"type": "claims", "term": 1, "intensity": 1e6, "severity": 1}
    with pytest.raises(InputError, match="set record = 49 or fewer"):
        _ = Study(load(scenario(None, flood))).record


def test_a_key_can_be_set_on_a_bare_file_name():
    market = {"model": "history", "prices": "a.csv", "rate": 0.02}
    assert load(scenario(market), {"market.prices.column": "B"}).checked.market.prices.column == "B"


def peak_of_refusal(work, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_refused_unread(hedgesim, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(reading.MOST_BYTES + 1)
    code, _, errors = hedgesim("inspect", "huge.csv", "--as", "prices")
    assert code == 2
    assert "the limit is 500,000,000" in errors


def test_archives_are_measured_before_they_are_held(read, workbook, monkeypatch):
    monkeypatch.setattr(reading, "MOST_BYTES", 30_000_000)
    monkeypatch.setattr(xlsx, "MOST_BYTES", 30_000_000)
    read("claims", workbook(Data=[[1.5], [2.5]]))  # The imports are not to be counted.
    book = io.BytesIO(workbook(Data=[[1.5]]))
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(40_000_000))
    for content in (book.getvalue(), gzip.compress(bytes(40_000_000), 1)):
        assert peak_of_refusal(lambda c=content: read("claims", c), "30,000,000") < 20_000_000


def test_a_sheet_that_spans_billions_of_cells_is_refused(read, tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="17,179,869,184 cells"):
        read("claims", (tmp_path / "far.xlsx").read_bytes())


@pytest.mark.parametrize("name", ["MOST_ROWS", "MOST_CELLS", "MOST_COLUMNS"])
def test_a_table_has_limits(read, monkeypatch, name):
    monkeypatch.setattr(grid, name, 2)
    with pytest.raises(InputError, match="the limit is 2"):
        read("claims", "a,b,c\n1,2,3\n4,5,6\n")


MANY_STATES = {"type": "multi-state", "age": 50, "term": 1, "transitions": []}
MANY_STATES |= {"states": [f"s{number}" for number in range(51)]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ticks_per_year": 10**9}, "ticks; the limit"),
        ({"paths": 10**11}, "paths: the limit"),
        ({"paths": 10**9, "record": 10**9}, "record: the ledger and events would exceed"),
        ({"policies": policy(lives=10**13)}, "lives: must be at most"),
        ({"policies": MANY_STATES}, "states must number"),
        ({"policies": policy("annuity", term=10**7, payments_per_year=365)}, "term: must be at"),
    ],
)
def test_a_scenario_past_a_limit_is_refused_before_memory_is_taken(keys, message):
    _ = Study(load(scenario())).simulation
    assert peak_of_refusal(lambda: Study(load(scenario(**keys))).simulation, message) < 5_000_000
