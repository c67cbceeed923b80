"""Resamples input of any rate and spacing to the grid, which has one value (a tick) every 10 ms.

The grid runs two sample periods late, and at least two ticks, so a tick never depends on a later sample.
"""

import math
from typing import Annotated

from ppgd.dsp.kernels.state import State, inline_kernel, kernel
from ppgd.dsp.wave.history import RATE_HZ

MIN_RATE_HZ = 10
MAX_RATE_HZ = 2000
# Faster input is averaged, to prevent aliasing (high frequencies that show up as lower ones). Up to this rate, anything
# that aliases lands in the FIR's stop band.
SMOOTH_ABOVE_HZ = 110
BRIDGE_TICKS = 12.5  # A hole in the samples is interpolated if it is shorter than an upstroke. A longer one is a gap.
SAME_TICK = 1e-4  # Times closer than this many ticks count as equal, to allow for rounding error.
SPAN = 2  # A cubic needs this many samples on each side, or this many ticks if ticks are longer.
HUGE = 1e30  # In any units, a larger value is corrupt data, and its cube would overflow.
KEPT = 256  # This many samples are kept, which is three times what a cubic spans at the highest sample rate.
MASK = KEPT - 1


class Grid(State):
    """The recent samples and their times, from which ticks are interpolated."""

    delay: int  # The grid lags the input by this many ticks.
    smooth: bool
    seen: int  # This counts all samples so far, including missing ones. `seen_tick` is the time of the last.
    seen_tick: float
    valued_tick: float  # This is the time of the last sample with a value, which may still be held back as an outlier.
    count: int
    changes: int  # This many of the stored samples differed from the one before.
    ticks: Annotated[list[float], KEPT]  # These are the times of the recent samples.
    values: Annotated[list[float], KEPT]


@kernel
def tune(grid: Grid, rate_hz: float) -> None:
    """Choose the delay, and whether to average, for this sample rate."""
    grid.delay = max(SPAN, round(SPAN * RATE_HZ / rate_hz))
    grid.smooth = rate_hz > SMOOTH_ABOVE_HZ


@inline_kernel
def note_sample(grid: Grid, tick: float, value: float) -> bool:
    """Count a sample, and return whether it has a usable value."""
    grid.seen += 1
    grid.seen_tick = tick
    is_usable = abs(value) < HUGE
    grid.valued_tick = tick if is_usable else grid.valued_tick
    return is_usable


@inline_kernel
def push(grid: Grid, tick: float, value: float) -> None:
    """Store one sample. Ignore it if it is not later than the previous one."""
    if grid.count == 0 or tick > grid.ticks[(grid.count - 1) & MASK] + SAME_TICK:
        grid.changes += value != grid.values[(grid.count - 1) & MASK]
        grid.ticks[grid.count & MASK] = tick
        grid.values[grid.count & MASK] = value
        grid.count += 1


@inline_kernel
def value_at(grid: Grid, tick: int) -> float:
    """Return the signal's value at `tick` minus the grid's delay, or NaN if that time is in a gap."""
    if grid.count == 0:
        return math.nan
    at = tick - grid.delay
    newest = grid.count - 1
    oldest = max(0, grid.count - KEPT)
    i = newest
    while i > oldest and grid.ticks[i & MASK] > at + SAME_TICK:
        i -= 1
    past = at - grid.ticks[i & MASK]
    span = grid.ticks[(i + 1) & MASK] - grid.ticks[i & MASK] if i < newest else at - grid.valued_tick + grid.delay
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
    """Return the change per tick between two stored samples."""
    first = first & MASK
    last = last & MASK
    return (grid.values[last] - grid.values[first]) / (grid.ticks[last] - grid.ticks[first])


@kernel
def _average(grid: Grid, at: int, oldest: int) -> float:
    """Return the mean of the samples around tick `at`, weighted by a cubic B-spline.

    This weighting has nulls (zero gain) at the frequencies that would alias into the band of the pulse.
    """
    # Values are summed relative to this one, so that a flat signal stays exactly flat.
    origin = grid.values[(grid.count - 1) & MASK]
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
