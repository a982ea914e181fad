"""Figures and their names as the terminal and the report show them."""

import math
from collections.abc import Sequence
from typing import Any

SOURCE_TITLES = {
    "insurance": "Insurance experience",
    "strategy": "Gap to the ideal hedge",
    "market": "Market risk left over",
    "trading_costs": "Trading costs",
    "loading": "Safety margin in the price",
}

_PART_TITLES = {
    "large_moves": "large moves",
    "joint_moves": "joint moves",
    "carry": "time and carry",
    "basis": "fund basis",
    "mortality": "mortality trend",
    "insurance": "insurance experience",
    "trading_costs": "trading costs",
    "cover": "cover bought",
    "loading": "margin released",
    "total": "profit",
    "fees": "of which fees",
    "benefits": "of which claims",
    "liability": "of which liability",
    "hedge": "of which hedge",
}
_WITHIN = {"unexplained": "the unexplained rest", "smile": "the smile's move"}
_LINE_TITLES = {
    "opening": "Opening liability",
    "fees": "Fees collected",
    "benefits": "Benefits paid",
    "rates": "Interest rates",
    "equity": "Equity markets",
    "volatility": "Equity volatility",
    "behaviour": "Actual against expected",
    "changes": "Changes in policies",
    "assumptions": "Changes of assumption",
    "closing": "Closing liability",
}
_ITEM_TITLES = {"liability": "Liability", "costs": "Trading costs", "net": "Net", "index": "Index"}

SHARED_MORTALITY = "The moves of the mortality that all lives share count among the market's."

_TITLES = {
    "price": "price",
    "mean": "mean error",
    "sd": "SD",
    "mse": "mean square error",
    "skewness": "skewness",
    "value_at_risk": "{level}VaR",
    "expected_shortfall": "{level}expected shortfall",
    "ruin_probability": "probability of ruin",
    "monthly_sd": "SD of monthly profit",
    "worst_drawdown": "worst drawdown",
    "trades": "trades",
    "trading_costs": "trading costs",
}


def title(measure: str, confidence: float | None) -> str:
    """As it stands within a sentence."""
    return _TITLES[measure].format(level=f"{100 * confidence:g}% " if confidence else "")


def part_title(part: str, within: bool = False) -> str:
    """The name of a part of the profit, as a heading or `within` a sentence."""
    if within and part in _WITHIN:
        return _WITHIN[part]
    named = _PART_TITLES.get(part, part.replace("delta_", "delta in ", 1))
    return named if within else capitalized(named)


def line_title(line: str) -> str:
    """The name of a line of the roll-forward."""
    return _LINE_TITLES.get(line) or capitalized(line.replace("_", " "))


def item_title(item: str) -> str:
    return _ITEM_TITLES.get(item, item)


def when(found: dict[str, Any], figure: str) -> str:
    """When a hedge's cash had its "peak", or ended a worst span: a date, or a model's time."""
    time = found.get(f"{figure}_time")
    return found.get(f"{figure}_date") or ("–" if time is None else f"year {number(time, 3)}")


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def number(figure: float | None, digits: int = 4) -> str:
    """To `digits` significant digits, or to the unit if it is larger."""
    if figure is None:
        return "n/a"
    if not 1e-5 <= abs(figure) < 1e15:
        return f"{figure + 0.0:.{digits}g}"
    return f"{figure:,.{max(digits - 1 - math.floor(math.log10(abs(figure))), 0)}f}"


def estimate(figure: float | None, error: float | None) -> str:
    """An error that is only rounding is left out."""
    if error is None or error <= 1e-12 * abs(figure or 0):
        return number(figure)
    return f"{number(figure)} ± {number(error, 2)}"


def percent(share: float | None, decimals: int = 0) -> str:
    return "n/a" if share is None else f"{round(100 * share, decimals) + 0.0:,.{decimals}f}%"


def count(mean: float) -> str:
    """A mean number of things, such as trades."""
    return f"{mean:,.0f}" if mean >= 10 or mean == round(mean) else f"{mean:.1f}"


def counted(many: float, noun: str) -> str:
    return f"{many:,.12g} {noun}{'' if many == 1 else 's'}"


def in_series(phrases: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(phrases[:-1]), phrases[-1])))


def foreseen(hedger: str) -> str:
    return f"“{hedger}” knows insurance events in advance: it is a bound, and no hedge to adopt."


_CORPORATE_CURVE = (
    "The long rates of arch:curve are corporate yields, not the Treasury's. In 2008 its ten-year "
    "rate rose from 5.3% to 5.6%, while the Treasury's fell from 4.1% to 2.3%. So the swap in the "
    "example crisis-2008 saves 60 million on this curve, but 21 million on the Treasury's."
)


def model_prices(market: dict[str, Any]) -> list[str]:
    """The notes on prices that come from a model or a stand-in, given a market's resolved keys."""
    curves = market.get("curves") or {}
    return [_CORPORATE_CURVE] * (curves.get("file") == "arch:curve") + _option_prices(market)


def _option_prices(market: dict[str, Any]) -> list[str]:
    if not (keys := market.get("implied_volatility")):
        return []
    if "chains" in keys:
        beyond = f"fades to {keys['long_run']:g}" if "long_run" in keys else "holds"
        return [
            "Option prices come from a surface that is fitted to each chain's quotes. Beyond the "
            f"last expiry the skew stays, and the last forward volatility {beyond}."
        ]
    if "indexes" in keys:
        return [
            "Option prices are model prices, not quotes: each day's surface prices the volatility "
            "indexes as variance swaps, with a smile that is usual for the S&P 500. Beyond the "
            f"longest index the forward volatility fades to long_run = {keys['long_run']:g}."
        ]
    rests = (
        f"a constant implied volatility of {keys['constant']:g}"
        if "constant" in keys
        else f"each day's {365 * keys['term']:.0f}-day implied volatility, with an assumed term "
        f"structure (long_run = {keys['long_run']:g}, reversion = {keys['reversion']:g}) and skew "
        f"({keys['skew']:g})"
    )
    return [
        f"Option prices are model prices, not quotes: they are Black–Scholes prices at {rests}."
    ]


def accuracy_notes(facts: dict[str, Any]) -> list[str]:
    """What was measured of the valuers' errors."""
    notes = []
    if (sharing := facts.get("sharing")) and sharing["checked"]:
        notes.append(
            f"Of {sharing['checked']} policies that were valued in a second way, the worst "
            f"differs today by {1e4 * sharing['worst_error']:.2f} basis points of its fund."
        )
    if sampling := facts.get("sampling"):
        notes.append(
            f"{sampling['policies']:,} policies are valued by simulation. Today's reserve has a "
            f"standard error of {1e4 * sampling['share_of_fund']:.2f} basis points of the fund."
        )
    return notes
