"""A sweep's table, and the frontier of trading cost against risk among rival rules."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from runs.analysis.choices import choice, effort
from runs.analysis.comparison import Pairing
from runs.analysis.money import money
from runs.analysis.sample import Sample
from runs.analysis.verdicts import Verdict, is_clear, lead
from runs.analysis.walk_forward import walk_forward, walk_told
from runs.analysis.wording import counted, percent, title
from runs.scenario.points import as_text, in_words, is_rule
from runs.store.stored import Stored

SWEEP = "sweep"

Row = dict[str, Any]

_TYPES = {
    **dict.fromkeys(("point", "worst_path"), pa.int64()),
    **dict.fromkeys(("hedger", "stress", "label", "place"), pa.string()),
    **dict.fromkeys(("efficient", "best", "tied", "preferred"), pa.bool_()),
}
_OPTIONAL = (
    *("efficient", "best", "difference", "difference_se", "low", "high"),
    *("calendar_theory", "calendar_simulated", "calendar_simulated_se"),
    *("tied", "preferred"),
)
_MOST_TOLD = 4


def efficient(rows: Sequence[Row], measure: str) -> list[bool]:
    """Whether each is on the frontier: no other has less effort or risk, and no more of either."""
    key = effort(rows)
    spots = [(row[key], row[measure]) for row in rows]
    return [not any(a <= x and b <= y and (a, b) != (x, y) for a, b in spots) for x, y in spots]


def mark_frontiers(groups: Sequence[list[Row]], sample: Sample) -> None:
    """Add to rival rows which are efficient, which is best, which cannot be told from it, which of
    those is preferred, and their paired gap to the best."""
    measure = sample.facts["risk_measure"]
    contests = [
        rows
        for rows in groups
        if len({row["label"] for row in rows}) > 1
        and any(row["trades"] for row in rows)
        and rows[0][measure] is not None
    ]
    if not contests:
        return
    pairing = Pairing(sample, measures=[measure])
    judge = pairing.judge(measure)
    place = sample.names.index
    for rows in contests:
        best = min(rows, key=lambda row: row[measure])
        risks = {row["label"]: row[measure] for row in rows}
        chosen = choice(sample, risks, judge, [list(risks)])
        for row, on_frontier in zip(rows, efficient(rows, measure), strict=True):
            row |= {"efficient": on_frontier, "best": row is best}
            if tied := chosen["tied"]:
                row["tied"] = row["label"] in tied
                row["preferred"] = row["label"] == chosen["preferred"]
            row |= pairing.difference(measure, place(row["label"]), place(best["label"]))


def sweep_table(rows: Sequence[Row], varied: Mapping[str, list[Any]]) -> pa.Table:
    """A varied key's column holds numbers if all its values are, and otherwise text."""
    ordered = sorted(rows, key=lambda row: row["point"])
    columns = {}
    usual = (key for row in rows for key in row if key not in _OPTIONAL)
    for name in dict.fromkeys((*usual, *_OPTIONAL)):
        cells = [row.get(name) for row in ordered]
        if name not in varied:
            columns[name] = pa.array(cells, _TYPES.get(name, pa.float64()))
        elif all(type(value) in (int, float) and abs(value) < 2**53 for value in varied[name]):
            columns[name] = pa.array(cells)
        else:
            columns[name] = pa.array(map(as_text, cells), pa.string())
    return pa.table(columns)


def sweep_figures(stored: Stored) -> dict[str, Any]:
    """The fields of `hedgesim sweep --json`."""
    keys = list(stored.manifest["varied"])
    sample = Sample(stored)
    facts = sample.facts
    swept = {
        "keys": keys,
        "confidence": None if "confidence" in keys else facts["confidence"],
        "risk_measure": facts["risk_measure"],
        "book": facts.get("book"),
        "rows": [_completed(row) for row in stored.table(SWEEP).to_pylist()],
        "separate_terms": sample.windows and sample.windows.terms,
        "folder": str(stored.folder),
    }
    return swept | {"walk_forward": list(_walks(swept, stored))}


def _completed(row: Row) -> Row:
    """Releases 1 and 2 stored no ties, so there each rule's own interval decides."""
    tied = None if row["low"] is None else not is_clear(row)
    return row if "tied" in row else row | {"tied": tied, "preferred": tied and row["best"]}


def _walks(swept: dict[str, Any], stored: Stored) -> Iterator[Row]:
    """One for each contest without stress, named by its first row."""
    for words, rows in frontiers(swept).items():
        first = rows[0]
        labels = [row["label"] for row in rows]
        if not first["stress"] and (walk := walk_forward(Sample(stored, first["place"]), labels)):
            yield {"point": first["point"], "hedger": first["hedger"], "contest": words, **walk}


def frontiers(swept: dict[str, Any]) -> dict[str, list[Row]]:
    """Rival rows, by words that tell their contest from the others; those without stress first."""
    several = len({row["hedger"] for row in swept["rows"]}) > 1
    groups: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in sorted(swept["rows"], key=lambda row: row["stress"] is not None):
        if row["best"] is not None:
            others = {key: row[key] for key in swept["keys"] if not is_rule(key)}
            words = (
                f"for “{row['hedger']}”" if several else "",
                f"with {in_words(others)}" if others else "",
                f"under “{row['stress']}”" if row["stress"] else "",
            )
            groups[" ".join(filter(None, words))].setdefault(row["label"], row)
    return {words: list(rows.values()) for words, rows in groups.items()}


def responses(swept: dict[str, Any]) -> list[list[Row]]:
    """Each hedger's rows without stress or, if a stress's own keys vary, under that stress."""
    stresses = [name for name in dict.fromkeys(row["stress"] for row in swept["rows"]) if name]
    varied = [[*key.split("."), "*"][1] for key in swept["keys"] if key.startswith("stresses")]
    wanted = {name for at, name in enumerate(stresses) if {"*", str(at)} & {*varied}} or {None}
    groups = defaultdict(list)
    for row in swept["rows"]:
        if row["stress"] in wanted and row[swept["risk_measure"]] is not None:
            groups[row["hedger"], row["stress"]].append(row)
    return list(groups.values())


def sweep_findings(swept: dict[str, Any]) -> list[str]:
    """The best rule of each frontier or, without any, how far the risk moves."""
    measure = swept["risk_measure"]
    contests = frontiers(swept)
    named = title(measure, swept["confidence"])
    results = [
        _advice(words and f" {words}", rows, swept)
        + _under_stress(rows, contests.values())
        + [
            walk_told(walk, named)
            for walk in swept["walk_forward"]
            if (walk["point"], walk["hedger"]) == (rows[0]["point"], rows[0]["hedger"])
        ]
        for words, rows in contests.items()
        if rows[0]["stress"] is None
    ]
    if not contests:
        results = [[_extremes(rows, swept["keys"], measure, named)] for rows in responses(swept)]
    if (untold := len(results) - _MOST_TOLD) > 0:
        results[_MOST_TOLD:] = [[f"The table has {counted(untold, 'more such result')}."]]
    return results[0] if len(results) == 1 else [" ".join(result) for result in results]


def _advice(where: str, rows: list[Row], swept: dict[str, Any]) -> list[str]:
    """The rule of least risk, what its cost buys, and the rule that another measure picks.

    The SD does not count what trading costs on average. So a cheaper rule is advised before the
    steadiest one if its expected shortfall, which does count that, is lower too.
    """
    measure = swept["risk_measure"]
    confidence = swept["confidence"]
    ranked = {row["label"]: row for row in sorted(rows, key=lambda row: row[measure])}
    best, second, *_ = ranked.values()
    other = "sd" if measure == "expected_shortfall" else "expected_shortfall"
    named = title(measure, confidence)
    other_named = title(other, confidence)
    tied = [label for label, row in ranked.items() if row["tied"]]
    if len(tied) != 1:
        preferred = next((row["label"] for row in rows if row["preferred"]), None)
        verdict = Verdict(ranked, tied or None, preferred, measure, named)
        return [verdict.undecided(swept, where), *verdict.cheapest()]
    rival = min(rows, key=lambda row: (row[other] or 0.0, row is not best))
    rival = best if rival[f"{other}_se"] is None else rival  # Too few terms to go by.
    if measure == "sd" and rival["trading_costs"] < best["trading_costs"]:
        return [
            f"The best buy{where} is “{rival['label']}”: it has the lowest {other_named}, "
            f"{money(rival[other])}, for trading costs of {money(rival['trading_costs'])}.",
            f"“{best['label']}” has the lowest SD, {money(best['sd'])} against "
            f"{money(rival['sd'])}, but the SD leaves out what trading costs: that rule pays "
            f"{money(best['trading_costs'])}, and its {other_named} is {money(best[other])}.",
        ]
    sentences = [
        f"The best rule{where} is “{best['label']}”: its {named} is "
        f"{money(best[measure])}, for trading costs of {money(best['trading_costs'])}.",
        lead(second["label"], second),
    ]
    cheaper = (r for r in rows if r["efficient"] and r["trading_costs"] < best["trading_costs"])
    if thrifty := min(cheaper, key=lambda row: row[measure], default=None):
        saved = best["trading_costs"] - thrifty["trading_costs"]
        sentences.append(
            f"“{thrifty['label']}” would save {money(saved, 3)}, or "
            f"{percent(saved / best['trading_costs'])} of the trading costs, and add "
            f"{money(thrifty[measure] - best[measure], 3)} to the {named}."
        )
    if rival is not best:
        sentences.append(
            f"By {other_named}, “{rival['label']}” comes first: {money(rival[other])} against "
            f"{money(best[other])}, for trading costs of {money(rival['trading_costs'])}."
        )
    return sentences


def _under_stress(base: list[Row], contests: Iterable[list[Row]]) -> list[str]:
    """Whether the preferred one of the rows `base` is beaten under a stress."""
    usual = next((row["label"] for row in base if row["preferred"]), None)
    same = base[0]["point"], base[0]["hedger"]
    stressed = [
        {row["label"]: row for row in rows}
        for rows in contests
        if rows[0]["stress"] and (rows[0]["point"], rows[0]["hedger"]) == same
    ]
    if not usual or not stressed:
        return []
    upsets = [
        f"Under “{row['stress']}” the least risk is that of “{label}”."
        for rows in stressed
        for label, row in rows.items()
        if row["best"] and rows[usual]["tied"] is False
    ]
    return upsets or [f"No rule clearly beats “{usual}” under any stress."]


def _extremes(rows: list[Row], keys: list[str], measure: str, named: str) -> str:
    ordered = sorted(rows, key=lambda row: row[measure])
    low, high = (
        f"{money(row[measure])} ({in_words({key: row[key] for key in keys})})"
        for row in (ordered[0], ordered[-1])
    )
    hedger = rows[0]["hedger"]
    stress = rows[0]["stress"]
    subject = f"The {named} of “{hedger}”" + (f" under “{stress}”" if stress else "")
    if ordered[0][measure] == ordered[-1][measure]:
        return f"{subject} stays at {money(rows[0][measure])}."
    return f"{subject} runs from {low} to {high}."
