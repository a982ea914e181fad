"""`hedgesim fit`."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hedgesim.console import arguments
from hedgesim.console.reading_flags import reading_flags

if TYPE_CHECKING:
    from markets.options.chain import Chain

Figures = dict[str, Any]


class Model(StrEnum):
    BLACK_SCHOLES = "black-scholes"
    MERTON = "merton"
    HESTON = "heston"
    HULL_WHITE = "hull-white"


class Kind(StrEnum):
    PRICES = "prices"
    OPTIONS = "options"


def _day(text: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="DAY", help=text)


@reading_flags("prices", "curves", "options", but=("rate", "dividend_yield"))
def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Prices, option quotes, or for hull-white curves.")
    ],
    model: Annotated[Model, typer.Option(help="The model to estimate.")] = Model.BLACK_SCHOLES,
    rate: Annotated[
        float | None,
        typer.Option(help="The bank account's, if the file does not show it; by default 0."),
    ] = None,
    dividend_yield: Annotated[
        float | None, typer.Option(help="Paid on top of the prices, and so added to the drift.")
    ] = None,
    prices: Annotated[
        str | None,
        typer.Option(metavar="FILE[:COLUMN]", help="The index, for hull-white's correlation."),
    ] = None,
    index: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=FILE[:COLUMN]", help="An index to map the fund onto."),
    ] = None,
    start: Annotated[datetime | None, _day("The first day to use.")] = None,
    end: Annotated[datetime | None, _day("The last day to use.")] = None,
    kind: Annotated[
        Kind | None, typer.Option("--as", help="What the file holds, if its columns do not tell.")
    ] = None,
    shortest: Annotated[
        float | None,
        typer.Option(
            metavar="YEARS", min=0, help="The shortest options to fit; by default a week."
        ),
    ] = None,
    chart: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Draw the fitted smiles over the quotes: svg, png or pdf."
        ),
    ] = None,
    as_json: arguments.Json = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Estimate a model from a history or from option quotes, or map a fund onto indices."""
    from hedgesim.console.terminal import print_json
    from markets.core.errors import require
    from runs.studies.fitting import Fitting

    of_rates = model == Model.HULL_WHITE
    require(of_rates or prices is None, "--prices is for --model hull-white")
    require(not index or model == Model.BLACK_SCHOLES, "--index maps a fund, and takes no --model")
    require(
        not ((of_rates or index) and (rate or dividend_yield)),
        "--rate and --dividend-yield are for a model of the index",
    )
    days = (day.date() if day else None for day in (start, end))
    fitting = Fitting({"file": file, **reading}, next(days), next(days))
    of_index = not (of_rates or index)
    require(of_index or kind is None, "--as is for a model of the index")
    carry = {"rate": rate, "dividend_yield": dividend_yield}
    stated = {key: each for key, each in carry.items() if each is not None}
    chain = None
    if of_index and kind != Kind.PRICES:
        chain = fitting.chain(stated, sure=kind == Kind.OPTIONS)
    require(
        chain or not (shortest or chart or reading.keys() & {"date", "spot", "columns"}),
        "--shortest, --chart, --date, --spot and --columns are for option quotes: if the file has "
        "those, pass --as options",
    )
    if chain:
        files = [each["file"] for each in fitting.inputs.notes]
        figures = _calibration(chain, model.value, shortest, chart, files)
        lines = _calibration_lines
    elif index:
        figures = fitting.allocation(index)
        lines = _allocation_lines
    elif of_rates:
        figures = fitting.rates(prices)
        lines = _rates_lines
    else:
        given = {"model": model.value} | {key: each or 0.0 for key, each in carry.items()}
        figures = fitting.market(given)
        lines = _market_lines
    if as_json:
        print_json(figures)
    else:
        print(*lines(figures), sep="\n")


def _calibration(
    chain: "Chain", model: str, shortest: float | None, chart: str | None, files: list[str]
) -> Figures:
    from runs.studies.calibration import WEEK, calibrated, calibration_figures

    found = calibrated(chain, model, WEEK if shortest is None else shortest)
    if chart is not None:
        from runs.report.smiles import write_smiles

        write_smiles(chart, chain, found, model, files)
    return calibration_figures(chain, model, found)


def _calibration_lines(figures: Figures) -> Iterator[str]:
    date = f" of {figures['date']}" if figures["date"] else ""
    spot = f", at a spot of {figures['spot']:g}" if figures["spot"] else ""
    yield f"# Fitted to the quotes{date}{spot}. Errors are in volatility points."
    yield "# Expiry        Quotes   Root mean square   Largest"
    for name, each in (figures["expiries"] | {"All": figures["errors"]}).items():
        usual = 100 * each["root_mean_square"]
        yield f"# {name:<14}{each['quotes']:>6}{usual:>19.2f}{100 * each['largest']:>10.2f}"
    yield f"# Their sum of squares is {1e4 * figures['errors']['sum_of_squares']:.1f}."
    notes = dict.fromkeys(("rate", "dividend_yield"), "one figure for all expiries")
    notes["drift"] = "the rate, since prices show no risk premium"
    yield from _table(figures, "market", notes | dict.fromkeys(figures["on_bounds"], "on a bound"))


def _market_lines(figures: Figures) -> Iterator[str]:
    yield "# {returns} returns from {start} to {end}, {returns_per_year} a year.".format(**figures)
    quality = "# Log-likelihood {log_likelihood:.1f}, AIC {aic:.1f}"
    if figures["market"]["model"] != Model.BLACK_SCHOLES:
        quality += " against {black_scholes_aic:.1f} for black-scholes; lower is better"
    yield f"{quality}.".format(**figures)
    yield from _table(figures, "market", _error_notes(figures, "market"))


def _rates_lines(figures: Figures) -> Iterator[str]:
    yield "# {curves} curves from {start} to {end}.".format(**figures)
    yield f"# One factor explains {figures['explained']:.0%} of the variance of the zero rates."
    yield "# Years   Volatility   Fitted"
    for term, each in figures["volatilities"].items():
        yield f"# {term:>5}   {each['observed']:>10.3%}   {each['fitted']:.3%}"
    yield from _table(figures, "stochastic_rates", _error_notes(figures, "stochastic_rates"))


def _error_notes(figures: Figures, name: str) -> dict[str, str]:
    notes = dict.fromkeys(figures[name], "not estimated") | {"variance": "on the last day"}
    for key, error in figures["standard_errors"].items():
        notes[key] = "not determined" if error is None else f"standard error {error:.2g}"
    return notes


def _table(figures: Figures, name: str, notes: dict[str, str]) -> Iterator[str]:
    """TOML, with the notes on its keys as comments."""
    keys = dict(figures[name])
    yield f'[{name}]\nmodel = "{keys.pop("model")}"'
    for key, value in keys.items():
        line = f"{key} = {value:.6g}"
        yield f"{line:<36}  # {notes[key]}" if key in notes else line


def _allocation_lines(figures: Figures) -> Iterator[str]:
    yield "# {returns} returns from {start} to {end}. R² {r_squared:.4f}.".format(**figures)
    yield (
        "# The fund less the mix: {excess_return:.2%} a year, "
        "with a tracking error of {tracking_error:.2%}."
    ).format(**figures)
    weights = {name: round(weight, 4) for name, weight in figures["allocation"].items()}
    weights[max(weights, key=weights.__getitem__)] += 1 - sum(weights.values())  # The rounding.
    pairs = (f"{_key(name)} = {weight:.4f}" for name, weight in weights.items())
    yield f"allocation = {{ {', '.join(pairs)} }}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)
