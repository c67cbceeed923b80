"""Notices that the sensor has passed to another person too quickly for the measurement to end by itself.

The sign is a break in the beats, with a steady rate before it and a clearly different one after it.
"""

from ppgd.dsp.kernels.maths import log_ratio, median
from ppgd.dsp.kernels.state import kernel
from ppgd.dsp.vitals.tachogram import Tachogram

SIDE = 17  # intervals that show the rate on each side: more than a slow breath
DIFFERENT = 0.15  # the log of the ratio of two rates: shifting a finger changes one person's by less
EXTREMES = 1  # intervals at each end of a side's range that are left out of it
APART = 1.03  # the least factor between the two sides' ranges: one person's swings overlap
ODD = 1.15  # an interval that is longer or shorter than both rates' by this factor is a break


@kernel
def find(intervals: Tachogram, after_s: float) -> float:
    """The time of the first person's last beat, or 0. It looks only at what the intervals since `after_s` add."""
    first_new = intervals.count
    while first_new and intervals.items[first_new - 1].end_s > after_s:
        first_new -= 1
    for i in range(max(SIDE, first_new - SIDE), intervals.count - SIDE):
        if _is_handover(intervals, i):
            return intervals.items[i - 1].end_s
    return 0.0


@kernel
def _is_handover(intervals: Tachogram, i: int) -> bool:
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
    """The low end, the median and the high end of `SIDE` intervals."""
    work = intervals.work
    for k in range(SIDE):
        work[k] = intervals.items[first + k].ms
    middle = median(work, SIDE)
    return work[EXTREMES], middle, work[SIDE - 1 - EXTREMES]
