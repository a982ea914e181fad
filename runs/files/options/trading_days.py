"""The days on which New York's exchanges are open, for quotes that are stamped at other times."""

import datetime

_OPEN = datetime.time(9, 30)
_DAY = datetime.timedelta(days=1)
_SATURDAY = 5


def trading_day(moment: datetime.datetime) -> datetime.date:
    """The last day whose trading had begun at this time in New York."""
    day = moment.date() if moment.time() >= _OPEN else moment.date() - _DAY
    while day.weekday() >= _SATURDAY or _is_holiday(day):
        day -= _DAY
    return day


def _is_holiday(day: datetime.date) -> bool:
    """Only the regular holidays are known, and no days of mourning or of storms."""
    from pandas.tseries import holiday

    rules = (
        holiday.Holiday("New Year", month=1, day=1, observance=holiday.sunday_to_monday),
        holiday.USMartinLutherKingJr,
        holiday.USPresidentsDay,
        holiday.GoodFriday,
        holiday.USMemorialDay,
        holiday.Holiday(
            "Juneteenth", month=6, day=19, start_date="2022", observance=holiday.nearest_workday
        ),
        holiday.Holiday("Independence", month=7, day=4, observance=holiday.nearest_workday),
        holiday.USLaborDay,
        holiday.USThanksgivingDay,
        holiday.Holiday("Christmas", month=12, day=25, observance=holiday.nearest_workday),
    )
    return any(len(rule.dates(day, day)) for rule in rules)
