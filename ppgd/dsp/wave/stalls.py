"""Records stalls, where the board stopped sampling for a moment. A beat interval that spans one is not timed well.

A stall is known only from a hole in the samples' times, and is never guessed from the wave. The grid interpolates
across a short hole, which keeps the heart rate right. But the hole's length and position may only be estimates.
"""

from typing import Annotated

from ppgd.dsp.kernels.state import State, inline_kernel, kernel
from ppgd.dsp.wave.history import RATE_HZ, WINDOW

SHORTEST_HOLE_S = 0.039  # A shorter hole does not move any beat by much.
HOLE_PERIODS = 2.4  # A hole must also last this many sample periods, so that one missing sample is never a stall.
MARGIN = 20  # A hole is widened by this many ticks on each side, as it is located only to within one read of the port.
# A port reveals only some of the stalls that are shorter than `SHORT` ticks. So if two come within `CHRONIC` ticks, the
# time between them, and as many ticks after them, all counts as a stall.
SHORT = 9
CHRONIC = 800
KEPT = 32  # This is more stalls than can affect the beats of one window.
SLOT = KEPT - 1


class Stalls(State):
    """The start and end of each recent stall, in ticks."""

    shortest_hole: float  # This is in ticks.
    sample_tick: float
    short_tick: float  # This is the end of the latest short hole.
    hole_tick: float  # This is the start of the latest hole.
    count: int
    starts: Annotated[list[float], KEPT]
    ends: Annotated[list[float], KEPT]


@kernel
def shortest_hole_s(rate_hz: float) -> float:
    """Return the time between two samples, in seconds, above which the board counts as having stalled."""
    return max(SHORTEST_HOLE_S, HOLE_PERIODS / rate_hz)


@kernel
def tune(stalls: Stalls, rate_hz: float) -> None:
    """Set the shortest hole for this sample rate."""
    stalls.shortest_hole = RATE_HZ * shortest_hole_s(rate_hz)


@inline_kernel
def note_sample(stalls: Stalls, tick: float) -> None:
    """Note a sample's time, and record a stall if the previous sample was too long ago."""
    length = tick - stalls.sample_tick
    if stalls.sample_tick > 0 and length > stalls.shortest_hole:
        _add(stalls, stalls.sample_tick - MARGIN, tick + MARGIN)
        stalls.hole_tick = stalls.sample_tick
        if length < SHORT:
            if stalls.short_tick > 0 and tick - stalls.short_tick < CHRONIC:
                _add(stalls, stalls.short_tick, tick + CHRONIC)
            stalls.short_tick = tick
    stalls.sample_tick = tick


@kernel
def replace(stalls: Stalls, start: float, end: float) -> None:
    """Make this span, in which the sample rate changed, the only stall. Its steps were no holes."""
    stalls.count = 0
    stalls.hole_tick = 0.0
    stalls.short_tick = 0.0
    _add(stalls, start - MARGIN, end + MARGIN)


@kernel
def has_hole(stalls: Stalls, now: int) -> bool:
    """Return whether a hole began within the 8 s window that a reading describes."""
    return stalls.hole_tick > max(0, now - WINDOW)


@kernel
def overlaps(stalls: Stalls, start_s: float, end_s: float) -> bool:
    """Return whether any part of a stall lies between the two times."""
    for i in range(min(stalls.count, KEPT)):
        if stalls.starts[i] < RATE_HZ * end_s and stalls.ends[i] > RATE_HZ * start_s:
            return True
    return False


@kernel
def _add(stalls: Stalls, start: float, end: float) -> None:
    """Store a stall, and merge it with the previous one if they overlap."""
    last = (stalls.count - 1) & SLOT
    if stalls.count and start <= stalls.ends[last]:
        stalls.starts[last] = min(start, stalls.starts[last])
        stalls.ends[last] = max(end, stalls.ends[last])
    else:
        stalls.starts[stalls.count & SLOT] = start
        stalls.ends[stalls.count & SLOT] = end
        stalls.count += 1
