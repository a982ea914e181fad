"""The tables of each hedge's cash and of the breakage, as text."""

from collections.abc import Callable
from typing import Any

from runs.analysis.cash import FLOWS, SPANS
from runs.analysis.money import Money
from runs.analysis.sheets import Sheet
from runs.analysis.wording import percent, when

_FLOWS = ("Variation margin", "Premiums", "Payoffs", "Trading costs", "Funding")


def needing_cash(figures: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The figures of the hedgers who have moved or needed any cash."""
    moving = (*FLOWS, "peak_need", "peak_need_mean")
    return {name: each for name, each in figures["cash"].items() if any(map(each.get, moving))}


def cash_sheet(figures: dict[str, Any]) -> Sheet:
    """A row for each figure that some hedger has."""
    money = Money.of(figures)
    found = needing_cash(figures)
    single = figures["paths"] == 1
    rows = []

    def add(label: str, amount: Callable[[dict[str, Any]], Any], moment: str = "") -> None:
        if any(map(amount, found.values())):
            rows.append([label, *(money.cell(amount(each)) for each in found.values())])
            if moment and single:
                title = "Date of the peak" if moment == "peak" else f"End of that {moment[6:]}"
                rows.append([title, *(when(each, moment) for each in found.values())])

    def field(key: str) -> Callable[[dict[str, Any]], Any]:
        return lambda each: each.get(key)

    def under(stress: str) -> Callable[[dict[str, Any]], Any]:
        return lambda each: each["stresses"][stress]["peak_need_quantile"]

    add("Peak need", field("peak_need"), "peak")
    for span in SPANS:
        add(f"Worst {span}", field(f"worst_{span}"), f"worst_{span}")
    add("Peak initial margin", field("peak_initial_margin"))
    level = "" if single else f", {percent(figures['confidence'])} of all paths"
    if not single:
        add("Peak need, mean of all paths", field("peak_need_mean"))
        add(f"Peak need{level}", field("peak_need_quantile"))
    for stress in next(iter(found.values()), {}).get("stresses", ()):
        add(f"Peak need{level}, under {stress}", under(stress))
    for flow, title in zip(FLOWS, _FLOWS, strict=True):
        add(f"{title}, {'in all' if single else 'mean'}", field(flow))
    return Sheet(["", *found], rows)


def breakage_sheet(figures: dict[str, Any]) -> Sheet:
    """A column for each actual hedge beside each model's."""
    money = Money.of(figures)
    pairs = {
        f"{actual} against {model}": each
        for actual, models in figures["breakage"].items()
        for model, each in models.items()
    }
    shown: dict[str, tuple[str, Callable[[Any], str]]] = {
        "actual": ("Actual hedge's profit", money.cell),
        "model": ("Model hedge's profit", money.cell),
        "breakage": ("Breakage", money.cell),
        "ratio": ("Ratio", percent),
        "sd": ("SD of monthly breakage", money.cell),
        "slope": ("Slope, by month", "{:.2f}".format),
        "r_squared": ("R², by month", "{:.3f}".format),
        "daily_slope": ("Slope, by day", "{:.2f}".format),
        "daily_r_squared": ("R², by day", "{:.3f}".format),
    }
    rows = [
        [label, *("n/a" if each[key] is None else show(each[key]) for each in pairs.values())]
        for key, (label, show) in shown.items()
        if any(each[key] is not None for each in pairs.values())
    ]
    return Sheet(["", *pairs], rows)
