"""Reads dates and times of day, in the spellings that loggers and spreadsheets use."""

import math
import re
from collections.abc import Iterable
from datetime import datetime, tzinfo
from typing import Literal

DateOrder = Literal["day-first", "month-first"]

_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
_ZONE = r" ?(?:Z|UTC|[-+]\d\d:?\d\d)"
_FRACTION = r'\.\d+|,\d{3,}(?=[;\t\] "]+\S)'  # a comma is a decimal one only if something else ends the field
STAMP = rf"(?:{_DATE}(?:T|,? +))?\d{{1,2}}:\d\d:\d\d(?:{_FRACTION})?(?: ?[AaPp][Mm])?(?:{_ZONE})?"
_PARTS = re.compile(
    rf"(?:(\d+)([-/.])(\d+)[-/.](\d+)(?:T|,? +))?(\d+):(\d\d):(\d\d(?:[.,]\d+)?) ?([AaPp])?[Mm]?({_ZONE})?"
)
DAY_S = 86_400


def is_stamp(cell: str) -> bool:
    return _PARTS.fullmatch(cell) is not None


class StampReader:
    """Gives seconds since 1970 if the dates can be read with certainty, and otherwise since midnight."""

    def __init__(self, examples: Iterable[str], order: DateOrder | None = None) -> None:
        parts = [match.groups() for text in examples if (match := _PARTS.fullmatch(text))]
        dates = [part[:4] for part in parts if part[0]]
        self._order = order or _evident_order(dates)
        self.dated = bool(dates) and (len(dates[0][0]) == 4 or self._order is not None)
        self.ambiguous = bool(dates) and not self.dated
        self.zone = _zone(parts[0][-1]) if parts else None
        self._minute: tuple[tuple[str | None, ...], float] = ((), math.nan)

    def __call__(self, text: str) -> float:
        match = _PARTS.fullmatch(text)
        if not match:
            return math.nan
        minute = match.group(1, 3, 4, 5, 6, 8, 9)
        if minute != self._minute[0]:
            try:
                self._minute = minute, self._start_of_minute(*minute)
            except (ValueError, OverflowError, TypeError):
                return math.nan
        return self._minute[1] + float(match[7].replace(",", "."))

    def _start_of_minute(self, a: str, b: str, c: str, hours: str, minutes: str, half: str, zone: str) -> float:
        hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
        if not self.dated:
            return 3600.0 * hour + 60 * int(minutes)
        year, month, day = map(
            int, (a, b, c) if len(a) == 4 else (c, b, a) if self._order == "day-first" else (c, a, b)
        )
        return datetime(year + 2000 * (year < 100), month, day, hour, int(minutes), tzinfo=_zone(zone)).timestamp()


def _evident_order(dates: list[tuple[str, ...]]) -> DateOrder | None:
    if any(mark == "." or int(first) > 12 for first, mark, _, _ in dates):
        return "day-first"
    return "month-first" if any(int(second) > 12 for _, _, second, _ in dates) else None


def _zone(text: str | None) -> tzinfo | None:
    try:
        return datetime.strptime(text.strip().replace("UTC", "Z"), "%z").tzinfo if text else None
    except ValueError:
        return None
