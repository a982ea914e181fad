"""The manual's table of what works with what."""

import re
from pathlib import Path

import numpy as np
import pytest

from markets import InputError
from runs.scenario.markets.base import MarketKeys
from runs.scenario.section import choices
from tests.markets.samples import MODELS, TIME_DEPENDENT
from tests.support import (
    black_scholes,
    hedger,
    outcomes,
    policy,
    scenario,
    weekday_prices,
    write_series,
)

PAGE = (Path(__file__).parents[2] / "docs/reference/markets.md").read_text("utf-8")
HEADER, _, *GROUPS = (
    [re.sub(r"\(.*\)|[][`]", "", cell).strip() for cell in line.strip("|").split("|")]
    for line in re.findall(r"^\|.*", PAGE.split("## What works")[1].split("\n## ")[0], re.M)
)
ROWS = [[model, *cells] for models, *cells in GROUPS for model in models.split(", ")]
LIFE = policy(term=0.25)
RATCHET = policy(term=0.5, duration=0.75, ratchet="yearly")
CLAIMS = {"type": "claims", "term": 0.25, "intensity": 5, "indexed": True}
USES = {
    "Life policies, options": (policy("endowment", term=0.25, lapse=0.1), hedger()),
    "Ratchets, withdrawals, deposits": (RATCHET, hedger()),
    "Claims": (CLAIMS | {"severity": {"distribution": "gamma", "shape": 2, "mean": 1}}, hedger()),
    "mean-variance": (LIFE, hedger("mean-variance")),
    "superhedge": (LIFE, hedger("superhedge")),
    "quantile": (LIFE, hedger("quantile", probability=0.9)),
    "good-deal": (LIFE, hedger("good-deal", sharpe=0.5)),
}


@pytest.fixture(scope="module")
def markets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("markets")
    prices = write_series(folder / "prices.csv", *weekday_prices(last="2001-09-01"))
    rows = (f"{path},{month},{1.01 ** (path * month)}" for path in (1, 2) for month in range(7))
    (folder / "paths.csv").write_text("\n".join(["scenario,month,index", *rows]))
    untraded = {"drift": 0.05, "volatility": 0.25, "correlation": 0.8}
    others = [
        black_scholes(),
        black_scholes(model="catastrophe", volatility=[0.2, 0.3], intensity=0.5),
        black_scholes(model="basis-risk", drift=0.05, untraded=untraded),
        TIME_DEPENDENT | {"drift": [[0.1, 0.05], [1, 0.08]]},
        {"model": "history", "prices": prices, "rate": 0.03},
        {"model": "bootstrap", "prices": prices, "rate": 0.03},
        {"model": "generator", "file": str(folder / "paths.csv"), "rate": 0.03},
    ]
    return {keys["model"]: keys for keys in [*MODELS, *others]}


def refusal(market, book, keys):
    """Why the run is refused; None if it runs."""
    try:
        found = outcomes(scenario(market, book, [keys], paths=2, solver={"fineness": 0.1}))
    except InputError as error:
        return str(error)
    assert np.isfinite(found[keys["criterion"]]["error"]).all()
    return None


def test_the_table_has_every_model():
    assert sorted(row[0] for row in ROWS) == sorted({*choices(MarketKeys, "model")} - {"python"})


@pytest.mark.filterwarnings("ignore::markets.InputWarning")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
@pytest.mark.slow
def test_each_cell_is_true(row, markets):
    market, found = markets[row[0]], {"model": row[0]}
    for title, (book, keys) in USES.items():
        found[title] = "yes"
        if reason := refusal(market, book, keys):
            on_basis = refusal(market, book, keys | {"basis": black_scholes(drift=0.05)})
            advised = "assume" if "basis" in reason else "band" if "band" in reason else reason
            found[title] = "no" if on_basis else advised
    assert found == dict(zip(HEADER, row, strict=True))
