"""Reads timestamps ("stamps"): dates and times of day, in the formats that loggers and spreadsheets use."""

import math
import re
from collections.abc import Iterable
from datetime import date, datetime, time, tzinfo
from typing import Literal

from ppgd.dialects.cells import bare

DateOrder = Literal["day-first", "month-first"]
ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?i:(?:{'|'.join(MONTHS)})[a-z]{{0,6}}\.?)"
_WEEKDAY = r"(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_NAMED_DATE = rf"{_WEEKDAY}(?:\d{{1,4}}\.?[-/ ]{_MONTH}[-/ ]|{_MONTH} {{1,2}}\d\d?,? )\d{{1,4}}"
_DATE = rf"(?:\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|{_NAMED_DATE})(?:T|,? +)"
_ZONE = r" ?(?:Z|UTC|GMT|[-+]\d\d:?\d\d)"
_FRACTION = r'\.\d+|,\d{3,}(?=[;\t\] "]+\S)'  # A comma is decimal only if another mark ends the field.
_DAYS = r"\d{1,5} days?,? "  # This starts a duration from pandas or Python, whose rest is read as a time of day.
STAMP = rf"(?:{_DATE}|{_DAYS})?\d{{1,2}}:\d\d:\d\d(?:{_FRACTION})?(?: ?[AaPp][Mm])?(?:{_ZONE})?"
_PARTS = re.compile(rf"(?:({_DATE})|{_DAYS})?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?([AaPp])?[Mm]?({_ZONE})?", re.ASCII)
_EITHER_WAY = re.compile(r"\d\d?[-/]\d\d?[-/]")  # A date with dots is always day-first.
DAY_S = 86_400
YEARS = range(1900, 3000)  # Any other year is a placeholder, and too near the calendar's ends to calculate with.


def is_stamp(cell: str) -> bool:
    return _PARTS.fullmatch(cell) is not None


def seconds_at(cell: str) -> int | None:
    """Return the index at which the seconds start in a timestamp, or None if the cell is not a timestamp."""
    match = _PARTS.fullmatch(cell)
    return match.start(4) if match else None


class StampReader:
    """A reader that gives seconds since 1970 if the dates are certain, and otherwise since the first midnight."""

    def __init__(self, examples: Iterable[str], order: DateOrder | None = None) -> None:
        found = [match for text in examples if (match := _PARTS.fullmatch(bare(text)))]
        dates = {match[1] for match in found if match[1]}
        fitting = {each: sum(_date(text, each) is not None for text in dates) for each in ORDERS}
        self._orders = [order] if order else [each for each in ORDERS if fitting[each] == max(fitting.values())]
        is_certain = len(self._orders) == 1 or not any(map(_EITHER_WAY.match, dates))
        self.dated = is_certain and any(fitting.values())
        self.ambiguous = bool(dates) and not self.dated
        self.zone = _zone(found[0][6]) if found else None
        self._minute: tuple[tuple[str | None, ...], float] = ((), math.nan)
        self._last_date = ""
        self._days = 0

    def __call__(self, text: str) -> float:
        match = _PARTS.fullmatch(bare(text))
        if not match:
            return math.nan
        minute = match.group(1, 2, 3, 5, 6)
        if minute != self._minute[0]:
            try:
                self._minute = minute, self._start_of_minute(*minute)
            except (ValueError, OverflowError):
                return math.nan
        return self._minute[1] + float(match[4].replace(",", "."))

    def _start_of_minute(self, date_text: str | None, hours: str, minutes: str, half: str, zone: str) -> float:
        hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
        if not self.dated:
            return DAY_S * self._days_to(date_text or "") + 3600.0 * hour + 60 * int(minutes)
        day = _date(date_text or "", self._orders[0])
        return datetime.combine(day, time(hour, int(minutes)), _zone(zone)).timestamp() if day else math.nan

    def _days_to(self, text: str) -> int:
        """Return the days since the first date. If day and month could be swapped, assume the smaller step."""
        pairs = [(_date(self._last_date, order), _date(text, order)) for order in ORDERS]
        self._days += min(((new - old).days for old, new in pairs if old and new), key=abs, default=0)
        self._last_date = text or self._last_date
        return self._days


def _date(text: str, order: DateOrder) -> date | None:
    numbers = re.findall(r"\d+", text)
    if name := re.search(_MONTH, text):
        numbers.insert(1, str(MONTHS.index(name[0][:3].lower()) + 1))
    elif order == "month-first" and _EITHER_WAY.match(text):
        numbers[:2] = numbers[1], numbers[0]
    try:
        year, month, day = map(int, numbers if len(numbers[0]) == 4 else reversed(numbers))
        year += 2000 * (year < 100)
        return date(year, month, day) if year in YEARS else None
    except (ValueError, IndexError):
        return None


def _zone(text: str | None) -> tzinfo | None:
    try:
        return datetime.strptime(re.sub("UTC|GMT", "Z", text.strip()), "%z").tzinfo if text else None
    except ValueError:
        return None
