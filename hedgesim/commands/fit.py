"""`hedgesim fit`."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any

import typer

from hedgesim.console import arguments
from hedgesim.console.reading_flags import reading_flags

Figures = dict[str, Any]


class Model(StrEnum):
    BLACK_SCHOLES = "black-scholes"
    MERTON = "merton"
    HESTON = "heston"
    HULL_WHITE = "hull-white"


def _day(text: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="DAY", help=text)


@reading_flags("prices", "curves", but=("date",))
def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Prices, or for hull-white yield curves.")
    ],
    model: Annotated[Model, typer.Option(help="The model to estimate.")] = Model.BLACK_SCHOLES,
    rate: Annotated[float, typer.Option(help="The bank account's, which prices do not show.")] = 0,
    dividend_yield: Annotated[
        float, typer.Option(help="Paid on top of the prices, and so added to the drift.")
    ] = 0,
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
    as_json: arguments.Json = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Estimate a model from a history, or map a fund onto indices."""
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
    if index:
        figures, lines = fitting.allocation(index), _allocation_lines
    elif of_rates:
        figures, lines = fitting.rates(prices), _rates_lines
    else:
        given = {"model": model.value, "rate": rate, "dividend_yield": dividend_yield}
        figures, lines = fitting.market(given), _market_lines
    if as_json:
        print_json(figures)
    else:
        print(*lines(figures), sep="\n")


def _market_lines(figures: Figures) -> Iterator[str]:
    yield "# {returns} returns from {start} to {end}, {returns_per_year} a year.".format(**figures)
    quality = "# Log-likelihood {log_likelihood:.1f}, AIC {aic:.1f}"
    if figures["market"]["model"] != Model.BLACK_SCHOLES:
        quality += " against {black_scholes_aic:.1f} for black-scholes; lower is better"
    yield f"{quality}.".format(**figures)
    yield from _table(figures, "market")


def _rates_lines(figures: Figures) -> Iterator[str]:
    yield "# {curves} curves from {start} to {end}.".format(**figures)
    yield f"# One factor explains {figures['explained']:.0%} of the variance of the zero rates."
    yield "# Years   Volatility   Fitted"
    for term, each in figures["volatilities"].items():
        yield f"# {term:>5}   {each['observed']:>10.3%}   {each['fitted']:.3%}"
    yield from _table(figures, "stochastic_rates")


def _table(figures: Figures, name: str) -> Iterator[str]:
    """TOML, with the standard errors as comments."""
    keys, errors = dict(figures[name]), figures["standard_errors"]
    yield f'[{name}]\nmodel = "{keys.pop("model")}"'
    for key, value in keys.items():
        note = "on the last day" if key == "variance" else "not estimated"
        if key in errors:
            note = "not determined" if errors[key] is None else f"standard error {errors[key]:.2g}"
        yield f"{f'{key} = {value:.6g}':<36}  # {note}"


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
