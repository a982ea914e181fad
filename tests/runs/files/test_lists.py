"""Books, positions and experience: every row, column and word of a header is accounted for."""

from pathlib import Path

import pandas as pd
import pytest

import hedgesim
from hedgesim import InputError
from runs.files.findings import Findings
from runs.files.keys import Dialect, MovesReading
from runs.files.lists.moves import read_moves
from runs.files.lists.positions import Position, read_positions
from runs.files.tables.reading import read_table
from runs.scenario.loading import load
from runs.studies.study import Study
from tests.support import black_scholes, hedger, put, scenario

HEAD = "id,type,lives,age"
USUAL = {"term": 5, "mortality": "g82m"}


@pytest.fixture
def table(write):
    return lambda text: read_table(Path(write(text)), Dialect(), Findings())


@pytest.fixture
def book(read):
    return lambda *lines, **keys: read("policies", "\n".join(lines), **USUAL, **keys)


@pytest.mark.parametrize("gap", [[], [""], ["", ""]])
@pytest.mark.parametrize("sizes", [(1, 1), (1, 3), (3, 1), (1, 1, 5), (2, 9)])
def test_blocks_of_any_size_are_one_book(book, sizes, gap):
    lines = []
    for block, size in enumerate(sizes):
        head = HEAD.upper() if block % 2 else HEAD
        lines += [head, *(f"P{block}x{row},gmab,10,60" for row in range(size)), *gap]
    found = book(*lines)
    assert (found["rows"], found["doubts"]) == (sum(sizes), "")
    assert "repeated header" in found["notes"]


def test_a_narrower_first_block_of_positions_is_read(table):
    head = "instrument,position,strike,term\n"
    text = f"{head}future,-2,,\nindex,1,,\n\n{head}" + "put,4,90,1\n" * 5
    assert [each.position for each in read_positions(table(text), None)] == [-2, 1, *[4] * 5]


@pytest.mark.parametrize(
    "second",
    [
        ["id,type,age,lives"],
        ["id,type,lives,age,fee"],
        ["Closed book", HEAD],
        ["ref,product,count,years"],
    ],
)
def test_a_block_that_cannot_be_joined_is_refused(book, second):
    with pytest.raises(InputError, match=r"line \d: it may belong to the table"):
        book(HEAD, "A,gmab,10,60", "", *second, *["B,gmab,50,60"] * 3)


@pytest.mark.parametrize("name", ["Sum", "Total", "Total Return 5", "Max", "mean", "Count"])
@pytest.mark.parametrize("first", ["A", "1"])
def test_a_policy_may_be_called_like_a_total(book, name, first):
    found = book(HEAD, f"{first},gmab,10,60", "2,gmab,10,60", f"{name},gmdb,20,60")
    assert (found["lives"], found["doubts"]) == (40, "")


@pytest.mark.parametrize(
    "total", ["Total,,30,", "Sum,gmab,30,125", "Mean,,15,62.5", "Total,all,30,"]
)
def test_a_real_total_is_left_out_with_a_note(book, total):
    found = book(HEAD, "A,gmab,10,60", "B,gmab,20,65", total)
    assert (found["lives"], found["doubts"], found["left_out"]) == (30, "", ["line 4"])


def test_without_text_the_figures_tell_a_policy_from_a_total(book):
    rows = "id,lives,age", "A,10,60", "B,20,65"
    assert book(*rows, "Sum,7,50", type="gmab")["lives"] == 37
    assert book(*rows, "Sum,30,62.5", type="gmab")["lives"] == 30
    with pytest.raises(InputError, match="line 4: it may belong"):
        book(*rows, "Max,20,65", type="gmab")


def test_a_subtotal_is_not_read_as_a_policy(book):
    with pytest.raises(InputError, match="line 4: it may belong"):
        book("id,lives", "A,10", "B,20", "Subtotal,30", "C,5", type="gmab", age=60)


def test_a_policy_with_a_gap_is_not_dropped_for_its_name(book):
    with pytest.raises(InputError, match="line 4: it may belong"):
        book(HEAD, "A,gmab,10,60", "B,gmab,20,65", "Max,gmab,,50")


def test_a_unit_in_a_books_header_needs_a_scale(book):
    rows = "type,Age (months),fee %", "gmab,720,0.01"
    columns = {"age": "age", "fee": "fee"}
    with pytest.raises(InputError, match=r'says .months.*scale = "1/12"'):
        book(*rows, columns=columns)
    columns["age"] = {"column": "age", "scale": "1/12"}
    assert "says 'percent'" in book(*rows, columns=columns)["doubts"]
    with pytest.raises(InputError, match="says 'months'"):
        book("type,age,duration", ",years,months", "gmab,60,24")


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("position,strike,term (days)", "2000,90,182.5"),
        ("position,strike,Term [months]", "2000,90,6"),
        ("position,strike,days_to_expiry", "2000,90,182.5"),
        ("position ('000),strike (USD),term (in years)", "2,90,0.5"),
        ("position,strike,term\n,lots,points,months", "2000,90,6"),
        ("position,strike,term,side,fixed_rate", "2000,90,0.5,long,"),
    ],
)
def test_positions_are_read_in_the_units_of_their_header(table, head, row):
    found = read_positions(table(f"instrument,{head}\nput,{row}"), None)
    assert found == [Position("put", 2000, strike=90, term=pytest.approx(0.5))]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("multiplier", "#N/A", "'#N/A' is no multiplier"),
        ("multiplier", "n/a", "is no multiplier"),
        ("expiry", "#REF!", "is no expiry"),
        ("strike", "95%", "'95%' is a percentage"),
        ("strike (% of spot)", "95", "'percent' is no unit"),
        ("term (business days)", "95", "'business' is no unit"),
        ("barrier", "80", "'barrier' would change what is held"),
        ("side", "short", "'side' would change"),
        ("multipler", "50", "'multipler' would change"),
    ],
)
def test_a_position_that_would_be_misread_is_refused(table, column, cell, message):
    with pytest.raises(InputError, match=message):
        read_positions(table(f"instrument,position,{column}\nput,4,{cell}"), None)


def test_other_columns_of_positions_are_named(table):
    held = table("instrument,position,price,comment\nput,4,12.5,old")
    read_positions(held, None)
    assert held.findings.doubts == ["these columns are not read: 'price'"]
    assert held.findings.notes == ["these columns are not read: 'comment'"]


@pytest.mark.parametrize(
    ("term", "strike", "message"), [(172, 1, "run for 172 years"), (1, 95, "far from the index")]
)
def test_a_held_option_must_be_plausible(term, strike, message):
    keys = scenario(None, put(), [hedger("delta")], instruments={"put": {"type": "put", "term": 1}})
    held = pd.DataFrame({"instrument": ["put"], "position": 1, "term": term, "strike": strike})
    with pytest.raises(InputError, match=message):
        hedgesim.risk(keys, positions=held)


@pytest.mark.parametrize(
    ("head", "cell", "columns"),
    [
        ("time (days)", 182.5, None),
        ("months", 6, None),
        ("Time in months", 6, None),
        ("exit_mth", 6, {"years": "exit_mth"}),
    ],
)
def test_moves_are_read_in_the_units_of_their_header(table, head, cell, columns):
    listed = table(f"{head},policy,event,lives (thousands)\n{cell},A,death,1.001")
    moves = read_moves(listed, MovesReading(columns=columns))
    assert (moves.years.tolist(), moves.lives) == ([0.5], [1001])


@pytest.fixture
def bereaved(write):
    """The rows of a book of three on which a death of the policy 1 is booked."""

    def call(columns, **keys):
        frame = pd.DataFrame(columns | {"lives": [50, 60, 70]})
        policies = {"file": frame, "type": "gmdb", "age": 60, "guarantee": 1, **USUAL, **keys}
        deaths = write("years,policy,event\n0.5,1,death")
        keys = scenario(black_scholes(), policies, [hedger("none")], experience=deaths, paths=1)
        contracts = Study(load(keys)).simulation.book.policies
        return [row for row, contract in enumerate(contracts) if contract.course]

    return call


def test_deaths_are_booked_by_id(bereaved):
    assert bereaved({"recordID": [1, 2, 3]}, ignore="recordID") == [0]
    assert bereaved({"agent_no": [1, 1, 2], "policy_no": [3, 2, 1]}) == [2]
    assert bereaved({"serial": [3, 2, 1], "id": [1, 2, 3]}, id_column="serial") == [2]


def test_rows_are_never_counted_in_silence(bereaved):
    with pytest.raises(InputError, match="id_column = 'serial'"):
        bereaved({"serial": [1, 2, 3]}, ignore="serial")
    with pytest.raises(InputError, match="ids could be in 'id', 'ref'"):
        bereaved({"id": [1, 2, 3], "ref": [3, 2, 1]})
    with pytest.warns(UserWarning, match="rows are taken to be numbered from 0"):
        assert bereaved({}) == [1]


def test_a_whole_number_too_long_for_any_type_keeps_its_digits():
    frame = pd.DataFrame({"id": [10**25 + 1, 3], "strike": 1})
    policies = {"file": frame, "type": "option", "kind": "put", "term": 1}
    found = hedgesim.risk(scenario(policies=policies))["policies"]
    assert found["id"].tolist() == [str(10**25 + 1), "3"]
