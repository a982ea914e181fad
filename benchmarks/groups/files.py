"""Large files: prices against pandas, a book of model points, and a generator's paths."""

import csv
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tools import Row, alone, seconds, simulate
from runs import load
from runs.scenario.files import File
from runs.scenario.inputs import Inputs
from runs.studies.study import Study

ROWS, POINTS, MONTHS = 1_000_000, 10_000, 60


def _prices(folder: Path) -> Iterator[Row]:
    days = pd.Index(np.datetime64("1700-01-01", "s") + np.arange(ROWS) * np.timedelta64(1, "D"))
    close = (1000 * np.exp(np.random.default_rng(1).normal(0, 0.001, ROWS).cumsum())).round(2)
    frame = pd.DataFrame(dict.fromkeys(["Open", "High", "Low", "Close", "Adj Close"], close))
    forms = {
        "two columns": (frame[["Close"]], "%Y-%m-%d", {}, {}),
        "six columns": (frame, "%Y-%m-%d", {}, {}),
        "six, quoted, German": (
            frame,
            "%d.%m.%Y",
            {"sep": ";", "decimal": ","},
            {"quoting": csv.QUOTE_ALL},
        ),
    }
    for title, (table, pattern, dialect, quoting) in forms.items():
        path = folder / "prices.csv"
        table.set_index(days.strftime(pattern).rename("Date")).to_csv(path, **dialect, **quoting)
        theirs = partial(pd.read_csv, path, parse_dates=["Date"], date_format=pattern, **dialect)
        own, pandas = seconds(lambda p=path: Inputs().prices(File(file=p)), theirs, repeats=2)
        yield Row(f"1,000,000 prices ({title}), over pandas.read_csv", own / pandas, at_most=5)


def _book(folder: Path) -> Row:
    draw = np.random.default_rng(2)
    pd.DataFrame({"age": range(121), "q": np.geomspace(1e-4, 1, 121)}).to_csv(folder / "life.csv")
    columns = {
        "type": draw.choice(["endowment", "term-insurance", "pure-endowment"], POINTS),
        "lives": draw.integers(1, 500, POINTS),
        "age": draw.integers(30, 70, POINTS),
        "term": draw.integers(1, 25, POINTS),
        "fund": draw.uniform(50, 150, POINTS),
        "guarantee": draw.uniform(50, 150, POINTS),
        "lapse.base": draw.choice([0.02, 0.05], POINTS),
    }
    pd.DataFrame(columns).to_csv(folder / "book.csv", index=False)
    keys = {"policies": {"file": folder / "book.csv", "mortality": folder / "life.csv"}}
    (taken,) = seconds(lambda: Study(load(keys)).book, repeats=2)
    return Row("Reading a book of 10,000 model points", taken, "s", at_most=2)


def _peak_on_paths(folder: Path, paths: int) -> float:
    moves = np.random.default_rng(3).normal(0, 0.05, (paths, MONTHS))
    prices = pd.DataFrame(np.exp(np.insert(moves, 0, 0, axis=1).cumsum(axis=1)))
    prices.stack().rename_axis(["path", "month"]).to_frame("index").to_parquet(folder / "paths")
    keys = {
        "market": {"model": "generator", "file": str(folder / "paths"), "rate": 0.02},
        "policies": {"type": "option", "kind": "put", "strike": 1, "term": MONTHS / 12},
        "hedgers": [{"criterion": "delta", "basis": {"volatility": 0.17}}],
    }
    return alone(simulate, keys)[1]


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield from _prices(Path(name))
        yield _book(Path(name))
        few, many = (_peak_on_paths(Path(name), paths) for paths in (50_000, 250_000))
        yield Row("Peak memory on 250,000 paths from a file, over 50,000", many / few, at_most=1.25)
