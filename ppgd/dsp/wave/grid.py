"""Brings samples of any rate and spacing to the 100 Hz grid.

The grid runs two sample periods late, so a tick is made only from samples that are no later than the tick.
"""

import math
from typing import Annotated

from ppgd.dsp.kernels.state import State, inline_kernel, kernel
from ppgd.dsp.wave.history import RATE_HZ

MIN_RATE_HZ = 10
MAX_RATE_HZ = 2000
SMOOTH_ABOVE_HZ = 110  # up to here, whatever aliases lands in the FIR's stop band
BRIDGE_TICKS = 12.5  # a hole shorter than an upstroke is bridged; a longer one is a gap
SAME_TICK = 1e-4  # rounding error in a time, in ticks
SPAN = 2  # samples, or ticks if those are longer, that a cubic needs on each side
HUGE = 1e30  # in any units: a larger value is damage, and its cube would overflow
KEPT = 256  # samples: three times the span at the highest rate
MASK = KEPT - 1


class Grid(State):
    delay: int  # ticks
    smooth: bool
    seen: int  # samples so far, missing ones too, and the time of the last
    seen_tick: float
    count: int
    ticks: Annotated[list[float], KEPT]  # when each recent sample was taken
    values: Annotated[list[float], KEPT]


def tune(grid: Grid, rate_hz: float) -> None:
    grid.delay = max(SPAN, round(SPAN * RATE_HZ / rate_hz))
    grid.smooth = rate_hz > SMOOTH_ABOVE_HZ


@inline_kernel
def note_sample(grid: Grid, tick: float) -> None:
    """Count a sample, whether or not it has a usable value."""
    grid.seen += 1
    grid.seen_tick = tick


@inline_kernel
def push(grid: Grid, tick: float, value: float) -> None:
    """Take one sample, unless it is no later than the last."""
    if grid.count == 0 or tick > grid.ticks[(grid.count - 1) & MASK] + SAME_TICK:
        grid.ticks[grid.count & MASK] = tick
        grid.values[grid.count & MASK] = value
        grid.count += 1


@inline_kernel
def value_at(grid: Grid, tick: int) -> float:
    """The signal at `tick`, less the grid's delay; NaN in a gap."""
    if grid.count == 0:
        return math.nan
    at = tick - grid.delay
    newest = grid.count - 1
    oldest = max(0, grid.count - KEPT)
    i = newest
    while i > oldest and grid.ticks[i & MASK] > at + SAME_TICK:
        i -= 1
    past = at - grid.ticks[i & MASK]
    span = grid.ticks[(i + 1) & MASK] - grid.ticks[i & MASK] if i < newest else past + grid.delay
    if span > BRIDGE_TICKS + grid.delay:
        return math.nan
    if grid.smooth and past < 1:
        return _average(grid, at, oldest)
    if i == newest or past < SAME_TICK:
        return grid.values[i & MASK]
    rise = grid.values[(i + 1) & MASK] - grid.values[i & MASK]
    start = _gradient(grid, max(i - 1, oldest), i + 1) * span - rise
    end = _gradient(grid, i, min(i + 2, newest)) * span - rise
    u = past / span
    return grid.values[i & MASK] + u * (rise + (1 - u) * ((1 - u) * start - u * end))


@kernel
def _gradient(grid: Grid, first: int, last: int) -> float:
    first = first & MASK
    last = last & MASK
    return (grid.values[last] - grid.values[first]) / (grid.ticks[last] - grid.ticks[first])


@kernel
def _average(grid: Grid, at: int, oldest: int) -> float:
    """A mean weighted by a cubic B-spline, whose nulls lie on all that would alias into the pulse band."""
    origin = grid.values[(grid.count - 1) & MASK]  # so that a flat line stays exactly flat
    total = 0.0
    weights = 0.0
    for i in range(grid.count - 1, oldest - 1, -1):
        if grid.ticks[i & MASK] <= at - SPAN:
            break
        distance = abs(grid.ticks[i & MASK] - at)
        outer = max(0.0, 2 - distance)
        inner = max(0.0, 1 - distance)
        weight = outer * outer * outer - 4 * inner * inner * inner
        total += weight * (grid.values[i & MASK] - origin)
        weights += weight
    return origin + total / weights if weights > 0 else origin
