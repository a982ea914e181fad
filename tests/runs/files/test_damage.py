"""A valid file that is damaged at random gives a reading or an `InputError`, and nothing else."""

import gzip
import io
import json
import warnings
from contextlib import suppress

import pyarrow.csv
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markets.core.errors import InputError, InputWarning
from runs.files.findings import Findings
from runs.files.keys import Dialect, MovesReading
from runs.files.lists.moves import read_moves
from runs.files.lists.positions import read_positions
from runs.files.tables.reading import read_table
from runs.studies.inspection import inspect

XTBML = (
    "<XTbML><ContentClassification><ContentType>Annuitant Mortality</ContentType>\n"
    "<TableName>Invented</TableName></ContentClassification><Table><MetaData>\n"
    '<ScalingFactor>0</ScalingFactor><AxisDef id="Age"/></MetaData>\n'
    '<Values><Axis>\n<Y t="60">0.01</Y>\n<Y t="61">0.02</Y>\n</Axis></Values></Table></XTbML>'
)
QUOTES = {90: (12.2, 2.3), 95: (8.7, 3.8), 100: (5.9, 5.9), 105: (3.8, 8.7), 110: (2.3, 12.2)}
CBOE = (
    "ABC (Invented),100,0.5\nJan 13 2024 @ 09:00 ET,Bid,99,Ask,101\n"
    "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask\n"
) + "\n".join(
    f"07/19/2024,ABC240719C{k:05}000,{c},{c + 0.1:.1f},{k},ABC240719P{k:05}000,{p},{p + 0.1:.1f}"
    for k, (c, p) in QUOTES.items()
)
CONTRACTS = "lastTradeDate,expiry,type,strike,bid,ask\n" + "\n".join(
    f"2024-01-12,2024-07-19,{side},{strike},{bid},{bid + 0.1:.1f}"
    for strike, bids in QUOTES.items()
    for side, bid in zip("CP", bids, strict=True)
)
FILES = {
    "prices": ("Date,Open,Close\n2024-01-15,99,100.5\n2024-01-16,100,101\n2024-01-17,101,99", {}),
    "prices as returns": (
        "Month,Return\n202401,1.5%\n202402,-2%\n202403,0.5%",
        {"holds": "returns"},
    ),
    "rates": ("DATE,DTB3\n15/01/2024,5.25\n16/01/2024,.\n17/01/2024,5.20", {}),
    "curves": ("Date,3 Mo,2 Yr,10 Yr\n1/15/2024,5.2,4.3,4.0\n1/16/2024,5.2,,4.1", {}),
    "curves by row": ("Maturity,Term,Unit,Zero\n2025-07-01,6,M,1.5\n2027-01-01,2,Y,2.5", {}),
    "curves by date": ("Date,Maturity,Zero\nR7.1.6,2026-01-06,1.5\nR7.1.6,2030-01-06,2.5", {}),
    "curves unnamed": (",EUR,USD\n1,2.1,3.1\n2,2.4,3.3\n3,2.7,3.4", {"column": "USD"}),
    "volatility": ("DATE,CLOSE\n2024-01-15,17.5\n2024-01-16,18.25\n2024-01-17,16", {}),
    "options": (CBOE, {}),
    "options by contract": (CONTRACTS, {}),
    "options as volatilities": (
        "date,spot,days,rate,strike,vol\n"
        + "\n".join(
            f"2024-01-15,100,{days},0.03,{strike},{volatility}"
            for days in (91, 365)
            for strike, volatility in ((90, 0.23), (100, 0.2), (110, 0.18))
        ),
        {},
    ),
    "options across": ("term,90%,100%,110%\n3M,23,20,18\n1Y,22,20,19", {}),
    "fund-map": ("fund,shares,bonds\nbold,1,0\nmixed,0.6,0.4", {}),
    "mortality": ("age,qx,lx\n60,0.01,1000\n61,0.02,990\n62,0.03,970", {}),
    "mortality by duration": ("age,0,1,ultimate\n60,0.01,0.02,0.03\n61,0.02,0.03,0.04", {}),
    "mortality as XML": (XTBML, {}),
    "claims": ("date,loss\n2024-01-15,1.5\n2024-02-16,20\n2024-03-17,3.25", {}),
    "policies": (
        "id,type,age,term,guarantee,lives\nA,pure-endowment,40,10,1,5\nB,pure-endowment,50,5,1.1,2",
        {"mortality": "g82m"},
    ),
    "paths": ("path,month,equity\n1,0,100\n1,1,103\n2,0,100\n2,1,98", {}),
    "paths of factors": ("1,1.02,0.97\n1,0.99,1.05", {"holds": "factors", "steps_per_year": 12}),
    "positions": ("instrument,position,strike,term\nput,10,0.9,1\ncall,-5,1.1,2", {}),
    "moves": ("policy,event,date,lives\nA,death,2024-01-15,1\nB,lapse,2024-02-16,2", {}),
}
CELLS = (
    *("", " ", "0", "-1", "1e308", "1e-320", "9" * 30, "inf", "nan", "#N/A", "95%", "1,5", "(3)"),
    *("Total", "10Y", "0M", "Y", "2024-02-30", "9999-12-31", "H0.1.1", "date", "term", "UFR"),
    *('"', "٣", "²", "\t", ";", "\n", "\n\n", "\ufeff"),
)
PLACES = st.integers(0, 10_000)


@st.composite
def damaged_text(draw, text):
    rows = [line.split(",") for line in text.split("\n")]
    for _ in range(draw(st.integers(1, 3))):
        line = draw(PLACES) % len(rows)
        column = draw(PLACES) % max(len(rows[line]), 1)
        cell = draw(st.sampled_from(CELLS))
        match draw(st.integers(0, 7)):
            case 0 | 1:
                rows[line][column : column + 1] = [cell]
            case 2:
                for row in rows[1:]:
                    row[column : column + 1] = [cell]
            case 3:
                rows = [row[:column] + row[column + 1 :] for row in rows]
            case 4:
                rows = [row + row[column : column + 1] for row in rows]
            case 5:
                rows.insert(draw(PLACES) % len(rows), list(rows[line]))
            case 6:
                rows = rows[:line] + rows[line + 1 :] or [[]]
            case 7:
                rows.insert(line, [cell])
    return "\n".join(map(",".join, rows)).encode()


@st.composite
def damaged_bytes(draw, data):
    place = draw(PLACES) % len(data)
    rest = data[place + 1 :] if draw(st.booleans()) else b""
    return data[:place] + draw(st.binary(max_size=2)) + rest


def as_parquet(text):
    stream = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(io.BytesIO(text.encode())), stream)
    return stream.getvalue()


def reading(name, path):
    kind = name.split()[0]
    if kind == "positions":
        return len(read_positions(read_table(path, Dialect(), Findings()), None))
    if kind == "moves":
        return bool(read_moves(read_table(path, Dialect(), Findings()), MovesReading()))
    return inspect(kind, {"file": str(path), **FILES[name][1]})


@pytest.mark.parametrize("name", FILES)
def test_damage_gives_a_reading_or_an_input_error(name, tmp_path, workbook):
    text, path = FILES[name][0], tmp_path / "data"
    forms = [text.encode(), gzip.compress(text.encode(), mtime=0)]
    if name in ("prices", "paths"):
        forms += [as_parquet(text), workbook(data=[line.split(",") for line in text.split("\n")])]

    @settings(max_examples=20, deadline=None, derandomize=True, database=None)
    @given(damaged_text(text) | st.sampled_from(forms).flatmap(damaged_bytes))
    def check(data):
        path.write_bytes(data)
        with suppress(InputError):
            json.dumps(reading(name, path), allow_nan=False)

    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", InputWarning)
        for form in forms:
            path.write_bytes(form)
            assert reading(name, path)
        check()
