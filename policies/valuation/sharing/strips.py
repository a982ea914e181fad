"""The reserves of policies without a memory, where the index is lognormal.

Each leg is then a strip of Black–Scholes prices, weighted by the chances that it is paid. That
needs no grid, so it holds on any day's curve, under random rates, and for any fee, law or fund.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT
from markets.core.dynamics import Dynamics
from markets.core.funds import underlying
from markets.core.kernels import Array, Integers, Mask, exp, kernel, normal_tails, widen
from markets.core.quote import Quote
from policies.liability import Decomposition
from policies.life.contract import Contract
from policies.policy_columns import UNITS, PolicyColumns
from policies.valuation.sharing.funds import Blend, blended, blends
from policies.valuation.sharing.legs import is_plain, legs_of
from policies.valuation.sharing.mixtures import Hazards, hazard_by

_WEIGHT, _FUND, _FEE, _GUARANTEE, _GROWTH, _START, _END = range(7)
_PUT, _EDGE, _EDGES, _FIRST_DATE, _DATES, _SCALED_BY = range(6)
"""The columns of a leg's numbers, and of its places. `_EDGE` is -1 unless it is paid on a move."""

_MANY = 200
"""For so many legs on one fund, its coefficients are found at every half month."""
_TERMS = np.array([1 / 12, 1 / 4, 1 / 2, *range(1, 11), 12, 15, *range(20, 65, 5), 80, 100, 150])
"""The terms at which a day's curves are read in a run."""


class Strips:
    """covered: the policies that it values."""

    def __init__(self, columns: PolicyColumns) -> None:
        forms, numbers, places = [], [], []
        dates: list[float] = []
        for index, form in enumerate(columns.forms):
            if not (isinstance(form, Contract) and is_plain(form)):
                continue
            targets = [move.target for move in form.transitions]
            for leg in legs_of(form, today=True) or ():
                payment = form.payments[leg.payment]
                edge = targets.index(payment.target) if payment.target else -1
                guarantee = leg.base * math.exp(-leg.growth * form.term)
                window = payment.start, form.term if payment.end is None else payment.end
                forms.append(index)
                numbers.append((leg.weight, leg.units, form.fee, guarantee, leg.growth, *window))
                dated = len(dates), len(payment.dates)
                places.append((leg.kind == "put", edge, len(targets), *dated, leg.scaled_by))
                dates += payment.dates
        self._dates, self._hazards = np.array(dates), Hazards(columns, sorted(set(forms)))
        policies, leg_of = columns.rows_of(np.array(forms, np.int64))
        own = np.array(numbers, float).reshape(-1, 7)[leg_of]
        where = np.array(places, np.int64).reshape(-1, 6)[leg_of]
        own[:, _FUND] *= columns.own[policies, UNITS]
        scaled_by = where[:, _SCALED_BY]
        own[:, _GUARANTEE] *= np.where(scaled_by < 0, 1.0, columns.own[policies, scaled_by])
        covered, owner = np.unique(policies, return_inverse=True)
        self._groups = []
        for blend in blends(
            [columns.forms[at].allocation for at in columns.form[covered].tolist()]
        ):
            legs = np.isin(owner, blend.members)
            among = np.searchsorted(blend.members, owner[legs])
            self._groups.append(_Legs(blend, covered[blend.members], among, own[legs], where[legs]))
        self.covered: Mask = np.isin(np.arange(len(columns)), policies)

    def add(self, dynamics: Dynamics, quote: Quote, total: Decomposition) -> None:
        """Add the figures of one life of each policy, which stands in the place of a path."""
        for legs in self._groups:
            blend, terms = legs.blend, _terms(legs.numbers[:, _END], quote.time)
            funds = [(dynamics.of_fund(mix), underlying(quote, mix)) for mix in blend.funds]
            found = self._value(legs, funds, terms, blend.spots(quote)[:, None])
            blend.add(total, legs.policies, list(found[..., 0]), quote)

    def on_paths(self, model: Dynamics, fund: Quote) -> Array:
        """If all policies are covered and on one fund: one life's value, and the money that its
        delta and its ratio hold, with shape (3, policies, paths)."""
        (legs,) = self._groups
        longest = float(legs.numbers[:, _END].max()) - fund.time
        terms = _TERMS[: np.searchsorted(_TERMS, longest) + 1]
        return self._value(legs, [(model, fund)], terms, fund.spot[None])

    def _value(
        self, legs: "_Legs", funds: Sequence[tuple[Dynamics, Quote]], terms: Array, spots: Array
    ) -> Array:
        """`spots` are the unit prices, with shape (policies or 1, paths)."""
        flat = all(model.lognormal(fund, float(terms[-1])).flat for model, fund in funds)
        terms, dividends = terms[-1:] if flat else terms, np.empty(len(funds))
        # Up to each term: the interest, the variance, the beta, and that of a bond's price.
        coefficients = np.zeros((spots.shape[1], len(funds), terms.size + 1, 4))
        for at, (model, fund) in enumerate(funds):
            for place, term in enumerate(terms.tolist(), 1):
                own, row = model.lognormal(fund, term), coefficients[:, at, place].T
                row[0], row[1] = term * own.rate, term * own.volatility**2
                row[2], row[3], dividends[at] = own.beta, term * own.rate_beta, own.dividend_yield
        coefficients[:, :, 0, 2] = coefficients[:, :, 1, 2]
        weights = legs.blend.weights
        market = (
            fund.time + np.append(0.0, terms),
            coefficients,
            weights,
            weights @ dividends,
            spots,
        )
        lives = self._hazards.months, self._hazards.curve[legs.policies]
        found = np.zeros((3, legs.policies.size, spots.shape[1]))
        _value((legs.owner, legs.numbers, legs.places, self._dates), lives, market, found)
        return found


@dataclass(frozen=True)
class _Legs:
    """Those of the members of one blend. `owner` has each one's place among `policies`."""

    blend: Blend
    policies: Integers
    owner: Integers
    numbers: Array
    places: Integers


def _terms(ends: Array, now: float) -> Array:
    """The terms at which the curves are read for legs that end at some times."""
    longest, times = float(ends.max()), np.arange(1, math.ceil(24 * ends.max()) + 1) / 24
    if ends.size < _MANY:
        times = np.unique([*ends, 1 / 12, 1 / 4, 1 / 2, *range(1, math.ceil(longest))])
    terms: Array = times[times > now + INSTANT] - now
    return terms


@kernel
def _value(
    legs: tuple[Integers, Array, Integers, Array],
    lives: tuple[Array, Integers],
    market: tuple[Array, Array, Array, Array, Array],
    found: Array,
) -> None:
    """Add each leg's value, and the money that its delta and its ratio hold, to its owner's."""
    (owners, numbers, places, dates), (months, curves) = legs, lives
    knots, coefficients, weights, dividend_yields, prices = market
    mixed = np.empty(coefficients.shape[2:])
    now, most = knots[0], int(4 * numbers[:, _END].max()) + 24 + places[:, _DATES].max()
    times, chances, work = np.empty(most), np.empty(most), np.empty((6, most))
    for leg in range(owners.size):
        own, place, owner = numbers[leg], places[leg], owners[leg]
        if own[_END] < now + INSTANT:
            continue
        count = _chances(own, place, dates, months, curves[owner], now, times, chances)
        spots, dividend_yield = prices[min(owner, len(prices) - 1)], dividend_yields[owner]
        for path in range(spots.size):
            above, known = 1, blended(coefficients[path], weights[owner], mixed)
            for due in range(count):
                while above < knots.size - 1 and knots[above] < times[due]:
                    above += 1
                share = (times[due] - knots[above - 1]) / (knots[above] - knots[above - 1])
                for each in range(4):
                    lower = known[above - 1, each]
                    work[each, due] = lower + share * (known[above, each] - lower)
            fund = own[_FUND] * spots[path] * math.exp(dividend_yield * now)
            sizes = fund, own[_FEE] + dividend_yield, own[_GUARANTEE], own[_GROWTH]
            _prices(place[_PUT] > 0, sizes, times[:count], work[0], work[1], work[4], work[5])
            value = delta = ratio = 0.0
            for due in range(count):
                held, owed = chances[due] * work[4, due], chances[due] * work[5, due]
                value, delta = value + held + owed, delta + held
                ratio += held * work[2, due] - owed * work[3, due]
            found[0, owner, path] += own[_WEIGHT] * value
            found[1, owner, path] += own[_WEIGHT] * delta
            found[2, owner, path] += own[_WEIGHT] * ratio


@kernel
def _chances(
    own: Array,
    place: Integers,
    dates: Array,
    months: Array,
    curves: Integers,
    now: float,
    times: Array,
    chances: Array,
) -> int:
    """Fill in when a leg may be paid, and how much of it is expected then. Returns their number.

    Between dates it is paid in the middle of periods that grow from two days to a quarter.
    """
    count, edge, past = 0, place[_EDGE], 0.0
    for each in range(place[_EDGES]):
        past += hazard_by(months, curves[each], now)
    for date in range(place[_FIRST_DATE], place[_FIRST_DATE] + place[_DATES]):
        if dates[date] > now + INSTANT:
            exits = -past
            for each in range(place[_EDGES]):
                exits += hazard_by(months, curves[each], dates[date])
            times[count], chances[count] = dates[date], exp(-exits)
            count += 1
    start, exits = max(own[_START], now), -past
    for each in range(place[_EDGES]):
        exits += hazard_by(months, curves[each], start)
    alive = exp(-exits)
    while not place[_DATES] and start < own[_END] - INSTANT:
        ahead = start - now
        per_year = 192 if ahead < 0.004 else 48 if ahead < 0.015 else 12 if ahead < 0.99 else 4
        end, later = min((int(per_year * start + 1e-6) + 1) / per_year, own[_END]), -past
        for each in range(place[_EDGES]):
            later += hazard_by(months, curves[each], end)
        left, paid = exp(-later), end - start
        if edge >= 0:
            paid = hazard_by(months, curves[edge], end) - hazard_by(months, curves[edge], start)
        mean = (alive - left) / (later - exits) if later > exits + 1e-7 else (alive + left) / 2
        times[count], chances[count] = (start + end) / 2, paid * mean
        count, start, exits, alive = count + 1, end, later, left
    return count


@kernel
def _prices(
    put: bool,
    sizes: tuple[float, float, float, float],
    times: Array,
    interest: Array,
    variance: Array,
    held: Array,
    owed: Array,
) -> None:
    """Each payment's price, as the money that is `held` in the fund and that `owed` in bonds."""
    widen()
    fund, decay, guarantee, growth = sizes
    for due in range(times.size):
        held[due] = fund * exp(-decay * times[due])
        owed[due] = guarantee * exp(growth * times[due] - interest[due])
    moneyness = math.log(fund / guarantee) if put else 0.0
    for due in range(times.size if put else 0):
        spread = math.sqrt(max(variance[due], 1e-40))
        forward = moneyness - (decay + growth) * times[due] + interest[due]
        upper = forward / spread + 0.5 * spread
        # One density serves both tails, since the fund times it is the strike's times the other.
        density = held[due] * exp(-0.5 * upper * upper)
        above, below = normal_tails(upper, upper - spread)
        held[due] = -(density * above if upper > 0 else held[due] - density * above)
        owed[due] = density * below if upper > spread else owed[due] - density * below
