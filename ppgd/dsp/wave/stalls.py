"""Remembers where the board stopped sampling for a moment. An interval that spans such a place is not timed well.

The grid bridges a short hole, which keeps the rate right. But the hole's length and place may only be estimates.
"""

from typing import Annotated

from ppgd.dsp.kernels.state import State, inline_kernel, kernel
from ppgd.dsp.wave.history import RATE_HZ, WINDOW

SHORTEST_HOLE_S = 0.039  # a shorter one moves no beat by much
HOLE_PERIODS = 2.4  # one missing sample is no stall, at any sample rate
MARGIN = 20  # ticks on each side: a stall is found only to within one read of the port
BARELY_SEEN = 9  # ticks: a port shows only some of the stalls that are shorter, so they count as splices too
CHRONIC = 800  # ticks: two splices this close show a sketch that keeps stalling, and most splices do not show
KEPT = 32  # more than can matter to the beats of one window
SLOT = KEPT - 1


class Stalls(State):
    shortest_hole: float  # ticks
    sample_tick: float
    splice_tick: float
    hole_tick: float  # the start of the latest hole
    count: int
    starts: Annotated[list[float], KEPT]
    ends: Annotated[list[float], KEPT]


def shortest_hole_s(rate_hz: float) -> float:
    """The least time from one sample to the next that counts as a stall."""
    return max(SHORTEST_HOLE_S, HOLE_PERIODS / rate_hz)


def tune(stalls: Stalls, rate_hz: float) -> None:
    stalls.shortest_hole = RATE_HZ * shortest_hole_s(rate_hz)


@inline_kernel
def note_sample(stalls: Stalls, tick: float) -> None:
    if stalls.sample_tick > 0 and tick - stalls.sample_tick > stalls.shortest_hole:
        _add(stalls, stalls.sample_tick - MARGIN, tick + MARGIN)
        stalls.hole_tick = stalls.sample_tick
        if tick - stalls.sample_tick < BARELY_SEEN:
            note_splice(stalls, tick)
    stalls.sample_tick = tick


@kernel
def note_splice(stalls: Stalls, tick: float) -> None:
    chronic = stalls.splice_tick > 0 and tick - stalls.splice_tick < CHRONIC
    _add(stalls, stalls.splice_tick if chronic else tick, tick + CHRONIC if chronic else tick)
    stalls.splice_tick = tick


@kernel
def has_hole(stalls: Stalls, now: int) -> bool:
    """Whether there is one in the window that a reading describes."""
    return stalls.hole_tick > max(0, now - WINDOW)


@kernel
def lies_within(stalls: Stalls, start_s: float, end_s: float) -> bool:
    """Whether a stall lies between the two times."""
    for i in range(min(stalls.count, KEPT)):
        if stalls.starts[i] < RATE_HZ * end_s and stalls.ends[i] > RATE_HZ * start_s:
            return True
    return False


@kernel
def _add(stalls: Stalls, start: float, end: float) -> None:
    last = (stalls.count - 1) & SLOT
    if stalls.count and start <= stalls.ends[last]:
        stalls.starts[last] = min(start, stalls.starts[last])
        stalls.ends[last] = max(end, stalls.ends[last])
    else:
        stalls.starts[stalls.count & SLOT] = start
        stalls.ends[stalls.count & SLOT] = end
        stalls.count += 1
