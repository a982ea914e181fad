"""Tables as text, for the terminal and the report."""

from dataclasses import dataclass
from typing import Any

from runs.analysis.comparison import least
from runs.analysis.findings import against, interval, is_clear
from runs.analysis.wording import SOURCE_TITLES, capitalized, estimate, number, percent, title


@dataclass(frozen=True)
class Sheet:
    """The first `left` columns are text, and the rest figures."""

    header: list[str]
    rows: list[list[str]]
    left: int = 1

    def transposed(self) -> "Sheet":
        header, *rows = map(list, zip(self.header, *self.rows, strict=True))
        return Sheet(["", *header[1:]], rows)


def _heading(measure: str, figures: dict[str, Any]) -> str:
    return capitalized(title(measure, figures["confidence"]))


def _shown(each: dict[str, Any], measure: str) -> str:
    return estimate(each[measure], each.get(f"{measure}_se"))


def hedger_sheet(figures: dict[str, Any]) -> Sheet:
    measures = ["price", "mean", "sd", "skewness", "value_at_risk", "expected_shortfall"]
    measures += ["mse"] * (figures["risk_measure"] == "mse")
    measures += ["ruin_probability"] * (figures["capital"] is not None)
    measures += ["trades", "trading_costs"]
    return Sheet(
        ["Hedger", *(_heading(measure, figures) for measure in measures)],
        [
            [name, *(_shown(each, measure) for measure in measures)]
            for name, each in figures["hedgers"].items()
        ],
    )


def comparison_sheet(figures: dict[str, Any]) -> Sheet:
    """Each other hedger against the best."""
    measure, rows = figures["risk_measure"], []
    for name in least(figures["hedgers"], measure)[1:]:
        row = against(figures, name, figures["best"], measure)
        verdict = "worse" if is_clear(row) else "too close to call" if interval(row) else "unknown"
        verdict = verdict if row["difference"] else "the same"
        rows.append([name, verdict, number(row["difference"]), interval(row) or "n/a"])
    extra = f"Extra {title(measure, figures['confidence'])}"
    return Sheet(["Hedger", "Verdict", extra, "95% interval"], rows, left=2)


def attribution_sheet(figures: dict[str, Any]) -> Sheet:
    """Each source's mean and, in brackets, its share of the variance."""
    sources = active_sources(figures)
    return Sheet(
        ["Hedger", *(SOURCE_TITLES[source] for source in sources)],
        [
            [name, *(f"{_shown(each[s], 'mean')} ({percent(each[s]['share'])})" for s in sources)]
            for name, each in figures["attribution"].items()
        ],
    )


def active_sources(figures: dict[str, Any]) -> list[str]:
    """Those that are not zero for every hedger."""
    found = figures["attribution"].values()
    return [
        s for s in SOURCE_TITLES if any(each[s]["mean"] != 0 or each[s]["sd"] for each in found)
    ]


def stress_sheet(figures: dict[str, Any]) -> Sheet:
    """What each stress adds to the risk measure."""
    rows: dict[str, list[str]] = {}
    for row in figures["stresses"]:
        if row["measure"] == figures["risk_measure"]:
            sign = "+" if (row["difference"] or 0) > 0 else ""
            rows.setdefault(row["hedger"], [row["hedger"]]).append(sign + _shown(row, "difference"))
    stresses = dict.fromkeys(row["stress"] for row in figures["stresses"])
    return Sheet(["Hedger", *stresses], list(rows.values()))
