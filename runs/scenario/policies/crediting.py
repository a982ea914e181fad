"""The keys of an account that is credited from an index."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from markets.core.errors import InputError, naming, require, suggestion, warn
from markets.core.keys import Flag, Fraction, Intensity, NotNegative, Number, Rate, Section, Share
from markets.core.quote import INDEX
from policies.life.crediting import NO_CAP, TRIGGER_WIDTH, Credit, Method, Segment
from policies.life.dates import SAME_DAY, shared_floats
from runs.scenario.setting import Setting

Return = Annotated[Fraction, Field(gt=-1)]
_Cap = Annotated[Fraction, Field(gt=0)]
_METHODS = {method.name.lower().replace("_", "-"): method for method in Method}
_HIGHEST_YEARLY_CAP = 2.0
_HIGH_YEARLY_FLOOR = 0.05


class SegmentKeys(Section):
    """One part of a credited account. For a return R of the price index, a gain credits
    `participation` × R − `spread`, between 0 and the `cap`. A loss credits min(R + `buffer`, 0).
    Neither is below the `floor`."""

    index: str | None = None
    """The name of its index. Default: `index`."""
    share: Share | None = None
    """Its share of `fund`. Several segments each need one, and they add up to 1."""
    period: Annotated[Number, Field(ge=1 / 365, le=100)] | None = None
    """The years between two resets, which are counted from issue. Default: 1."""
    participation: Annotated[_Cap, Field(le=10)] | None = None
    """The share of a gain that is credited. Default: 1."""
    spread: Share | None = None
    """What is taken off a segment's gain. Default: 0."""
    cap: _Cap | None = None
    """The most that the running segment credits; under "monthly-sum", the most that one month
    adds. Default: none."""
    buffer: Share | None = None
    """The first part of a loss, which the insurer bears. Default: 0."""
    floor: Annotated[Fraction, Field(ge=-1, le=1)] | None = None
    """The least credit: −0.1 loses at most a tenth. Default: none, or 0 for an FIA."""
    trigger: _Cap | None = None
    """A rate that is credited whenever the index has not fallen, in place of its gain."""
    method: Literal["point-to-point", "monthly-sum", "monthly-average"] | None = None
    """R is the index's return over the segment; or the sum of its monthly returns; or the return
    to the average of its monthly levels. Default: "point-to-point"."""
    renewal_cap: Intensity | None = None
    """The cap of later segments. With a `budget` it is the least that they may have. Default:
    `cap`, or with a budget 0."""
    budget: Annotated[Rate, Field(gt=0)] | None = None
    """The option budget, as a yearly share of the account. Each later segment has the cap at which
    its credit costs `budget` × `period`, at the prices of the day on which it begins."""
    interim: Flag | None = None
    """Whether the account is worth its interim value between resets, which is the day's price of
    the segment's account at its end; or else what it was at the last reset. Default: true if a
    segment can lose, or for a RILA."""
    elapsed: NotNegative | None = None
    """The years since the running segment began. Default: as `duration` places the resets."""
    segment_return: Return | None = None
    """The index's return since then; under "monthly-sum", since the last monthly date. Default:
    the policy's `segment_return`."""
    accrued_return: Fraction | None = None
    """For a monthly method in force: the sum of the capped monthly returns so far, or the return to
    the average of the monthly levels so far."""

    def segment(self, term: float, duration: float, setting: Setting) -> Segment:
        """All defaults that the policy gives must have been filled in."""
        index = self.index or INDEX
        known = setting.dividend_yields
        require(index in known, f"index: there is no index {index!r}; {suggestion(index, known)}")
        period = self.period or 1.0
        method = _METHODS[self.method or "point-to-point"]
        every = round(12 * period) if method else 1
        whole = not method or (every and abs(12 * period - every) < 1e-3)
        require(whole, "a monthly method needs a period of whole months")
        elapsed = max((duration + SAME_DAY) % period - SAME_DAY, 0.0)
        elapsed = elapsed if self.elapsed is None else self.elapsed
        require(elapsed < period - SAME_DAY, "elapsed must be shorter than the period")
        step = period / every
        taken = math.floor((elapsed + SAME_DAY) / step)
        count = math.ceil((elapsed + term - SAME_DAY) / period) * every
        dates = step * np.arange(taken + 1, max(count, every) + 1) - elapsed
        dates[np.abs(dates - term) <= SAME_DAY] = term

        terms, cap = self._credit(period, method, every, taken)
        measured_since = elapsed - taken * step if method == Method.MONTHLY_SUM else elapsed
        growth = 1 + _in_force("segment_return", self.segment_return, measured_since)
        gathered = _in_force("accrued_return", self.accrued_return, taken * step)
        gathered *= taken if method == Method.MONTHLY_AVERAGE else 1
        standing = 1.0 if self.share is None else self.share, growth, cap, gathered
        fund = () if index == INDEX else ((index, 1.0),)
        return Segment(fund, terms, standing, shared_floats(dates), elapsed < SAME_DAY)

    def _credit(
        self, period: float, method: Method, every: int, taken: int
    ) -> tuple[Credit, float]:
        """The terms, and the running segment's cap."""
        floor = -1.0 if self.floor is None else self.floor
        least = max(floor, 0.0)
        buffered = 1 - (self.buffer or 0.0)
        most_loss = min(least - floor, buffered)
        interim = most_loss > 0 if self.interim is None else self.interim
        self._refuse_contradictions(period, method, interim)
        slope = self.participation or 1.0
        low = 1 + ((self.spread or 0.0) + least) / slope
        cap = monthly_cap = self.trigger or self.cap or NO_CAP
        if self.trigger:
            slope = (self.trigger - least) / TRIGGER_WIDTH
            low = 1 - TRIGGER_WIDTH
        if method == Method.MONTHLY_SUM:
            cap = NO_CAP
        renewal = (least if self.budget else cap) if self.renewal_cap is None else self.renewal_cap
        require(min(cap, renewal) >= least and slope > 0, "floor exceeds the cap or the trigger")
        terms = Credit(
            least=least,
            slope=slope,
            low=low,
            buffered=buffered,
            most_loss=most_loss,
            renewal_cap=renewal,
            budget=(self.budget or 0.0) * period,
            method=method,
            monthly_cap=monthly_cap,
            interim=interim,
            every=every,
            taken=taken,
        )
        return terms, cap

    def _refuse_contradictions(self, period: float, method: Method, interim: bool) -> None:
        for key in ("cap", "renewal_cap", "trigger"):
            rate = getattr(self, key) or 0.0
            if rate > _HIGHEST_YEARLY_CAP * max(period, 1.0):
                raise InputError(f"{key}: {rate:g} means {100 * rate:g}%; write {rate / 100:g}")
        if (self.floor or 0.0) >= _HIGH_YEARLY_FLOOR * period:
            warn(
                f"crediting.floor = {self.floor:g} credits at least that much in every segment. A "
                "floor on losses is negative"
            )
        for key in ("participation", "spread", "cap", "renewal_cap", "budget"):
            require(not (self.trigger and getattr(self, key)), f"trigger takes no {key}")
        require(
            not (self.buffer and self.floor is not None and self.floor >= 0),
            "a buffer has no loss to absorb under a floor of 0 or more, as in an FIA",
        )
        require(self.cap or not self.budget, "budget sets later caps: give the running one as cap")
        if method:
            require(not self.budget, 'budget needs method = "point-to-point"')
            require(not interim, "a monthly method has no interim value: give interim = false")
        if method == Method.MONTHLY_SUM:
            require(self.renewal_cap is None, '"monthly-sum" keeps its cap: leave out renewal_cap')


def _in_force(key: str, given: float | None, years: float) -> float:
    """A return over some years that have passed."""
    if years < SAME_DAY:
        require(not given, f"{key} is given, but nothing of the segment has passed for it to cover")
    elif given is None:
        raise InputError(f"the segment is in force, and {years:.4g} years have passed: give {key}")
    return given or 0.0


def _in_order(given: Any) -> Any:
    """A table's columns name them by number, as in `crediting.segments.0.cap`."""
    numbered = isinstance(given, dict) and all(str(key).isdigit() for key in given)
    return [given[key] for key in sorted(given, key=int)] if numbered else given


class CreditingKeys(SegmentKeys):
    """Credits the account from an index, in segments that renew, in place of a fund. It takes the
    keys of one segment; or a list of `segments`, for which its own keys are the defaults."""

    segments: (
        Annotated[tuple[SegmentKeys, ...], BeforeValidator(_in_order), Field(min_length=1)] | None
    ) = None
    """The parts of the account. A bare list stands for this."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"segments": given} if isinstance(given, list | tuple) else given

    def build(
        self, defaults: dict[str, Any], term: float, duration: float, setting: Setting
    ) -> tuple[Segment, ...]:
        """`defaults` are the policy's, for the keys that are given nowhere else."""
        built = []
        for place, own in enumerate(self.segments or (self,)):
            given = ({k: v for k, v in vars(e).items() if v is not None} for e in (self, own))
            keys = own.model_copy(update=defaults | next(given) | next(given))
            if keys.share != 0:
                with naming(f"crediting.segments.{place}" if self.segments else "crediting"):
                    built.append(keys.segment(term, duration, setting))
        total = sum(segment.standing[0] for segment in built)
        require(
            abs(total - 1) < 1e-6, f"crediting: the segments' shares add up to {total:g}, not 1"
        )
        return tuple(built)
