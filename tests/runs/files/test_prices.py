"""Price files in the forms that providers export, with invented numbers."""

import gzip
import io
import json
import warnings
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest

from markets.core.errors import InputError
from runs.scenario.files import File
from runs.scenario.inputs import Inputs
from tests.support import hedger, policy, scenario, weekday_prices

pytestmark = pytest.mark.filterwarnings("ignore::markets.core.errors.InputWarning")

WANTED = {"rows": 3, "start": "2021-03-11", "end": "2021-03-15", "first": 1010.5, "last": 1032.25}
CLEAN = "date,close\n2021-03-11,1010.5\n2021-03-12,1021\n2021-03-15,1032.25\n"


def rows(header, pattern, dates=("2021-03-11", "2021-03-12", "2021-03-15"), values=None):
    values = values or ("1010.5", "1021", "1032.25")
    lines = (pattern.format(d=d, v=v) for d, v in zip(dates, values, strict=True))
    return "\n".join([header, *lines]) + "\n"


DOTTED, COMMAS = ("11.03.2021", "12.03.2021", "15.03.2021"), ("1.010,50", "1.021,00", "1.032,25")
FORMS = {
    "yahoo": rows("Date,Open,Close,Adj Close,Volume", "{d},9.5,9.75,{v},100")
    + "2021-03-16,null,null,null,null\n",
    "yahoo's page": rows(
        "Date\tOpen\tClose*\tAdj Close**\tVolume",
        "{d}\t9.5\t9.75\t{v}\t1,200",
        ("Mar 11, 2021", "Mar 12, 2021", "Mar 15, 2021"),
    )
    + "*Close price adjusted for splits.\n",
    "yfinance": rows(
        "Price,Close,High,Low,Volume\nTicker,ABC,ABC,ABC,ABC\nDate,,,,", "{d},{v},2000,900,5"
    ),
    "yfinance by ticker": rows(
        "Ticker,ABC,ABC,ABC\nPrice,Open,Close,Volume\nDate,,,", "{d},900,{v},5"
    ),
    "yfinance history": rows(
        "Date,Open,Close,Volume,Dividends,Stock Splits", "{d} 00:00:00+09:00,9,{v},5,0.0,0.0"
    ),
    "quantmod": rows('"Index" "ABC.Open" "ABC.Close" "ABC.Adjusted"', "{d} 9.5 9.75 {v}"),
    "alpha vantage": rows("date,1. open,4. close,5. adjusted close", "{d},9,9,{v}"),
    "tiingo": rows("symbol,date,close,adjClose,adjOpen", "abc,{d}T00:00:00.000Z,9,{v},8"),
    "stooq in Polish": rows("Data,Otwarcie,Najwyzszy,Zamkniecie,Wolumen", "{d},9,9,{v},5"),
    "metastock": rows(
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>",
        "ABC,D,{d},000000,9,{v},200001",
        ("20210311", "20210312", "20210315"),
    ),
    "fred": "observation_date,ABC\n2021-03-10,\n" + CLEAN.partition("\n")[2] + "2021-03-16,.\n",
    "nasdaq": rows(
        "Date,Close/Last,Volume,Open",
        "{d},${v},5,$9.00",
        ("03/15/2021", "03/12/2021", "03/11/2021"),
        ("1032.25", "1021.00", "1010.50"),
    ),
    "wsj": rows("Date, Open, Close", "{d}, 9, {v}", ("03/11/21", "03/12/21", "03/15/21")),
    "investing in German": rows(
        '\ufeff"Datum","Zuletzt","Eröffn.","Vol.","+/- %"',
        '"{d}","{v}","9,50","1,2M","-0,5%"',
        DOTTED,
        COMMAS,
    ),
    "investing in French": rows(
        '"Date","Dernier","Ouv."," Plus Haut","Variation %"',
        '"{d}","{v}","9,50","9,75","0,5%"',
        ("11/03/2021", "12/03/2021", "15/03/2021"),
        ("1\u202f010,50", "1\u202f021,00", "1\u202f032,25"),
    ),
    "investing in Spanish": rows(
        '"Fecha","Último","Apertura"', '"{d}","{v}","9,5"', DOTTED, COMMAS
    ).encode("cp1252"),
    "italian months": rows(
        "Data;Apertura;Chiusura",
        "{d};9;{v} €",
        ("11 mar 2021", "12 mar 2021", "15 mar 2021"),
        COMMAS,
    ),
    "russian": rows("Дата;Цена;Откр.", "{d};{v};9", DOTTED, COMMAS).encode("cp1251"),
    "swiss": rows("Datum;Kurs", "{d};CHF {v}", DOTTED, ("1'010.50", "1'021.00", "1'032.25")),
    "ecb": rows('"DATE","TIME PERIOD","An index (A.B.C)"', '"{d}","11 Mar 2021","{v}"'),
    "sdmx": rows("KEY,FREQ,TIME_PERIOD,OBS_VALUE,DECIMALS", "A.B,D,{d},{v},2"),
    "details above, notes below": "An index\nCurrency:,EUR\nAs of:,2021-04-01\n\n"
    + CLEAN
    + "\nSource: invented\nRows:,3\n",
    "totals": CLEAN + "Total,3063.75\n",
    "aligned": rows("Date         Open   Adj Close", "{d}   9.50   {v}"),
    "aligned with commas": rows("Datum Kurs", "{d} {v}", DOTTED, COMMAS),
    "no header": CLEAN.partition("\n")[2],
    "row numbers": ",date,abc\n0,2021-03-11,1010.5\n1,2021-03-12,1021\n2,2021-03-15,1032.25\n",
    "date in parts": rows("Year,Month,Day,ABC", "{d},{v}", ("2021,3,11", "2021,3,12", "2021,3,15")),
    "a name above": "ABC\n" + CLEAN.partition("\n")[2],
    "volume beside": rows("date,Low Volatility Index,Volume", "{d},{v},7"),
    "dates last": rows("close,date", "{v},{d}"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "markdown": rows("| date | close |\n|---|---|", "| {d} | {v} |"),
    "serial days": rows("Date,Close", "{d},{v}", ("44266", "44267", "44270")),
    "unix times": rows("timestamp,close", "{d},{v}", ("1615420800", "1615507200", "1615766400")),
    "joined downloads": CLEAN + "date,close\n2021-03-15,1032.25\n",
    "times of day": CLEAN.replace("-11,", "-11 09:00,5\n2021-03-11 17:30,"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "gzip": gzip.compress(CLEAN.encode()),
}


def figures(found):
    return {key: found[key] for key in WANTED}


@pytest.mark.parametrize("form", FORMS)
def test_a_providers_form_reads_as_the_clean_file(read, form):
    assert figures(read("prices", FORMS[form])) == WANTED


def test_an_archive_a_workbook_and_parquet_read_alike(read, workbook):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("prices.CSV", CLEAN)
    records = [[date(2021, 3, 11), 1010.5], [date(2021, 3, 12), 1021], [date(2021, 3, 15), 1032.25]]
    book = workbook(Notes=[["Invented"]], Data=[["A title"], [], ["Date", "Close"], *records])
    frame = pd.DataFrame(
        {("Open", "ABC"): 9.0, ("Close", "ABC"): [value for _, value in records]},
        pd.DatetimeIndex([day for day, _ in records], tz="Asia/Tokyo"),
    )
    for content in (archive.getvalue(), book, frame.to_parquet()):
        assert figures(read("prices", content)) == WANTED


def test_a_workbooks_numbers_are_never_thousands(read, workbook):
    book = workbook(Data=[["Date", "Close"], ["2021-03-11", 1.234], ["2021-03-12", 1]])
    assert read("prices", book)["first"] == 1.234


def test_several_sheets_need_a_choice(read, workbook):
    table = [line.split(",") for line in CLEAN.split()]
    book = workbook(A=table[:3], B=table)
    with pytest.raises(InputError, match=r"sheets 'A', 'B'.*--sheet"):
        read("prices", book)
    assert read("prices", book, sheet="b")["rows"] == read("prices", book, sheet=2)["rows"] == 3


AMBIGUOUS = [
    ("date,close\n01/02/2021,5\n02/02/2021,6\n", "--date-format", {"date_format": "day-first"}),
    ("date,close\n2021_32,5\n2021_33,6\n", "--date-format", {"date_format": "%Y_%j"}),
    ("date;close\n2021-02-01;5.000\n2021-02-02;6.000\n", "--decimal", {"decimal": "."}),
    ('date,close\n2021-02-01,"5,000"\n2021-02-02,"6,000"\n', "--decimal", {"decimal": ","}),
    ("date,A,B\n2021-02-01,1,5\n2021-02-02,1,6\n", "--column", {"column": "b"}),
    ("date,open,volume\n2021-02-01,5,7\n2021-02-02,6,7\n", "--column", {"column": 2}),
    (
        "Price,Close,Close,Open\nTicker,A,B,B\nDate,,,\n2021-02-01,1,5,2\n2021-02-02,1,6,2\n",
        "--column",
        {"column": "B"},
    ),
    (
        "date,name,close\n2021-02-01,A,5\n2021-02-01,B,1\n2021-02-02,A,6\n",
        'where = { "name" = "A" }',
        {"where": {"name": "a"}},
    ),
]


@pytest.mark.parametrize(("text", "named", "keys"), AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, named, keys):
    with pytest.raises(InputError) as refusal:
        read("prices", text)
    assert named in str(refusal.value)
    found = read("prices", text, **keys)
    assert (found["start"], found["first"], found["last"]) == ("2021-02-01", 5, 6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1021", "0", "line 3, column 'close': '0' is not a price above zero"),
        ("1021", "(1021)", "line 3.*above zero"),
        ("1021", "ca. 1021", "line 3.*not a number"),
        ("1021", "inf", "line 3.*not a number"),
        ("1021", "1e999", "line 3.*finite"),
        ("1021", '"1021,5"', "line 3.*decimal mark"),
        ("1021", "1,021", "line 3: it has 3 cells"),
        ("1021", '"1021', "line 3: a quotation mark"),
        ("1021\n", "$1021\n2021-03-13,€5\n", "line 4.*not in \\$"),
        ("03-12", "03-11", "line 3: 2021-03-11, with another value, is on line 2"),
        ("03-12", "02-30", "line 3.*not a date"),
        ("2021-03-12", "12/03/2021", "line 3.*not a date"),
        ("2021-03-11", "2021-03-1l", "line 2.*not a date"),
        ("2021-03-15", "2021-O3-15", "line 4.*not a date"),
        ("2021-03-12", "", "line 3.*empty cell"),
        (
            CLEAN,
            "date,close,\n2021-03-11,999,\n2021-03-12,1,021\n2021-03-15,998,",
            "line 3: it has 3",
        ),
        (CLEAN, "date,close\n30/12/49,5\n02/01/50,6\n", "two digits"),
        (CLEAN, "", "no rows"),
        (CLEAN, "date,close\n", "no rows"),
        (CLEAN, "<!DOCTYPE html><p>Sign in", "web page"),
        (CLEAN, "PAR1 and no more", "Parquet file is damaged"),
        (CLEAN, "PK\x03\x04 and no more", "damaged"),
    ],
)
def test_a_fault_is_refused_with_its_place(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read("prices", CLEAN.replace(old, new))


def test_a_row_that_was_cut_short_is_refused(read):
    with pytest.raises(InputError, match="line 4: it has 2 cells"):
        read("prices", rows("date,close,volume", "{d},{v},100")[:-10])


def test_gaps_splits_and_missing_rows_are_remarked_on(read):
    found = read("prices", CLEAN + "2021-03-16,n/a\n2021-03-17,516\n2021-05-03,520\n")
    assert found["missing"] == 1
    assert "47 days" in found["remarks"]
    assert "split or a slip: 1, the largest from 1032.25 to 516 on 2021-03-17" in found["remarks"]
    assert read("prices", CLEAN)["remarks"] == ""


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y", "%b-%y", "%YM%m", "%Y.%m", "%Y%m"])
def test_monthly_dates_are_told_by_their_spacing(read, pattern):
    months = pd.date_range("2019-02-01", periods=24, freq="MS").strftime(pattern)
    found = read("prices", "month,close\n" + "".join(f"{month},5\n" for month in months))
    assert (found["start"], found["end"]) == ("2019-02-01", "2021-01-01")


FACTORS = """An invented file.

,Mkt-RF,SMB,RF
200001,    9.50,   1.00,    0.50
200002,  -20.25,   1.00,    0.25
200003,    5.00,   1.00,    0.00

 Annual Factors: January-December
,Mkt-RF,SMB,RF
  2000,   30.00,   1.00,    3.00
  2001,   10.00,   1.00,    3.00

Copyright nobody
"""


def test_factors_give_the_markets_index_and_the_bills_rate(write):
    inputs, file = Inputs(), File(file=write(FACTORS))
    index, rates = inputs.prices(file), inputs.rates(file)
    assert index.values == pytest.approx([1, 1.1, 0.88, 0.924])
    assert index.dates.astype(str).tolist() == [f"2000-0{month}-01" for month in range(1, 5)]
    assert rates.values == pytest.approx(12 * np.log([1.005, 1.0025, 1]))
    assert np.array_equal(rates.dates, index.dates[:-1])


def test_returns_end_on_their_dates(read):
    text = "date,return\n2021-01-31,0.10\n2021-02-28,0.05\n"
    with pytest.raises(InputError, match="--holds returns"):
        read("prices", text)
    found = read("prices", text, holds="returns")
    assert (found["start"], found["end"]) == ("2020-12-31", "2021-02-28")
    assert found["last"] == pytest.approx(1.155)
    assert read("prices", text, holds="log-returns")["last"] == pytest.approx(np.exp(0.15))
    with pytest.raises(InputError, match=r"line 4.*hole"):
        read("prices", text + "2021-03-31,\n2021-04-30,0.01\n", holds="returns")


@pytest.mark.parametrize(
    ("name", "kind"),
    [("arch:sp500", "prices"), ("arch:tbill", "rates"), ("arch:vix", "volatilities")],
)
def test_packaged_series_are_what_the_table_reader_gives(name, kind):
    pytest.importorskip("arch")
    quick = getattr(Inputs(), kind)(File(file=name))
    general = getattr(Inputs(), kind)(File(file=name, separator=","))
    assert np.array_equal(quick.dates, general.dates)
    assert quick.values == pytest.approx(general.values, rel=1e-12)


def test_a_run_says_and_records_what_inspect_shows(hedgesim, write, tmp_path):
    warnings.simplefilter("always")
    dates, values = weekday_prices(last="2002-06-01")
    lines = (
        f"{day};9;{value:.2f}".replace(".", ",") for day, value in zip(dates, values, strict=True)
    )
    write("\n".join(["Datum;Eröffnung;Schluss", *lines, "2002-06-03;-;-"]), "kurse.csv", "cp1252")
    keys = scenario(
        {"model": "history", "prices": "kurse.csv", "rate": 0.02},
        policy(term=1),
        [hedger(basis={"volatility": 0.2})],
        paths=None,
    )
    settings = [f"--set={key}={json.dumps(value)}" for key, value in keys.items() if value]
    code, _, errors = hedgesim("run", "endowment", "--out", "out", *settings)
    assert code == 0, errors
    assert "read from the column 'Schluss'" in errors
    assert "rows without a value are left out: 1" in errors
    shown = json.loads(hedgesim("inspect", "kurse.csv", "--as", "prices", "--json")[1])
    assert json.loads((tmp_path / "out/manifest.json").read_text())["inputs"] == [shown]
    flagged = hedgesim("inspect", "kurse.csv", "--as", "prices", "--column", "Eröffnung")[1]
    assert "Eröffnung" in flagged


def test_a_remark_above_a_series_that_starts_late_is_left_out(read):
    days = [f"2021-03-{day}" for day in (15, 16, 17, 18, 19)]

    def table(*cells):
        return "\n".join(["date,close", *map(",".join, zip(days, cells, strict=True))])

    found = read("prices", table("(scroll down)", "", "10", "11", "12"))
    assert (found["start"], found["rows"]) == ("2021-03-17", 3)
    assert "with a remark" in found["notes"]
    for cells in ("", "ten", "10", "11", "12"), ("9", "", "ten", "", "12"):
        with pytest.raises(InputError, match="'ten' is not a number"):
            read("prices", table(*cells))
