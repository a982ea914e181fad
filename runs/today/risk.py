"""`risk`: today's value, Greeks, shocks and trades, as tables."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from agents.criteria.actual import Actual
from agents.hedger import Hedger
from markets.core.errors import OUT_OF_RANGE, naming, refusing_overflow, require, warn
from markets.core.quote import INDEX
from markets.core.sensitivities import Sensitivities
from markets.instruments.own import Derivative
from markets.sources.own import MarketModel
from policies.life.own_product import Product
from policies.life.payoff import Payoff
from runs.analysis.wording import accuracy_notes
from runs.scenario.checks.messages import checked
from runs.scenario.loading import ScenarioSource, load_with
from runs.scenario.objects import plain
from runs.scenario.own.hedgers import positions_file
from runs.scenario.own.parts import OwnParts
from runs.store.folder import Folder
from runs.studies.accuracy import accuracy_today
from runs.studies.valuation import notes_on
from runs.today.holdings import holdings, portfolio
from runs.today.moment import Moment, moment_of
from runs.today.policies import COUNT, ROW, beside, by_policy, columns_named, described, grouped
from runs.today.replication import option_rows, segment_options
from runs.today.shocks import ShockKeys, shock_notes, shock_rows, stress_rows
from runs.today.trades import greek_rows, trade_rows, wanted_positions
from runs.today.writing import TABLES, Destination


@refusing_overflow()
def risk(
    scenario: ScenarioSource,
    out: str | PathLike[str] | None = None,
    *,
    by: str | Sequence[str] = (),
    hedger: str | None = None,
    positions: Any = None,
    shocks: Mapping[str, Any] | None = None,
    formats: str | Sequence[str] = ("csv", "parquet", "xlsx"),
    overwrite: bool = False,
    hedgers: Sequence[Hedger] = (),
    market: MarketModel | None = None,
    policies: Sequence[Payoff | Product] = (),
    instruments: Mapping[str, Derivative] | None = None,
) -> dict[str, pd.DataFrame]:
    """The tables "today", "total", "shocks" and "policies", and those that are asked for.

    The scenario's stresses give the table "stresses".

    out: a folder to write them to, in these `formats`.
    by: columns of the book, for the table "groups".
    hedger: the name of the one whose basis values the book, for "trades" and "greeks".
    positions: a file or a DataFrame of what it holds. By default its own `positions`, or nothing.
    shocks: lists of moves by "index", "rate" and "volatility", in place of the usual ones.
    """
    destination = None if out is None else Destination(Folder.at(out), _listed(formats), overwrite)
    if destination:
        destination.check(["groups"] if by else [])
    with naming("shocks"):
        grid = checked(ShockKeys, plain(shocks or {}, "shocks", {}))
    loaded = load_with(scenario, OwnParts(market, policies, instruments))
    moment = moment_of(loaded, hedgers, hedger, trading=positions is not None)
    study = moment.study
    _ = study.book  # Its faults are best told by its own reader.
    book, rows = described(study)
    keys = columns_named(book, _listed(by))
    trades, hedges, hedge_value = _trading(moment, positions)
    if destination:
        destination.check(["trades", "greeks"] if trades else [], _inputs(moment))
    stresses = stress_rows(moment.valuation, study.keys.stresses, study.inputs, hedges)
    figures = by_policy(moment, book, rows)
    total = {name: float(figure) for name, figure in figures.sum(skipna=False).items()}
    tables = {
        "today": pd.DataFrame([_facts(moment)]),
        "total": pd.DataFrame([{COUNT: len(book), **total, **hedge_value}]),
        "shocks": pd.DataFrame(shock_rows(moment.valuation, grid, hedges)),
        "policies": beside(book, figures),
    }
    tables["policies"].insert(0, ROW, np.arange(1, len(book) + 1))
    if stresses:
        tables["stresses"] = pd.DataFrame(stresses)
    if keys:
        tables["groups"] = grouped(book[keys], figures)
    if moment.desk and trades:
        tables["trades"] = pd.DataFrame(trades)
        tables["greeks"] = pd.DataFrame(greek_rows(moment, moment.desk, total, hedges))
    for name in tables.keys() & {"total", "shocks", "stresses", "greeks"}:
        finite = np.isfinite(tables[name].select_dtypes("number")).all(axis=None)
        require(finite, f"{name}: a figure is not a finite number: {OUT_OF_RANGE}")
    tables = {name: tables[name] for name in TABLES if name in tables}
    if destination:
        destination.write(tables, _inputs(moment))
    return tables


def _inputs(moment: Moment) -> list[str]:
    return [note["file"] for note in moment.study.inputs.notes]


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _trading(
    moment: Moment, positions: Any
) -> tuple[list[dict[str, Any]], dict[str, Sensitivities], dict[str, float]]:
    """The trades, the hedge before and after them, and the value of any positions that are given.

    Without a hedger there are none."""
    if (desk := moment.desk) is None:
        return [], {}, {}
    if desk.criterion.instruments() or desk.information.anticipates:
        lack = (
            f"hedger {desk.hedger.name!r} has no trades to give, since it places contracts that no "
            "market lists, or needs foresight"
        )
        require(positions is None, lack)
        warn(lack)
        return [], {}, {}
    with naming("positions"):
        file = desk.hedger.positions
        if positions is not None:
            file = positions_file(positions, moment.study.setting)
        traded = () if isinstance(desk.criterion, Actual) else desk.hedger.instruments
        held = holdings(moment, traded, file)
    with naming(f"hedger {desk.hedger.name!r}"):
        options = segment_options(moment, desk)
        wanted = wanted_positions(desk, held, options)
    trades = trade_rows(desk, held, wanted)
    if options:
        trades += option_rows(moment, desk, options)
        held.append(options)
        wanted.append(1.0)
    counts = {"before": [each.position for each in held], "after": wanted}
    hedges = {
        when: portfolio(moment, list(zip(held, each, strict=True))) for when, each in counts.items()
    }
    worth = sum(each.position * each.value for each in held)
    return trades, hedges, {"hedge_value": worth} if file else {}


def _facts(moment: Moment) -> dict[str, Any]:
    valuation = moment.valuation
    accuracy = accuracy_today(valuation.book, valuation.dynamics, valuation.today)
    levels = {"level" if n == INDEX else f"level:{n}": each for n, each in moment.levels.items()}
    notes = notes_on(moment.study) + accuracy_notes(accuracy)
    notes += shock_notes(valuation.today, moment.study.keys.stresses)
    return {
        "scenario": moment.study.scenario.name,
        "date": moment.day and moment.day.isoformat(),
        "date_is": moment.why,
        "hedger": moment.desk and moment.desk.hedger.name,
        **levels,
        "volatility": float(np.min(valuation.dynamics.volatility_at(valuation.today))),
        "worst_error": accuracy.get("sharing", {}).get("worst_error"),
        "standard_error": accuracy.get("sampling", {}).get("standard_errors", {}).get("value"),
        "notes": " ".join(notes) or None,
    }
