"""A choice among hedgers in words. No sentence names a winner that the evidence does not show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from runs.analysis.choices import CRITERIA, RULES, Row, effort
from runs.analysis.money import Money, money
from runs.analysis.wording import capitalized, count, counted, in_series, percent, title

_MOST_NAMED = 6
QUESTIONS = {
    RULES: "How often should it trade?",
    CRITERIA: "Does risk-minimizing beat risk-neutral?",
}


def listed(names: Sequence[str]) -> str:
    quoted = [f"“{name}”" for name in names]
    if len(quoted) > _MOST_NAMED:
        quoted[_MOST_NAMED - 1 :] = [f"{len(quoted) - _MOST_NAMED + 1} more"]
    return in_series(quoted)


def is_clear(row: Row) -> bool:
    """Whether a difference's interval leaves out zero."""
    return row["low"] is not None and not row["low"] <= 0 <= row["high"]


def interval(row: Row, unit: float = 1.0) -> str:
    if row["low"] is None:
        return ""
    return " to ".join(money(row[end] / unit, 3) for end in ("low", "high"))


def against(figures: dict[str, Any], name: str, other: str, measure: str) -> Row:
    """The comparison of one hedger less another, whichever way round it is listed."""
    row: Row = next(
        row
        for row in figures["comparisons"]
        if row["measure"] == measure and {row["hedger"], row["against"]} == {name, other}
    )
    if row["hedger"] == name:
        return row
    opposites = {"difference": "difference", "low": "high", "high": "low"}
    return row | {key: row[old] and -row[old] for key, old in opposites.items()}


def lead(second: str, gap: Row) -> str:
    """How far a clear winner is ahead of the second, given the second's difference from it."""
    sure = f" (95% interval {interval(gap)})" if interval(gap) else ""
    return f"It leads “{second}” by {money(gap['difference'], 3)}, which is more than chance{sure}."


def too_little(figures: dict[str, Any]) -> str:
    """The start of a sentence on why nothing can be said, given a run's or a sweep's figures."""
    if (terms := figures["separate_terms"]) is not None:
        return f"The history holds only {counted(terms, 'separate term')}, too few to say"
    if figures.get("paths") == 1:
        months = max((each["months"] for each in figures["effectiveness"].values()), default=0)
        return f"The run has only {counted(months, 'month')}, too few to say"
    return "These paths cannot say"


@dataclass(frozen=True)
class Verdict:
    """`rows` are the hedgers' figures by name, from the least risk to the most. `named` is the
    title of the `measure`, and `said` puts an amount of it in words."""

    rows: dict[str, Row]
    tied: list[str] | None
    preferred: str | None
    measure: str
    named: str
    said: Callable[[float], str] = money

    @classmethod
    def of(cls, figures: dict[str, Any], choice: Row) -> "Verdict":
        """From one of a run's choices."""
        measure = choice["measure"]
        rows = {
            name: figures["effectiveness"].get(name, {}) | figures["hedgers"][name]
            for name in choice["hedgers"]
        }
        said = money if measure == "mse" else Money.of(figures).said
        named = title(measure, figures["confidence"])
        return cls(rows, choice["tied"], choice["preferred"], measure, named, said)

    @property
    def has_winner(self) -> bool:
        return self.tied is not None and len(self.tied) == 1

    @property
    def subject(self) -> str:
        """The hedger of which more is worth telling."""
        return self.preferred or next(iter(self.rows))

    def risk(self, name: str) -> str:
        return self.said(self.rows[name][self.measure])

    def winner(self) -> str:
        first, *_, last = self.rows
        return (
            f"“{first}” leaves the least risk: its {self.named} is {self.risk(first)}, "
            f"against {self.risk(last)} for “{last}”."
        )

    def undecided(self, figures: dict[str, Any], where: str = "") -> str:
        """What is said in place of a winner. `where` tells one contest from others."""
        first, *_, last = self.rows
        if self.tied is None:
            return (
                f"{too_little(figures)} which is best{where}. Here the {self.named} ran from "
                f"{self.risk(first)} for “{first}” to {self.risk(last)} for “{last}”."
            )
        low = self.risk(first)
        high = self.risk(self.tied[-1])
        extent = f"is {low}" if low == high else f"runs from {low} to {high}"
        rest = "" if last in self.tied else f", against {self.risk(last)} for “{last}”"
        opening = where and f"{capitalized(where.strip())}, "
        return (
            f"{opening}{listed(self.tied)} cannot be told apart: their {self.named} {extent}{rest}."
        )

    def cheapest(self) -> list[str]:
        """For the rules of one hedge: what the preferred one saves, if anything."""
        if not (tied := self.tied):
            return []
        name = self.subject
        cost = effort([self.rows[each] for each in tied])
        own = self.rows[name][cost]
        dearest = max(tied, key=lambda each: self.rows[each][cost])
        most = self.rows[dearest][cost]
        if own >= most * (1 - 1e-9):
            return []
        paid = (
            f"it trades {count(own)} times, against {count(most)}"
            if cost == "trades"
            else f"it pays {money(own)} to trade, against {money(most)}"
        )
        return [f"Prefer “{name}”, the cheapest of them: {paid} for “{dearest}”."]


def told(figures: dict[str, Any], choice: Row) -> list[str]:
    """One of a run's choices among several hedgers."""
    verdict = Verdict.of(figures, choice)
    if not verdict.has_winner:
        rules = (each["hedgers"] for each in figures["choices"] if each["among"] == RULES)
        are_rules = any(set(choice["tied"] or ()) <= set(names) for names in rules)
        return [verdict.undecided(figures), *(verdict.cheapest() if are_rules else ())]
    first, second, *_ = choice["hedgers"]
    return [verdict.winner(), lead(second, against(figures, second, first, choice["measure"]))]


def answers(figures: dict[str, Any]) -> dict[str, list[str]]:
    """By question, a paragraph on each group of hedgers that differ in one respect alone."""
    found: dict[str, list[str]] = {}
    for choice in figures["choices"][1:]:
        if choice["tied"] and choice["hedgers"] != figures["choices"][0]["hedgers"]:
            sentences = _pair(figures, choice) if choice["among"] == CRITERIA else None
            found.setdefault(QUESTIONS[choice["among"]], []).append(
                " ".join(sentences or told(figures, choice))
            )
    return found


def _pair(figures: dict[str, Any], choice: Row) -> list[str]:
    verdict = Verdict.of(figures, choice)
    first, second = choice["hedgers"]
    gap = against(figures, second, first, verdict.measure)
    if not gap["difference"]:
        return [f"“{first}” and “{second}” do exactly as well as each other."]
    larger = verdict.rows[second][verdict.measure]
    share = f", or {percent(gap['difference'] / larger)}" * (larger >= gap["difference"])
    sure = f" (95% interval {interval(gap)})" if interval(gap) else ""
    outcome = "beats" if verdict.has_winner else "cannot be told from"
    return [
        f"“{first}” {outcome} “{second}”: its {verdict.named} is lower by "
        f"{money(gap['difference'], 3)}{share}{sure}."
    ]
