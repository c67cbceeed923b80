"""Measures the differences between successive normal intervals, using only those whose three beats are well timed.

They give two standard figures: RMSSD, their root mean square, and pNN50, the percentage of them above 50 ms.
"""

import math

from ppgd.dsp.kernels.maths import TINY
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.vitals.tachogram import UNTIMED_MS, Tachogram

WORSE = 1.5  # A difference is left out if its timing error is more than this many times the usual error.
FINE_MS = 20.0  # An error up to this is always accepted, since it is mostly a harmless change in the beat's shape.
LARGE_MS = 50  # This comes from the definition of pNN50.


class Differences(State):
    """Statistics of the differences between successive intervals."""

    limit_ms: float  # A difference with a larger timing error does not count.
    count: int
    rms_ms: float
    large_pct: float
    error_ms: float  # The root mean square of the differences' timing errors.
    smoothness: float  # The correlation of each difference with the next. Timing errors pull it towards -2/3.


@kernel
def measure(differences: Differences, intervals: Tachogram) -> None:
    """Compute the statistics from the well-timed differences between the intervals."""
    differences.limit_ms = max(FINE_MS, WORSE * _usual_error_ms(intervals))
    squares = 0.0
    errors = 0.0
    products = 0.0
    previous = 0.0
    count = 0
    large = 0
    for i in range(1, intervals.count):
        step = step_ms(differences, intervals, i)
        if math.isnan(step):
            step = 0.0
        else:
            error_ms = intervals.items[i].step_error_ms
            count += 1
            large += abs(step) > LARGE_MS
            squares += step * step
            errors += error_ms * error_ms
            products += step * previous
        previous = step
    differences.count = count
    differences.rms_ms = math.sqrt(squares / max(1, count))
    differences.large_pct = 100 * large / max(1, count)
    differences.error_ms = math.sqrt(errors / count) if count else UNTIMED_MS
    differences.smoothness = products / (squares + TINY)


@kernel
def step_ms(differences: Differences, intervals: Tachogram, i: int) -> float:
    """Return interval `i` less the one before, or NaN if that difference does not count."""
    interval = intervals.items[i]
    return interval.ms - intervals.items[i - 1].ms if interval.step_error_ms <= differences.limit_ms else math.nan


@kernel
def _usual_error_ms(intervals: Tachogram) -> float:
    """Return the geometric mean of the timing errors, which is near the median. Each interval notes its own."""
    total = 0.0
    count = 0
    for i in range(1, intervals.count):
        interval = intervals.items[i]
        error_ms = _error_ms(intervals, i)
        if error_ms != interval.step_error_ms:  # The logarithm is slow, and seldom changes.
            interval.step_error_ms = error_ms
            interval.log_error = math.log(1 + error_ms)
        if error_ms < UNTIMED_MS:
            total += interval.log_error
            count += 1
    return math.exp(total / max(1, count)) - 1


@kernel
def _error_ms(intervals: Tachogram, i: int) -> float:
    """Return the timing error of the difference between interval `i` and the one before, or infinity if unusable.

    The beat that the two intervals share counts twice.
    """
    before = intervals.items[i - 1]
    after = intervals.items[i]
    if not (after.adjoins and before.normal and after.normal):
        return math.inf
    return math.sqrt(before.start_error_ms**2 + 4 * before.error_ms**2 + after.error_ms**2)
