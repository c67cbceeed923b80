"""Notices that the sensor has passed to another person too quickly for the measurement to end by itself.

The sign is a break in the beats, with a steady rate before it and a clearly different one after it.
"""

from ppgd.dsp.kernels.maths import log_ratio, median
from ppgd.dsp.kernels.state import kernel
from ppgd.dsp.vitals.tachogram import Tachogram

SIDE = 17  # This many intervals show the rate on each side of a break. They last longer than a slow breath.
DIFFERENT = 0.15  # The least log ratio of the two rates. Shifting a finger changes one person's rate by less.
EXTREMES = 1  # This many of the shortest and of the longest intervals are left out of each side's range.
APART = 1.03  # The two sides' ranges must be apart by this factor, since one person's ranges overlap.
ODD = 1.15  # An interval is a break if it is longer or shorter than both sides' medians by this factor.


@kernel
def find(intervals: Tachogram, after_s: float) -> float:
    """Return the time of the first person's last beat, or 0 if there was no handover.

    Only handovers that the intervals after `after_s` can newly reveal are looked for.
    """
    first_new = intervals.count
    while first_new and intervals.items[first_new - 1].end_s > after_s:
        first_new -= 1
    for i in range(max(SIDE, first_new - SIDE), intervals.count - SIDE):
        if _is_handover(intervals, i):
            return intervals.items[i - 1].end_s
    return 0.0


@kernel
def _is_handover(intervals: Tachogram, i: int) -> bool:
    """Return whether interval `i` is a break between two clearly different rates."""
    ms = intervals.items[i].ms
    previous_ms = intervals.items[i - 1].ms
    adjoins = intervals.items[i].adjoins
    if adjoins and previous_ms / ODD < ms < previous_ms * ODD:
        return False
    before_low, before, before_high = _range(intervals, i - SIDE)
    after_low, after, after_high = _range(intervals, i + 1)
    if adjoins and min(before, after) / ODD < ms < max(before, after) * ODD:
        return False
    apart = after_low > APART * before_high or before_low > APART * after_high
    return apart and abs(log_ratio(after, before)) > DIFFERENT


@kernel
def _range(intervals: Tachogram, first: int) -> tuple[float, float, float]:
    """Return the low end, the median and the high end of the `SIDE` intervals that start at `first`."""
    work = intervals.work
    for k in range(SIDE):
        work[k] = intervals.items[first + k].ms
    middle = median(work, SIDE)
    return work[EXTREMES], middle, work[SIDE - 1 - EXTREMES]
