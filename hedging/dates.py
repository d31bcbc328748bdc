"""The calendar: whole months are twelfths of a year, so anniversaries are whole years."""

import calendar
from datetime import date, datetime

from indices.errors import InputError


def check_date(name: str, value: object) -> date:
    """A calendar date. A time of day is of no use to a valuation, so a datetime gives its date."""
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, date):
        return value
    raise InputError(f"{name} is {value!r}; give a date, such as datetime.date(2030, 12, 31).")


def add_months(start: date, months: int) -> date:
    """The same day some months on. A month's last day stays a month's last day.

    >>> [str(add_months(date(2024, 1, 31), months)) for months in (1, 2, 3)]
    ['2024-02-29', '2024-03-31', '2024-04-30']
    """
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    last_day = calendar.monthrange(year, month + 1)[1]
    month_end = start.day == calendar.monthrange(start.year, start.month)[1]
    return date(year, month + 1, last_day if month_end else min(start.day, last_day))


def years_between(start: date, end: date) -> float:
    """Whole months as twelfths, and the odd days as their share of the month they fall in."""
    months = (end.year - start.year) * 12 + end.month - start.month
    if add_months(start, months) > end:
        months -= 1
    before, after = add_months(start, months), add_months(start, months + 1)
    return (months + (end - before).days / (after - before).days) / 12


def first_year(valuation_date: date) -> tuple[int, float]:
    """The calendar year in which the first year of cover starts, and the share of that cover in the next one.

    >>> first_year(date(2019, 12, 31)), first_year(date(2020, 3, 31))
    ((2020, 0.0), (2020, 0.25))
    """
    elapsed = years_between(date(valuation_date.year - 1, 12, 31), valuation_date)
    return (valuation_date.year + 1, 0.0) if elapsed == 1 else (valuation_date.year, elapsed)
