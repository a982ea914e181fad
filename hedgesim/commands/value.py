"""`hedgesim value`."""

from collections.abc import Iterator
from typing import Any

from hedgesim.console import arguments

_ACCURACY = {"sharing": "Shared solves", "sampling": "Simulated reserves"}
_TITLES = {
    "value": "Value",
    "price": "Price",
    "hedge": "Hedge (index units)",
    "intrinsic_risk": "Intrinsic risk (unhedgeable variance)",
    "insurance_risk": "  from insurance",
    "mortality_risk": "  from the mortality factor",
    "financial_risk": "  from the market",
    "single_premium": "Fair single premium",
    "level_premium": "Fair level premium (a life, a year)",
    "rider_fee": "Fair rider fee (a year)",
    "fair_cap": "Fair cap (a segment)",
    "worst_surrender_value": "Value if surrenders cost the most",
    "shared": "Policies that share or have a tree",
    "alone": "Policies solved alone",
    "solves": "Representatives solved",
    "checked": "Policies checked against solving alone",
    "worst_error": "  their worst error, over the fund",
    "total_error": "  their summed error, over their values",
    "sampled": "Policies sampled for the risk",
}
_HELD = "Units of "
_GREEKS = {
    "delta": "Delta (for 1 of {})",
    "gamma": "Gamma (for 1 of {}, squared)",
    "vega": "Vega (for 1.00 of the volatility of {})",
    "rho": "Rho (for 1.00 of all zero rates)",
    "theta": "Theta (a year)",
}


def command(
    scenario: arguments.ScenarioName,
    settings: arguments.Settings = None,
    as_json: arguments.Json = False,
) -> None:
    """Value a book, its hedge and its risk, without simulation."""
    from hedgesim.console.terminal import (
        number,
        print_json,
        print_sentences,
        print_table,
        progress_bar,
    )
    from runs import value

    loaded = arguments.load_scenario(scenario, settings)
    with progress_bar():
        figures = value(loaded)
    if as_json:
        print_json(figures)
        return

    def shown(figure: Any) -> str:
        if isinstance(figure, bool):
            return "yes" if figure else "no"
        if isinstance(figure, int):
            return f"{figure:,}"
        return figure if isinstance(figure, str) else number(figure, 7)

    hedgers = {name: dict(_titled(each)) for name, each in figures.pop("hedgers").items()}
    errors = {title: figures.pop(key, None) for key, title in _ACCURACY.items()}
    notes = figures.pop("notes")
    if figures["value"] is not None:
        greeks = {"greeks": figures.pop("greeks")}
        for head, part in ("The book", figures), ("Its Greeks", greeks):
            print_table([head, ""], ([title, shown(each)] for title, each in _titled(part)))
            print()
    for head, part in errors.items():
        if part:
            print_table([head, ""], ([title, shown(each)] for title, each in _titled(part)))
            print()
    if hedgers:
        found = dict.fromkeys(title for each in hedgers.values() for title in each)
        first = [_TITLES["price"], _TITLES["hedge"], *(t for t in found if t.startswith(_HELD))]
        titles = dict.fromkeys([*first, *found])
        rows = ([t, *(shown(each.get(t, "")) for each in hedgers.values())] for t in titles)
        print_table(["The hedgers", *hedgers], rows)
        if notes:
            print()
    print_sentences(notes)


def _titled(figures: dict[str, Any], within: str = "") -> Iterator[tuple[str, Any]]:
    for key, figure in figures.items():
        words = key.replace("_", " ")
        title = f"{within}: {words}" if within else _TITLES.get(key, words.capitalize())
        if key == "greeks":
            for greek, size in figure.items():
                kind, _, index = greek.partition(":")
                yield _GREEKS.get(kind, greek).format(index or "the index"), size
        elif key == "positions":  # The index's own is the hedge.
            yield from ((_HELD + n, units) for n, units in (figure or {}).items() if n != "index")
        elif key == "options":  # There may be thousands, which the JSON lists.
            yield "Series of options", len(figure)
        elif isinstance(figure, dict):
            yield from _titled(figure, title)
        else:
            yield title, figure
