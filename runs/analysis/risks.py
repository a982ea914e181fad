"""Findings on the explained profit: the largest risk left, and the story of a single path."""

from collections import defaultdict
from typing import Any

from runs.analysis.money import Money, money
from runs.analysis.verdicts import Verdict, told
from runs.analysis.wording import in_series, part_title, percent, when
from simulator.profit import COSTS, COVER, LIABILITY, NET, UNEXPLAINED
from simulator.revaluation import LARGE_MOVES

_RISKS = {
    "delta": ("the direction of the index (delta)", "Index futures would hedge it."),
    "gamma": (
        "large moves of the index, net of time decay (gamma)",
        "Short-dated options would hedge it.",
    ),
    "smile": (
        "the smile's move with the index, which delta leaves out",
        "A hedge of least variance, with a basis.covariance, would follow it.",
    ),
    "joint_moves": (
        "factors that move together, such as the index and its volatility or rates",
        "Options that match the guarantees more closely would hedge it.",
    ),
    "vega": ("changes in volatility (vega)", "Long-dated options would hedge it."),
    "rho": ("changes in interest rates (rho)", "Swaps or zero bonds would hedge it."),
    "basis": (
        "moves of the funds that no traded index follows (fund basis)",
        "Futures on the indices that the funds hold would hedge it.",
    ),
    "mortality": ("changes in the mortality of all lives", "A survivor swap would hedge it."),
    "catastrophes": ("catastrophes", "Reinsurance or a catastrophe bond would hedge it."),
    "insurance": ("deaths, lapses and claims", "Reinsurance would hedge it."),
    "trading_costs": ("trading costs", "Trading less often would lower it."),
    "unexplained": (
        "moves that no cause explains (the unexplained rest)",
        "More frequent ticks would tell them apart.",
    ),
}
_HELD = {"rho": "Matching key rates with more maturities, or trading more often, would lower it."}
_WORTH_TELLING = 0.05
_LARGE_TOTAL = 0.1
"""An unexplained rest is large beyond this share of the largest cause."""
_LARGE_VARIANCE = 0.05
_MOST_TOLD = 4


def largest_risk(shares: dict[str, float], items: dict[str, Any]) -> tuple[str, float, str] | None:
    """Its name, its share and its cure. `items` are the hedger's, as `profit` has them.

    Time decay is the price of gamma, and large moves go beyond it, so the three count as one.
    """
    risks = {part: share for part, share in shares.items() if part not in ("carry", "loading")}
    if not risks or risks.get(COVER):  # Nothing says which causes such cover offsets.
        return None
    risks["gamma"] += shares["carry"] + risks.pop(LARGE_MOVES, 0.0)
    part = max(risks, key=risks.__getitem__)
    index = part.removeprefix("delta_")
    named, cure = _RISKS.get(part) or (
        f"the direction of the index “{index}”",
        "Futures on that index would hedge it.",
    )
    held = [each for item, each in items.items() if item not in (LIABILITY, COSTS, NET)]
    if part == "rho":  # An option or a future has some rho, but is not held for it.
        held = [each for each in held if not any(each[p] for p in each if p.startswith("delta"))]
    hedged = sum(abs(each.get(part, 0.0)) for each in held)
    if part != "unexplained" and hedged > 0.5 * abs(items[LIABILITY].get(part, 0.0)):
        cure = _HELD.get(part, "It is hedged in part; a closer match, more often, would lower it.")
    return named, risks[part], cure


def market_risk(figures: dict[str, Any], hedger: str) -> str | None:
    """The largest part of the error's `market` source, where that source matters."""
    if (figures["attribution"][hedger]["market"]["share"] or 0.0) < _WORTH_TELLING:
        return None
    if figures["index_only"] and hedger not in figures["market_parts"]:
        named, cure = _RISKS["gamma"]
        return f"Only the index moves in this market, so the market risk left is {named}. {cure}"
    parts = figures["market_parts"].get(hedger, {})
    shares = {part: each["share"] for part, each in parts.items() if each["share"] is not None}
    if not shares or not (risk := largest_risk(shares, figures["profit"][hedger]["items"])):
        return None
    where = f"on the {figures['recorded']:,} recorded paths"
    where = "" if figures["recorded"] == figures["paths"] else f" {where}"
    return (
        f"The largest market risk left is {risk[0]}, with {_part(risk[1])} of the leftover "
        f"variance{where}. {risk[2]}"
    )


def _part(share: float) -> str:
    """A cause's share is above 100% where the others offset it."""
    return "nearly all" if share >= 0.995 else percent(share)


def unexplained_rest(figures: dict[str, Any]) -> tuple[str, bool]:
    """A sentence on the hedger whose profit is explained least well, and whether that is poorly."""

    def size(name: str) -> float:
        own = figures["profit"][name]
        by_total = (own["unexplained_total"] or 0.0) / _LARGE_TOTAL
        return max(by_total, (own["unexplained"] or 0.0) / _LARGE_VARIANCE)

    worst = max(figures["profit"], key=size)
    own = figures["profit"][worst]
    if own["unexplained_total"] is None:
        return "", False
    rest = money(own["items"][NET][UNEXPLAINED])
    text = f"For “{worst}” the unexplained rest totals {rest}, or "
    text += f"{_small(own['unexplained_total'])} of the largest cause"
    if own["unexplained"] is not None:
        text += f", and has {_small(own['unexplained'])} of the variance of the liability's profit"
    is_large = size(worst) > 1
    return text + (". That is large, so read the causes with care." if is_large else "."), is_large


def _small(share: float) -> str:
    return "under 0.01%" if share < 1e-4 else f"{float(f'{100 * share:.2g}'):g}%"


def outcome(figures: dict[str, Any], hedger: str) -> float:
    """A single path's profit: in the money of the day if it is explained, and else discounted."""
    explained = figures["profit"].get(hedger)
    return float(
        explained["items"][NET]["total"] if explained else -figures["hedgers"][hedger]["mean"]
    )


def single_findings(figures: dict[str, Any]) -> list[str]:
    """One path's outcome is largely luck, so hedgers are ranked by how steady their profit was."""
    cash = Money.of(figures)

    def made(name: str) -> str:
        profit = outcome(figures, name)
        return f"{'gained' if profit >= 0 else 'lost'} {cash.said(abs(profit))}"

    if not figures["choices"]:
        return [f"“{name}” {made(name)}." for name in figures["hedgers"]]
    choice = figures["choices"][0]
    ranked = choice["hedgers"]
    best = Verdict.of(figures, choice).subject
    sentences = told(figures, choice) if ranked[1:] else []
    sentences.append(_offset(figures, best, ranked[-1]))
    shown = dict.fromkeys((best, *(ranked if len(ranked) <= _MOST_TOLD else ranked[-1:])))
    sentences.append(f"Over the whole run, {'; '.join(f'“{n}” {made(n)}' for n in shown)}.")
    luckiest = max(ranked, key=lambda name: outcome(figures, name))
    if ranked.index(luckiest) > ranked.index(best):
        sentences[-1] += f" “{luckiest}” ended ahead, but it took more risk on this one path."
    sentences += _causes(figures, best)
    if figures["profit"]:
        rest, is_large = unexplained_rest(figures)
        sentences += [rest] * is_large
    if need := (needs := figures["cash"].get(best, {})).get("peak_need"):
        sentences.append(
            f"The cash that “{best}” needed peaked at {cash.said(need)}, "
            f"{'on' if 'peak_date' in needs else 'at'} {when(needs, 'peak')}."
        )
    return sentences


def _offset(figures: dict[str, Any], hedger: str, worst: str) -> str:
    cash = Money.of(figures)
    found = figures["effectiveness"]
    own = found[hedger]
    sentence = f"“{hedger}”"
    if (own["variance_reduction"] or 0.0) > 0:
        removed = percent(own["variance_reduction"], 1)
        sure = share_interval(own, "variance_reduction")
        sentence += f" removed {removed} of the variance of the monthly profit"
        sentence += f" (95% interval {sure}), and" if sure else ", and"
    sentence += f" had a worst drawdown of {cash.said(own['worst_drawdown'])}"
    if hedger != worst:
        sentence += f", against {cash.said(found[worst]['worst_drawdown'])} for “{worst}”"
    return f"{sentence}."


def share_interval(figures: dict[str, Any], key: str) -> str:
    """The 95% interval of a share, if it has one."""
    ends = [figures.get(f"{key}_{end}") for end in ("low", "high")]
    return "" if ends[0] == ends[1] else " to ".join(percent(end, 1) for end in ends)


def _causes(figures: dict[str, Any], hedger: str) -> list[str]:
    if not (explained := figures["profit"].get(hedger)):
        return []
    net = {part: each for part, each in explained["items"][NET].items() if part != "total"}
    largest = sorted(net, key=lambda part: -abs(net[part]))[:3]
    causes = defaultdict(list)
    for part in largest:
        if abs(net[part]) > 0.05 * abs(net[largest[0]]):
            amount = f"{money(abs(net[part]))} on {part_title(part, within=True)}"
            causes["gained" if net[part] > 0 else "lost"].append(amount)
    phrases = [f"{verb} {in_series(amounts)}" for verb, amounts in causes.items()]
    sentences = [f"“{hedger}” {', but '.join(phrases)}."] if phrases else []
    if risk := largest_risk(explained["shares"], explained["items"]):
        sentences.append(
            f"The largest risk left is {risk[0]}, with {_part(risk[1])} of the variance of its "
            f"profit. {risk[2]}"
        )
    return sentences
