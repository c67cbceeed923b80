"""The intervals of the last 5 minutes, and which of them are normal-to-normal.

As in Lipponen and Tarvainen (2019), an interval is judged by its step from the one before and by its distance from the
local median, against a limit that follows the usual step. So the wide, even swings of slow breathing pass, and an early
beat in a steady rhythm does not. Theirs repairs the odd intervals; this leaves them out.
"""

from typing import Annotated

from ppgd.dsp.kernels.maths import clamp, median
from ppgd.dsp.kernels.state import State, kernel

WINDOW_S = 300  # the standard length of a short-term recording
CAPACITY = 1536  # intervals: 330 s at the fastest beat that can be picked
LEVEL_REACH = 5  # intervals each side for the local median, as theirs
STEP_REACH = 12  # and for the usual step: a few breaths, so that the limit follows a change of breathing
STEPS = 5.0  # times the usual step: over three standard deviations
LEAST, MOST = 0.08, 0.3  # of the local median: bounds on that limit
SAME_BEAT_S = 0.1  # under half of the shortest interval
ADJOINING_S = 0.01  # a smaller hole between two intervals is only rounding


class Interval(State):
    end_s: float
    ms: float
    unlikeness: float  # of the beat that ends it: the root of one less its correlation with the others
    timed: bool  # no stall of the board lies in it
    normal: bool


class Tachogram(State):
    count: int
    judged: int  # so many have all their neighbours, and keep their verdict
    items: Annotated[list[Interval], CAPACITY]
    work: Annotated[list[float], 2 * STEP_REACH + 1]


@kernel
def add(tachogram: Tachogram, end_s: float, ms: float, unlikeness: float, timed: bool) -> None:
    if tachogram.count < CAPACITY:
        interval = tachogram.items[tachogram.count]
        interval.end_s, interval.ms, interval.unlikeness = end_s, ms, unlikeness
        interval.timed = timed
        tachogram.count += 1


@kernel
def revise(tachogram: Tachogram, end_s: float, unlikeness: float) -> None:
    i = tachogram.count - 1
    while i >= 0 and tachogram.items[i].end_s > end_s - SAME_BEAT_S:
        if tachogram.items[i].end_s < end_s + SAME_BEAT_S:
            tachogram.items[i].unlikeness = unlikeness
        i -= 1


@kernel
def forget_after(tachogram: Tachogram, time_s: float) -> None:
    while tachogram.count and tachogram.items[tachogram.count - 1].end_s > time_s:
        tachogram.count -= 1
    tachogram.judged = min(tachogram.judged, tachogram.count)


@kernel
def update(tachogram: Tachogram, now_s: float) -> None:
    """Judge the new intervals, and forget the old."""
    items, gone = tachogram.items, 0
    for i in range(tachogram.judged, tachogram.count):
        items[i].normal = items[i].timed and _is_normal(tachogram, i)
    while gone < tachogram.count and items[gone].end_s <= now_s - WINDOW_S:
        gone += 1
    tachogram.count -= gone
    tachogram.judged = max(0, tachogram.count - STEP_REACH)
    for i in range(tachogram.count):
        to, source = items[i], items[i + gone]
        to.end_s, to.ms, to.unlikeness, to.normal = source.end_s, source.ms, source.unlikeness, source.normal
        to.timed = source.timed


@kernel
def adjoins(tachogram: Tachogram, i: int) -> bool:
    """Whether interval `i` starts where the one before ends."""
    interval = tachogram.items[i]
    return i > 0 and interval.end_s - interval.ms / 1000 - tachogram.items[i - 1].end_s < ADJOINING_S


@kernel
def _is_normal(tachogram: Tachogram, i: int) -> bool:
    items, work = tachogram.items, tachogram.work
    first, end = max(0, i - LEVEL_REACH), min(tachogram.count, i + LEVEL_REACH + 1)
    for j in range(first, end):
        work[j - first] = items[j].ms
    level_ms = median(work, end - first)
    first, end = max(1, i - STEP_REACH), min(tachogram.count, i + STEP_REACH + 1)
    for j in range(first, end):
        work[j - first] = abs(items[j].ms - items[j - 1].ms)
    limit_ms = clamp(STEPS * median(work, end - first), LEAST * level_ms, MOST * level_ms)
    stepped = adjoins(tachogram, i) and items[i - 1].normal and abs(items[i].ms - items[i - 1].ms) > limit_ms
    return abs(items[i].ms - level_ms) <= limit_ms and not stepped
