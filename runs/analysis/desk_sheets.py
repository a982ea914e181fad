"""A desk's tables as text: the book, effectiveness, the explained profit and capital."""

from collections.abc import Callable, Sequence
from typing import Any

from runs.analysis.capital import LEVELS
from runs.analysis.frontier import Row
from runs.analysis.money import Money, money
from runs.analysis.risks import outcome, share_interval
from runs.analysis.sheets import Sheet
from runs.analysis.wording import count, counted, item_title, part_title, percent
from simulator.profit import COSTS, LIABILITY, NET

_FLOWS = ("fees", "benefits")


def book_facts(figures: dict[str, Any]) -> dict[str, str]:
    """The book at the start, by the name of each fact. A folder of release 1 has none."""
    if not (book := figures["book"]):
        return {}
    prices = [each["price"] for each in figures["hedgers"].values()]
    low = money(min(prices))
    high = money(max(prices))
    facts = {
        "Policies": f"{book['policies']:,.0f}",
        "Model points": f"{book['model_points']:,}",
        "Account value": book["account_value"] and money(book["account_value"]),
        "Guarantee": book["guarantee"] and money(book["guarantee"]),
        "Guarantee ÷ account": book["moneyness"] and percent(book["moneyness"]),
        "Longest term": counted(round(book["longest_term"], 2), "year"),
        "Opening price": low if low == high else f"{low} to {high}",
    }
    return {name: text for name, text in facts.items() if text}


def effectiveness_sheet(figures: dict[str, Any]) -> Sheet:
    """A row for each measure. A single path's has its outcome too, having no other table."""
    cash = Money.of(figures)
    found = figures["effectiveness"]
    single = figures["paths"] == 1
    rows: dict[str, list[str]] = {}

    def add(label: str, key: str, show: Callable[[Any], str], of: dict[str, Any] = found) -> None:
        if any(each[key] is not None for each in of.values()):
            rows[label] = ["n/a" if each[key] is None else show(each[key]) for each in of.values()]
            if show == cash.cell and cash.fund and single:
                rows[f"{label}, bp"] = [cash.points(each[key]) for each in of.values()]

    if single:
        ends = {name: {"profit": outcome(figures, name)} for name in figures["hedgers"]}
        add("Profit", "profit", cash.cell, ends)
    add("Worst drawdown", "worst_drawdown", cash.cell)
    add("SD of monthly profit", "monthly_sd", cash.cell)
    add("Variance removed", "variance_reduction", lambda share: percent(share, 1))
    if any(ranges := [share_interval(each, "variance_reduction") for each in found.values()]):
        rows["Its 95% interval"] = [each or "–" for each in ranges]
    add("Dollar offset", "dollar_offset", percent)
    add("Regression slope", "slope", "{:.2f}".format)
    add("R²", "r_squared", "{:.3f}".format)
    if single:
        add("Trades", "trades", count, figures["hedgers"])
    return Sheet(["", *figures["hedgers"]], [[label, *cells] for label, cells in rows.items()])


def shown_parts(rows: Sequence[Row]) -> list[str]:
    """The parts that are more than rounding in some row of a profit table."""
    parts = [key for key in rows[0] if key not in ("hedger", "period", "item", "discounted")]
    sizes = {part: max(abs(row[part]) for row in rows) for part in parts}
    return [p for p in parts if p == "total" or sizes[p] > 1e-9 * max(sizes.values())]


def _parts_sheet(figures: dict[str, Any], corner: str, rows: dict[str, Row]) -> Sheet:
    """The profit comes before its parts, so that a narrow screen shows it."""
    cash = Money.of(figures)
    parts = shown_parts([*rows.values()])
    parts.sort(key=lambda part: part != "total")
    largest = max(abs(row[part]) for row in rows.values() for part in parts)
    columns = {corner: list(rows)}
    for part in parts:
        amounts = [row[part] for row in rows.values()]
        if set(cells := cash.cells(amounts, largest)) != {"–"} or part == "total":
            columns[part_title(part)] = cells
        if part == "total" and cash.fund:
            columns["Profit, bp"] = list(map(cash.points, amounts))
    return Sheet.of(columns)


def _flows(rolled: Row | None) -> Row:
    """The fees and the claims within a profit, from the same period's roll-forward."""
    return {line: rolled[line] for line in _FLOWS} if rolled else {}


def net_sheet(figures: dict[str, Any]) -> Sheet:
    """Each hedger's net profit over the whole run, by part."""
    rows = {
        name: each["items"][NET] | _flows(figures["roll_forward"].get(name))
        for name, each in figures["profit"].items()
    }
    return _parts_sheet(figures, "Hedger", rows)


def item_sheet(figures: dict[str, Any], hedger: str) -> Sheet:
    """One hedger's profit over the whole run, by item and part."""
    items = figures["profit"][hedger]["items"]
    rows = {item_title(item): row for item, row in items.items() if any(row.values())}
    return _parts_sheet(figures, "By position", rows or {item_title(NET): items[NET]})


def period_sheet(
    figures: dict[str, Any], rows: Sequence[Row], hedger: str, rolled: Sequence[Row]
) -> Sheet:
    """One hedger's net profit by period and part. `rolled` has the periods' roll-forward."""
    own = [row for row in rows if row["hedger"] == hedger]
    nets = {row["period"]: dict(row) for row in own if row["item"] == NET}
    if any(row["total"] for row in own if row["item"] not in (LIABILITY, NET, COSTS)):
        for row in (row for row in own if row["item"] == LIABILITY):
            net = nets[row["period"]]
            net |= {LIABILITY: row["total"], "hedge": net["total"] - row["total"]}
    for row in (row for row in rolled if row["hedger"] == hedger):
        nets[row["period"]] |= _flows(row)
    amounts = [key for key, cell in next(iter(nets.values())).items() if isinstance(cell, float)]
    whole = {key: sum(row[key] for row in nets.values()) for key in amounts}
    return _parts_sheet(figures, "By period", nets | {"Whole run": whole})


def timeline_sheet(figures: dict[str, Any], rows: Sequence[Row]) -> Sheet:
    """Every hedger's net profit by period."""
    cash = Money.of(figures)
    nets = [row for row in rows if row["item"] == NET]
    largest = max(abs(row["total"]) for row in nets)
    columns = [
        cash.cells((row["total"] for row in nets if row["hedger"] == name), largest)
        for name in figures["hedgers"]
    ]
    periods = dict.fromkeys(row["period"] for row in nets)
    return Sheet(["", *figures["hedgers"]], list(map(list, zip(periods, *columns, strict=True))))


def market_sheet(figures: dict[str, Any]) -> Sheet:
    """Each part's share of the variance of the `market` source."""
    found = figures["market_parts"]
    parts = [
        part
        for part in next(iter(found.values()), ())
        if any(abs(each[part]["share"] or 0.0) >= 0.005 for each in found.values())
    ]
    rows = [[n, *(percent(each[part]["share"]) for part in parts)] for n, each in found.items()]
    if len(rows) > 1 and all(row[1:] == rows[0][1:] for row in rows):
        return Sheet(["", *map(part_title, parts)], [["Every hedger", *rows[0][1:]]] * bool(parts))
    return Sheet(["Hedger", *map(part_title, parts)], rows if parts else [])


def gains_sheet(figures: dict[str, Any]) -> Sheet:
    """Each instrument's mean gain."""
    cash = Money.of(figures)
    found = figures["instrument_gains"]
    names = [*dict.fromkeys(name for each in found.values() for name in each)]
    rows = [
        [
            hedger,
            *(cash.cell(own[n]["mean"], own[n]["mean_se"]) if n in own else "–" for n in names),
        ]
        for hedger, own in found.items()
    ]
    return Sheet(["Hedger", *map(item_title, names)], rows)


def capital_sheet(figures: dict[str, Any]) -> Sheet:
    cash = Money.of(figures)
    kinds = {"_unhedged": "unhedged", "": "hedged", "_blended": "blended"}
    keys = {key + kind: f"{key.upper()} {words}" for key in LEVELS for kind, words in kinds.items()}
    rows = [
        [name, *(cash.cell(each[key], each.get(f"{key}_se")) for key in keys)]
        for name, each in figures["cte"].items()
    ]
    return Sheet(["Hedger", *keys.values()], rows)


def capital_note(figures: dict[str, Any]) -> str:
    factor = figures["error_factor"] or 1.0
    blend = (
        f"With an error factor of {percent(factor)}, the blend takes credit for "
        f"{percent(1 - factor)} of what the hedge saves."
        if factor < 1
        else "The blend takes no credit for the hedge, unless error_factor is below 100%."
    )
    return (
        f"CTE70 and CTE98 are the means of the worst 30% and 2% of the paths. {blend} These are "
        "building blocks for a reserve and for capital, and not a filing."
    )
