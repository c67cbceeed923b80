"""Computes one person's resting heart rate and RMSSD by day, each with a short baseline and a longer normal range.

RMSSD measures heart-rate variability: it is the root mean square of the differences between successive beat intervals.
Its logarithm is averaged, as is usual, because its spread grows with its level.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date
from itertools import accumulate

from msgspec import Struct

from ppgd.history.entries import Entry

# Each window has a length in calendar days, and a least number of those days that must have a measurement.
BASELINE_DAYS = 7
FEWEST_FOR_BASELINE = 3
NORMAL_DAYS = 60
FEWEST_FOR_NORMAL = 14


class Day(Struct):
    """One figure on one day, with the baseline and the normal range of the windows that end on that day."""

    date: date
    value: float  # This is the mean of the day's measurements.
    baseline: float | None
    low: float | None  # `low` and `high` are one standard deviation below and above the mean.
    high: float | None
    days_to_baseline: int  # This many more days must be measured before there is a baseline.
    days_to_normal: int


class Trends(Struct):
    """The daily figures for the heart rate and for RMSSD, oldest first."""

    bpm: list[Day]
    rmssd_ms: list[Day]


def trends(entries: Iterable[Entry]) -> Trends:
    """Return the daily figures for one person's entries, leaving out the hidden ones."""
    rates = defaultdict[date, list[float]](list)
    logs = defaultdict[date, list[float]](list)
    for entry in entries:
        if not entry.hidden:
            day = entry.start.date()
            rates[day].append(entry.mean_bpm)
            if entry.rmssd_ms and entry.rmssd_ms > 0:
                logs[day].append(math.log(entry.rmssd_ms))
    return Trends(_days(rates, float), _days(logs, math.exp))


def describe(day: Day, unit: str) -> str:
    """Return the baseline and the normal range in words, or how many more days each needs."""
    # Halves are rounded up, as on the web page.
    mean, low, high = (math.floor((each or 0) + 0.5) for each in (day.baseline, day.low, day.high))
    baseline = _needs(day.days_to_baseline) if day.days_to_baseline else f"{mean} {unit}"
    normal = _needs(day.days_to_normal) if day.days_to_normal else f"{low} to {high} {unit}"
    return f"{BASELINE_DAYS}-day baseline {baseline}, {NORMAL_DAYS}-day normal range {normal}"


def _needs(days: int) -> str:
    return f"needs {days} more day{'s' * (days != 1)}"


def _days(measured: dict[date, list[float]], to_unit: Callable[[float], float]) -> list[Day]:
    """Return a Day for each measured date. `to_unit` converts an average back to the figure's own unit."""
    dates = sorted(measured)
    numbers = [day.toordinal() for day in dates]
    values = [sum(measured[day]) / len(measured[day]) for day in dates]
    sums = list(accumulate(values, initial=0.0))
    squares = list(accumulate((value * value for value in values), initial=0.0))
    days = []
    for end, day in enumerate(dates, 1):
        recent = end - bisect_right(numbers, day.toordinal() - BASELINE_DAYS)
        count = end - bisect_right(numbers, day.toordinal() - NORMAL_DAYS)
        baseline = None
        low = None
        high = None
        if recent >= FEWEST_FOR_BASELINE:
            baseline = round(to_unit((sums[end] - sums[end - recent]) / recent), 1)
        if count >= FEWEST_FOR_NORMAL:
            mean = (sums[end] - sums[end - count]) / count
            deviation = math.sqrt(max(0, squares[end] - squares[end - count] - count * mean**2) / (count - 1))
            low = round(to_unit(mean - deviation), 1)
            high = round(to_unit(mean + deviation), 1)
        missing = max(0, FEWEST_FOR_BASELINE - recent), max(0, FEWEST_FOR_NORMAL - count)
        days.append(Day(day, round(to_unit(values[end - 1]), 1), baseline, low, high, *missing))
    return days
