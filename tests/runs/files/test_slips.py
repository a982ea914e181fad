"""Files that could be misread without a word, and ordinary ones of an unusual shape."""

import math
import warnings

import numpy as np
import pytest

from hedgesim.cli import main
from markets.core.errors import InputError
from policies.mortality import LifeTable
from runs.files.keys import LifeReading
from runs.scenario.files import File
from runs.scenario.inputs import Inputs


def monthly(name, *values):
    return f"date,{name}\n" + "".join(f"2020-{m:02}-01,{v}\n" for m, v in enumerate(values, 1))


@pytest.mark.parametrize(
    ("name", "divisor"),
    [
        ("qx (90% of base table)", 1),
        ("qx mit 34 % Zuschlag", 1),
        ("qx (90 per cent)", 1),
        ("qx + 0.5‰", 1),
        ("qx plus 2 per mille", 1),
        ("qx 95th percentile", 1),
        ("qx as percentage of base", 1),
        ("qx famille", 1),
        ("qx in %", 100),
        ("qx 2019 %", 100),
        ("qx in ‰ (90% of base)", 1000),
        ("qx per 1000", 1000),
    ],
)
def test_only_a_unit_in_a_name_is_taken_for_one(read, name, divisor):
    assert read("mortality", f"age,{name}\n60,0.5\n61,0.6\n")["q"]["60"] == 0.5 / divisor


def test_an_amount_in_a_name_is_no_unit_of_rates_or_returns(read):
    rates = monthly("rate (incl. 0.1% spread)", 0.0313, 0.0316)
    assert read("rates", rates)["first"] == 0.0313
    assert (
        read("rates", "Loans at 80% cover\n\n" + monthly("rate", 0.0313, 0.0316))["last"] == 0.0316
    )
    returns = monthly("return net of 1% fee", 0.02, 0.01)
    assert read("prices", returns, holds="returns")["last"] == pytest.approx(1.02 * 1.01)


@pytest.mark.filterwarnings("ignore")
def test_a_replay_of_release_1_reads_a_name_as_it_did(write):
    file = write("age,qx (90% of base)\n60,0.5\n61,0.6\n")
    assert Inputs(release=1).mortality(file, LifeReading()).ultimate[60] == 0.005


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_ultimate_part_may_declare_its_duration():
    pymort = pytest.importorskip("pymort")
    select, ultimate = (each.Values["vals"] for each in pymort.MortXML.from_id(2360).Tables)
    for keys in ({}, {"table": 1}):
        q = Inputs().mortality("soa:2360", LifeReading(**keys)).by_age(45)
        assert [q[45], q[46], q[47], q[120]] == [select[45, 1], select[45, 2], ultimate[47], 1]
    alone = Inputs().mortality("soa:2360", LifeReading(table=2))
    assert (alone.ultimate, alone.select) == (ultimate.to_dict(), {})


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_select_rates_that_are_listed_by_attained_age_are_moved():
    pymort = pytest.importorskip("pymort")
    select = pymort.MortXML.from_id(2361).Tables[0].Values["vals"]  # It says q[x-t]+t.
    assert Inputs().mortality("soa:2361", LifeReading()).select[45] == (
        select[45, 1],
        select[46, 2],
    )


def test_a_life_past_its_select_period_needs_no_select_row():
    table = LifeTable(dict.fromkeys(range(10, 60), 0.02), {40: (0.01, 0.015)})
    assert table.survival(22, np.array([2.0]), duration=2) == pytest.approx(0.98**2)
    with pytest.raises(InputError, match="no issue age 20"):
        table.survival(21, np.array([2.0]), duration=1)


ROWS = "60,0.010,0.015,0.020\n61,0.011,0.016,0.021\n62,0.012,0.017,0.022\n"


@pytest.mark.parametrize(
    ("names", "keys", "expected"),
    [
        ("Age,0,1,2", {}, [0.010, 0.015, 0.020]),
        ("Issue age,Duration 1,Duration 2,Ultimate", {}, [0.010, 0.015, 0.020]),
        ("Age,0,1,2+", {"ages": "attained"}, [0.010, 0.016, 0.022]),
        ("x,q[x],q[x-1]+1,qx", {}, [0.010, 0.016, 0.022]),
    ],
)
def test_a_select_table_may_have_its_durations_across(read, names, keys, expected):
    q = read("mortality", f"{names}\n{ROWS}", issue_age=60, **keys)["q"]
    assert [q["60"], q["61"], q["62"]] == expected


def test_the_sexes_may_be_named_above_the_header(read):
    text = "Männer,,Frauen,\n,,,\nAlter,qx,Alter,qx\n60,0.02,60,0.01\n61,0.03,61,0.015\n"
    assert read("mortality", text, column="Frauen")["q"] == {"60": 0.01, "61": 0.015}
    right = text.replace("Männer,,Frauen,", ",Männer,,Frauen")
    assert read("mortality", right, column="Frauen")["q"]["60"] == 0.01
    with pytest.raises(InputError, match="'Männer qx', 'Frauen qx'"):
        read("mortality", text)


def test_a_japanese_download_is_read(read):
    found = read(
        "prices", "日付,始値,終値\n2021年1月4日,1,101\n2021年1月5日,1,102\n".encode("cp932")
    )
    assert (found["encoding"], found["end"], found["last"]) == ("cp932", "2021-01-05", 102)


def test_dates_may_run_across(read):
    text = "Series;2001M01;2001M02;2001M03\nShort;4,51;4,62;4,48\nLong;5,1;5,2;5,3\n"
    found = read("rates", text, column="Short")
    assert (found["end"], found["last"]) == ("2001-03-01", 0.0448)
    with pytest.raises(InputError, match="column 3, row 'Short'"):
        read("rates", text.replace("4,62", "4x"), column="Short")


def test_slips_of_kind_and_unit_are_told(read):
    assert "looks like yields" in read("prices", monthly("DGS10", 1.8, 1.6))["remarks"]
    assert "looks like yields" in read("prices", monthly("10 Yr", 1.8, 1.6))["remarks"]
    assert not read("prices", monthly("NAV", 1.8, 1.6))["remarks"]
    assert not read("prices", monthly("rate", 1.1, 1.2), holds="prices")["remarks"]
    assert "if -0.055% is meant" in read("rates", monthly("rate", -0.055, -0.052))["remarks"]
    assert "is meant" not in read("rates", monthly("rate", -0.0055, -0.0052))["remarks"]


@pytest.mark.parametrize(("time", "told"), [(" 23:00:00+00:00", True), ("", False)])
def test_stamps_in_utc_that_land_on_sundays_are_told(read, time, told):
    rows = "".join(f"2021-02-{day:02}{time},100\n" for day in (7, 8, 9, 10, 11, 14))
    assert ("Sunday" in read("prices", f"Date,Close\n{rows}")["remarks"]) == told


def rates_of(file):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return Inputs().rates(File(file=file, holds="effective"))


def test_a_list_of_changes_holds_each_rate_until_the_next(write):
    rows = "2008-11-06,3\n2008-12-04,2\n2009-03-05,0.5\n2016-08-04,0.25\n2017-11-02,0.5\n"
    series = rates_of(write(f"date,rate\n{rows}"))
    held = dict(zip(series.dates.astype(str), series.values, strict=True))
    assert held["2016-08-03"] == pytest.approx(math.log(1.005))
    assert held["2016-08-04"] == pytest.approx(math.log(1.0025))
    assert series.dates[-1] > np.datetime64("2018-11-01")
    assert set(np.diff(series.days)) == {1}


def test_a_hole_in_regular_rates_is_not_filled(write):
    text = monthly("rate", *range(1, 11)) + "2023-01-01,2\n2023-02-01,3\n"
    assert rates_of(write(text)).dates.size == 12


def test_some_values_of_paths_are_shown(read):
    found = read("paths", "path,time,price\n1,0,100\n1,1,110\n2,0,100\n2,1,90\n", steps_per_year=1)
    assert found["values"] == {"0": {"0": 100, "1": 110}, "1": {"0": 100, "1": 90}}


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("prices", "Date,Open,Close\n2024-01-12,1,100\n2024-01-15,,\n2024-01-16,1,101\n"),
        ("rates", "DATE,DTB3\n2024-01-12,5.25\n2024-01-15,.\n2024-01-16,5.2\n"),
        ("volatility", "DATE,OPEN,CLOSE\n01/12/2024,17,17.5\n01/16/2024,18,18.25\n"),
        ("curves", "Date,3 Mo,10 Yr\n1/12/2024,5.2,4.0\n1/16/2024,5.2,4.1\n"),
        ("mortality", "age,lx,ex\n60,1000,22\n61,990,21\n62,970,20\n"),
    ],
)
def test_an_ordinary_file_gives_notes_and_no_warning(kind, text, write, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["inspect", write(text), "--as", kind])
    told = capsys.readouterr().err.splitlines()
    assert told
    assert all(line.startswith("note: data.csv: ") for line in told)


def test_a_rate_in_basis_points_is_read_so(read):
    found = read("rates", "date,rate (bp)\n2024-01-12,25\n2024-01-15,30\n")
    assert found["last"] == pytest.approx(0.003)
