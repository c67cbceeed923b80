"""The differences between successive normal intervals, from those whose three beats are well timed."""

import math

from ppgd.dsp.kernels.maths import TINY
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.vitals.tachogram import UNTIMED_MS, Tachogram

WORSE = 1.5  # times the usual error: a difference that is timed worse is left out
FINE_MS = 20.0  # unless its error is under this, which is mostly a change of shape and harmless
LARGE_MS = 50  # as pNN50 is defined


class Differences(State):
    count: int
    rms_ms: float
    large_pct: float
    error_ms: float  # of each, as a root mean square
    smoothness: float  # the correlation of each with the next, which errors of timing pull towards -2/3


@kernel
def measure(differences: Differences, intervals: Tachogram) -> None:
    limit_ms = max(FINE_MS, WORSE * _usual_error_ms(intervals))
    squares = 0.0
    errors = 0.0
    products = 0.0
    previous = 0.0
    count = 0
    large = 0
    for i in range(1, intervals.count):
        error_ms = _error_ms(intervals, i)
        step = 0.0
        if error_ms <= limit_ms:
            step = intervals.items[i].ms - intervals.items[i - 1].ms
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
def _usual_error_ms(intervals: Tachogram) -> float:
    """A geometric mean, which is close to the median and needs no sorting."""
    total = 0.0
    count = 0
    for i in range(1, intervals.count):
        error_ms = _error_ms(intervals, i)
        if error_ms < UNTIMED_MS:
            total += math.log(1 + error_ms)
            count += 1
    return math.exp(total / max(1, count)) - 1


@kernel
def _error_ms(intervals: Tachogram, i: int) -> float:
    """Of the difference between interval `i` and the one before. The beat that they share counts twice."""
    before = intervals.items[i - 1]
    after = intervals.items[i]
    if not (after.adjoins and before.normal and after.normal):
        return math.inf
    return math.sqrt(before.start_error_ms**2 + 4 * before.error_ms**2 + after.error_ms**2)
