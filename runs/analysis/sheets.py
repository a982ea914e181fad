"""Tables as text, for the terminal and the report."""

import math
from dataclasses import dataclass
from typing import Any

from runs.analysis.frontier import Row, frontiers
from runs.analysis.money import Money
from runs.analysis.verdicts import against, interval
from runs.analysis.walk_forward import walk_spans
from runs.analysis.wording import SOURCE_TITLES, capitalized, count, title
from runs.scenario.points import as_text, key_title

_POWERS = {"skewness": 0, "ruin_probability": 0, "trades": 0, "mse": 2}
"""The power of money in a measure, where it is not the first."""


@dataclass(frozen=True)
class Sheet:
    """The first `left` columns are text, and the rest figures."""

    header: list[str]
    rows: list[list[str]]
    left: int = 1

    @classmethod
    def of(cls, columns: dict[str, list[str]], left: int = 1) -> "Sheet":
        return cls(list(columns), list(map(list, zip(*columns.values(), strict=True))), left)

    def transposed(self) -> "Sheet":
        header, *rows = map(list, zip(self.header, *self.rows, strict=True))
        return Sheet(["", *header[1:]], rows)


def _heading(measure: str, figures: dict[str, Any]) -> str:
    return capitalized(title(measure, figures["confidence"]))


def unit_of(measure: str, cash: Money) -> float:
    """What a measure is divided by, to be shown."""
    return cash.unit ** _POWERS.get(measure, 1)


def _shown(each: dict[str, Any], key: str, cash: Money, measure: str | None = None) -> str:
    """The figure under `key`, which is of that `measure` unless it is one itself."""
    if key == "trades":
        return count(each[key])
    if key == "skewness" and each[key] is not None:
        return f"{each[key]:.2f}" + (f" ± {se:.2f}" if (se := each.get("skewness_se")) else "")
    return Money(unit_of(measure or key, cash)).cell(each[key], each.get(f"{key}_se"))


def hedger_sheet(figures: dict[str, Any]) -> Sheet:
    measures = ["price", "mean", "sd", "skewness", "value_at_risk", "expected_shortfall"]
    measures += ["mse"] * (figures["risk_measure"] == "mse")
    measures += ["ruin_probability"] * (figures["capital"] is not None)
    measures += ["trades", "trading_costs"]
    cash = Money.of(figures)
    hedgers = figures["hedgers"]
    columns = {"Hedger": list(hedgers)}
    for measure in measures:
        heading = _heading(measure, figures)
        columns[heading] = [_shown(each, measure, cash) for each in hedgers.values()]
        if cash.fund and measure in ("sd", "expected_shortfall"):
            columns[f"{heading}, bp"] = [cash.points(each[measure]) for each in hedgers.values()]
    return Sheet.of(columns)


def comparison_sheet(figures: dict[str, Any]) -> Sheet:
    """Each other hedger against the best."""
    choice = figures["choices"][0] if figures["choices"] else None
    if not choice or choice["measure"] == "worst_drawdown":
        return Sheet(["Hedger"], [])
    measure = choice["measure"]
    best, *others = choice["hedgers"]
    named = title(measure, figures["confidence"])
    cash = Money(unit_of(measure, Money.of(figures)))
    rows = {name: against(figures, name, best, measure) for name in others}
    columns = {
        "Hedger": others,
        f"Extra {named}": [cash.cell(row["difference"]) for row in rows.values()],
    }
    if any(map(interval, rows.values())):
        columns["95% interval"] = [interval(row, cash.unit) or "n/a" for row in rows.values()]
    if tied := choice["tied"]:
        columns["Verdict"] = [
            "worse"
            if name not in tied
            else "too close to call"
            if row["difference"]
            else "the same"
            for name, row in rows.items()
        ]
    return Sheet.of(columns)


def attribution_sheet(figures: dict[str, Any]) -> Sheet:
    """Each source's mean."""
    sources = active_sources(figures)
    cash = Money.of(figures)
    return Sheet(
        ["Hedger", *(SOURCE_TITLES[source] for source in sources)],
        [
            [name, *(_shown(each[source], "mean", cash) for source in sources)]
            for name, each in figures["attribution"].items()
        ],
    )


def active_sources(figures: dict[str, Any]) -> list[str]:
    """Those that are more than rounding for some hedger. Null stands for an infinite figure."""

    def size(source: str) -> float:
        found = (each[source] for each in figures["attribution"].values())
        return max(
            math.inf if f["mean"] is None else abs(f["mean"]) + (f["sd"] or 0) for f in found
        )

    prices = max(abs(each["price"]) for each in figures["hedgers"].values())
    return [source for source in SOURCE_TITLES if size(source) > 1e-12 * prices]


def stress_sheet(figures: dict[str, Any], measure: str) -> Sheet:
    """What each stress adds to a measure."""
    rows: dict[str, list[str]] = {}
    for row in figures["stresses"]:
        if row["measure"] == measure:
            sign = "+" if (row["difference"] or 0) > 0 else ""
            shown = _shown(row, "difference", Money.of(figures), measure)
            rows.setdefault(row["hedger"], [row["hedger"]]).append(sign + shown)
    stresses = dict.fromkeys(row["stress"] for row in figures["stresses"])
    sheet = Sheet(["Hedger", *stresses], list(rows.values()))
    return sheet.transposed() if len(stresses) > len(rows) else sheet


def sweep_sheet(swept: dict[str, Any]) -> Sheet:
    """The rows of a sweep, under each stress in turn."""
    measure = swept["risk_measure"]
    order = [*dict.fromkeys(r["stress"] for r in swept["rows"])]
    rows = sorted(swept["rows"], key=lambda row: order.index(row["stress"]))
    words = _point_columns(swept, rows)
    cash = Money.of(swept)
    if any(row["best"] for row in rows):
        ties = [[row for row in each if row["tied"]] for each in frontiers(swept).values()]
        level = {(row["place"], row["label"]) for each in ties if each[1:] for row in each}
        words["Against the other rules"] = [
            _verdict(row, (row["place"], row["label"]) in level) for row in rows
        ]
    measures = ["mean", "sd", "expected_shortfall", measure]
    measures += ["ruin_probability"] * (rows[0]["ruin_probability"] is not None)
    figures = {
        _heading(each, swept): [_shown(row, each, cash) for row in rows]
        for each in (*measures, "trades", "trading_costs")
    }
    return Sheet.of(words | figures, len(words))


def walk_sheet(swept: dict[str, Any]) -> Sheet:
    """The rule that each walk forward had in force, year by year."""
    walks = swept["walk_forward"]
    spans = [(walk["contest"], *span) for walk in walks for span in walk_spans(walk)]
    titles = ["Contest", "Windows that start in", "Rule chosen beforehand"]
    first = 0 if walks[1:] else 1
    return Sheet(titles[first:], [[*span[first:]] for span in spans], len(titles))


def _verdict(row: Row, is_level: bool) -> str:
    if row["best"] is None:
        return ""
    if is_level:
        return "tied, and cheapest" if row["preferred"] else "tied"
    return (
        "least risk"
        if row["best"]
        else "cheaper, riskier"
        if row["efficient"]
        else "beaten on both"
    )


def _point_columns(swept: dict[str, Any], rows: list[Row]) -> dict[str, list[str]]:
    """What tells the rows apart."""
    columns = {
        key_title(key, swept["keys"]): [as_text(row[key]) for row in rows] for key in swept["keys"]
    }
    if any(row["stress"] for row in rows):
        columns = {"Stress": [row["stress"] or "none" for row in rows]} | columns
    if len({row["hedger"] for row in swept["rows"]}) > 1:
        columns["Hedger"] = [row["hedger"] for row in rows]
    return columns


CALENDAR_NOTE = (
    "The variance that comes from trading only on fixed dates, by formula (Møller 1998, §6) and as "
    "simulated. The formula is risk-neutral, so the two agree only if the drift equals the rate."
)


def calendar_sheet(swept: dict[str, Any]) -> Sheet:
    rows = [row for row in swept["rows"] if row["calendar_theory"] is not None]
    words = _point_columns(swept, rows)
    cash = Money.of(swept)
    squared = f"{cash.told} squared" if cash.told else ""
    figures = {
        heading + squared: [_shown(row, key, cash, "mse") for row in rows]
        for heading, key in (("Theory", "calendar_theory"), ("Simulation", "calendar_simulated"))
    }
    return Sheet.of(words | figures, len(words))
