"""The keys of a rebalancing rule."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from agents import rebalancing
from agents.rebalancing import Period, Rule
from markets.core.errors import require, suggestion
from markets.core.keys import ONE_OR_MORE, Intensity, NotNegative, Positive, PositiveCount, Section

_NAMED: dict[str, Rule] = {
    "every-tick": rebalancing.EveryTick(),
    **{period: rebalancing.Calendar(period) for period in get_args(Period)},
    "never": rebalancing.Never(),
    "after-event": rebalancing.AfterEvent(),
}


class RuleKeys(Section):
    """When a hedger trades. A bare name is `when`, and a bare number `per_year`. With several keys,
    or a list of rules, it trades when any of them would."""

    when: str | None = None
    """One of "every-tick", whenever the market is open; "daily", "weekly", "monthly", "quarterly"
    or "yearly"; "never", but at the start and the end; and "after-event", on hearing of a death, a
    lapse or a claim."""
    per_year: PositiveCount | None = None
    """Trade this many times a year."""
    band: NotNegative | dict[str, NotNegative] | None = None
    """Trade when a position is more than this many units from its target. A table gives each
    instrument its own width."""
    whalley_wilmott: Positive | None = None
    """Trade outside Whalley and Wilmott's band for this risk aversion, which is for each unit of
    money of discounted error."""
    to: Literal["target", "edge"] | None = None
    """Where a band's trade goes: to the target, or to the band's nearer edge. Default: "target" for
    `band`, and "edge" for `whalley_wilmott`."""
    move: Intensity | None = None
    """Trade when the index has moved by this share since the last trade."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        if isinstance(given, int | float):
            return {"per_year": given}
        given = {"when": given} if isinstance(given, str) else given
        when = given.get("when") if isinstance(given, dict) else None
        if isinstance(when, str) and when not in _NAMED:
            raise ValueError(f"unknown rule {when!r}; {suggestion(when, _NAMED)}")
        return given

    def rules(self) -> list[Rule]:
        banded = self.band is not None or self.whalley_wilmott is not None
        require(banded or self.to is None, "rebalance.to needs band or whalley_wilmott")
        rules = [_NAMED[self.when]] if self.when else []
        if self.per_year is not None:
            rules.append(rebalancing.Calendar(self.per_year))
        if self.band is not None:
            rules.append(rebalancing.Band(self.band, self.to or "target"))
        if self.whalley_wilmott is not None:
            rules.append(rebalancing.WhalleyWilmott(self.whalley_wilmott, self.to or "edge"))
        if self.move is not None:
            rules.append(rebalancing.PriceMove(self.move))
        return rules


Rules = Annotated[tuple[RuleKeys, ...], Field(min_length=1), ONE_OR_MORE]


def build_rule(given: Sequence[RuleKeys]) -> Rule:
    rules = tuple(rule for keys in given for rule in keys.rules())
    return rules[0] if len(rules) == 1 else rebalancing.AnyOf(rules)
