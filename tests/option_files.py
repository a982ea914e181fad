"""Invented option quotes, written in the forms of the files that users download."""

import datetime
from dataclasses import dataclass

import numpy as np

from tests.support import put_value

TODAY = datetime.date(2024, 3, 1)
SPOT, RATE, DIVIDEND_YIELD = 4000.0, 0.04, 0.015
DAYS = (21, 112, 385)
STRIKES = range(3400, 4601, 100)


@dataclass(frozen=True)
class Option:
    expiry: datetime.date
    strike: float
    side: str
    bid: float
    ask: float
    root: str = "ABC"

    @property
    def symbol(self):
        return f"{self.root}{self.expiry:%y%m%d}{self.side}{1000 * self.strike:08.0f}"

    @property
    def early_symbol(self):
        month = chr(ord("A" if self.side == "C" else "M") + self.expiry.month - 1)
        code = f"{self.root}{self.expiry:%y%d}{month}{self.strike:g}"
        return f"{self.expiry:%y %b} {self.strike:.2f} ({code})"


def forward(days):
    return SPOT * np.exp((RATE - DIVIDEND_YIELD) * days / 365)


def skewed(strike, days):
    return 0.25 - 0.2 * np.log(strike / forward(days))


def options(volatility=skewed, days=DAYS, strikes=STRIKES, root="ABC", today=TODAY):
    """Each call is followed by its put. Prices are Black and Scholes's, in cents."""
    found = []
    for day in days:
        term = day / 365
        for strike in strikes:
            put = put_value(SPOT, strike, RATE, volatility(strike, day), term, DIVIDEND_YIELD)
            call = put + np.exp(-RATE * term) * (forward(day) - strike)
            for side, mid in (("C", call), ("P", put)):
                quote = round(0.995 * mid - 0.02, 2), round(1.005 * mid + 0.02, 2)
                found.append(Option(today + datetime.timedelta(day), strike, side, *quote, root))
    return found


def _pairs(quotes):
    return zip(quotes[::2], quotes[1::2], strict=True)


def _cboe_rows(quotes, pattern):
    side = "Last Sale,Net,Bid,Ask,Vol,IV,Open Int"
    yield f"Expiration Date,Calls,{side},Strike,Puts,{side}"
    for pair in _pairs(quotes):
        call, put = (f"{each.symbol},0,0,{each.bid},{each.ask},7,35.4,0" for each in pair)
        yield f"{pair[0].expiry:{pattern}},{call},{pair[0].strike:.3f},{put}"


def cboe_old(quotes, stamp="Mar 04 2024 @ 04:47 ET"):
    banner = ["^ABC (Invented Index),4000,-1.5", f"{stamp},Bid,3990,Ask,4020,Size,1x1,Vol,"]
    return "\r\n".join([*banner, *_cboe_rows(quotes, "%m/%d/%Y")])


def cboe_new(quotes, stamp="March 2, 2024, 8:47 PM EST"):
    banner = ["", "Invented Index,Last: 4000,Change:  -1.5", f'"Date: {stamp}",Bid: 3990,Ask: 4020']
    return "\n".join([*banner, *_cboe_rows(quotes, "%a %b %d %Y")])


def cboe_early(quotes):
    side = "Last Sale,Net,Bid,Ask,Vol,Open Int"
    lines = ["ABC (INVENTED),4000,+2.17,", "Mar 01 2024 @ 17:12 ET,", f"Calls,{side},Puts,{side},"]
    for pair in _pairs(quotes):
        lines.append("".join(f"{e.early_symbol},0.0,0.0,{e.bid},{e.ask},0,3," for e in pair))
    return "\n".join(lines)


def datashop(quotes, date=TODAY, underlying="^ABC"):
    """The quotes of the close are far off, so that a test sees if they are read."""
    lines = [
        "underlying_symbol,quote_date,root,expiration,strike,option_type,close,bid_size_1545,"
        "bid_1545,ask_1545,underlying_bid_1545,underlying_ask_1545,bid_eod,ask_eod,"
        "underlying_bid_eod,underlying_ask_eod"
    ]
    lines += [
        f"{underlying},{date},{e.root},{e.expiry},{e.strike},{e.side},0,5,{e.bid},{e.ask},"
        "3999.5,4000.5,1,2,3900,4200"
        for e in quotes
    ]
    return "\n".join(lines)


def yfinance(quotes, traded=lambda option: TODAY):
    lines = [",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,volume,impliedVolatility"]
    lines += [
        f"{row},{e.symbol},{traded(e)} 20:59:01+00:00,{e.strike},{(e.bid + (e.ask or 0)) / 2:.3f},"
        f"{e.bid},{e.ask},,1e-05"
        for row, e in enumerate(quotes)
    ]
    return "\n".join(lines)
