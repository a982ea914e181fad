"""The options that a replicating hedger buys today."""

import numpy as np

from agents.book_state import BookState
from agents.criteria.replicating import Replicating
from agents.desk import Desk
from markets.core.quote import INDEX
from markets.instruments.basket import Basket, Options, Style
from markets.instruments.instrument import Mark
from markets.instruments.option_account import OPTIONS, Dealer
from runs.today.holdings import Holding
from runs.today.moment import Moment
from runs.today.trades import Row


def segment_options(moment: Moment, desk: Desk) -> Holding | None:
    """All of them as one contract, which is not held yet. Other hedgers have none."""
    if not isinstance(desk.criterion, Replicating) or desk.criterion.options is None:
        return None
    today = desk.valuation.today
    lives = BookState.expected(desk.valuation, 1).follow(today).experiences
    mark = _mark(moment, desk, desk.criterion.options.wanted(lives, today))
    return Holding(OPTIONS, desk.instruments[0], mark, 0.0, 1.0, strike=None, traded=False)


def _mark(moment: Moment, desk: Desk, options: Options) -> Mark:
    dealer = desk.instruments[0].listing(moment.study.market, desk.valuation.clock)
    assert isinstance(dealer, Dealer)
    empty = dealer(desk.valuation.today)
    always = np.ones(1, bool)
    deal = dealer.deal(options, always, always)
    return deal.mark if deal else empty


def option_rows(moment: Moment, desk: Desk, bought: Holding) -> list[Row]:
    """A trade for each series. A call or a put is on one real unit of its index."""
    assert isinstance(bought.mark.contract, Basket)
    options = bought.mark.contract.options
    today = desk.valuation.today
    names = [INDEX, *today.indices]
    notionals = (options.units * options.notionals(today))[:, 0].tolist()
    rows = []
    for row, notional in enumerate(notionals):
        index = names[options.index[row]]
        style = Style(options.style[row])
        scale = moment.scale(index)
        trade = float(options.units[row, 0]) / (1.0 if style == Style.DIGITAL else scale)
        worth = _mark(moment, desk, options.only(np.array([row]))).price
        rows.append(
            {
                "instrument": style.name.lower() + ("" if index == INDEX else f":{index}"),
                "term": float(options.expiry[row]),
                "strike": float(options.strikes[row, 0]) * scale,
                "multiplier": 1.0,
                "price": float(np.sum(worth)) / trade,
                "position": 0.0,
                "trade": trade,
                "position_after": trade,
                "notional_traded": notional,
                "cost": abs(notional) * desk.costs[0] + desk.hedger.costs.fixed,
            }
        )
    return rows
