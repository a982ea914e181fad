"""`hedgesim fit`."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated, Any, cast

import typer

from hedgesim.console import arguments
from hedgesim.console.reading_flags import reading_flags


class Model(StrEnum):
    BLACK_SCHOLES = "black-scholes"
    MERTON = "merton"
    HESTON = "heston"


@reading_flags("prices")
def command(
    prices: Annotated[
        str, typer.Argument(metavar="PRICES", help="A file of dates and prices, or arch:sp500.")
    ],
    model: Annotated[Model, typer.Option(help="The model to estimate.")] = Model.BLACK_SCHOLES,
    rate: Annotated[float, typer.Option(help="The bank account's, which prices do not show.")] = 0,
    dividend_yield: Annotated[
        float, typer.Option(help="Paid on top of the prices, and so added to the drift.")
    ] = 0,
    as_json: arguments.Json = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Estimate a market model from a price history, and print its table."""
    from hedgesim.console.terminal import print_json

    given = {"model": model.value, "rate": rate, "dividend_yield": dividend_yield}
    figures = _fitted({"file": prices, **reading}, given)
    if as_json:
        print_json(figures)
    else:
        print(*_lines(figures), sep="\n")


def _fitted(file: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    from markets.core.errors import InputError, warn
    from markets.fitting.index_models import fit
    from runs.scenario.files import File
    from runs.scenario.inputs import Inputs
    from runs.scenario.markets.base import MarketKeys
    from runs.scenario.messages import checked
    from runs.scenario.section import choices
    from runs.scenario.setting import Setting

    inputs, kinds = Inputs(), choices(MarketKeys, "model")
    checked(kinds[Model.BLACK_SCHOLES], given | {"model": "black-scholes", "volatility": 1})
    series = inputs.prices(checked(File, file))
    found = fit(series, given["model"])
    market = given | found.estimates
    market["drift"] += given["dividend_yield"]
    try:
        cast(MarketKeys, checked(kinds[given["model"]], market)).build(Setting(inputs))
    except InputError as error:
        warn(f"a scenario will refuse these estimates: {error}")
    return {
        "market": market,
        "standard_errors": found.standard_errors,
        "log_likelihood": found.log_likelihood,
        "aic": found.aic,
        "black_scholes_aic": fit(series, Model.BLACK_SCHOLES).aic,
        "returns": series.dates.size - 1,
        "returns_per_year": series.rows_per_year,
        "start": str(series.dates[0]),
        "end": str(series.dates[-1]),
    }


def _lines(figures: dict[str, Any]) -> Iterator[str]:
    """TOML, with the measures of fit as comments."""
    market, errors = dict(figures["market"]), figures["standard_errors"]
    model = market.pop("model")
    yield "# {returns} returns from {start} to {end}, {returns_per_year} a year.".format(**figures)
    quality = "# Log-likelihood {log_likelihood:.1f}, AIC {aic:.1f}"
    if model != Model.BLACK_SCHOLES:
        quality += " against {black_scholes_aic:.1f} for black-scholes; lower is better"
    yield f"{quality}.".format(**figures)
    yield f'[market]\nmodel = "{model}"'
    for key, value in market.items():
        note = "on the last day" if key == "variance" else "not estimated"
        if key in errors:
            note = "not determined" if errors[key] is None else f"standard error {errors[key]:.2g}"
        yield f"{f'{key} = {value:.6g}':<36}  # {note}"
