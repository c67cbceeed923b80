"""Pools several spectra over a band of breathing rates, and finds the peak that stands clear of the others."""

import math
from typing import Annotated

from ppgd.dsp.kernels.fft import BINS, SIZE
from ppgd.dsp.kernels.maths import TINY, vertex
from ppgd.dsp.kernels.state import State, kernel

POINT_HZ = 3  # of the series whose spectra these are
BIN_PER_MIN = 60 * POINT_HZ / SIZE
# a minute
SLOWEST = 4.0
FASTEST = 40.0
# bins: room for a whole peak at each limit
LOW = int(SLOWEST / BIN_PER_MIN) - 2
HIGH = int(FASTEST / BIN_PER_MIN) + 4
SLACK = 0.5  # a minute: a rate this little beyond a limit is at the limit
APART = 4  # bins between two peaks that can be told apart
WANDER_BIN = 12  # 8 a minute: a slower baseline may be wander, so it only seconds what the beats show
MEMORY = 0.9  # of the pooled spectrum, from one record to the next: a peak that lasts counts for more
NEW_PACE = 2.0  # the clarity at which a peak at another rate makes it forget the past


class Peak(State):
    pooled: Annotated[list[float], BINS]
    lately: Annotated[list[float], BINS]
    work: Annotated[list[float], BINS]
    remembers: bool
    bin: int
    per_min: float
    clarity: float  # its height, times its height over that of its rival. It is 0 beyond the limits


@kernel
def begin(peak: Peak) -> None:
    for k in range(BINS):
        peak.pooled[k] = 0.0


@kernel
def pool(peak: Peak, power: list[float], low: int, weight: float, floor: float, is_baseline: bool) -> None:
    """Add the squares of each peak's share of the power, so that a series with one clear peak outweighs a vague one."""
    total = floor + TINY
    for k in range(low, HIGH):
        total += power[k]
    for k in range(low, HIGH):
        part = weight * ((power[k - 1] + power[k] + power[k + 1]) / total) ** 2
        peak.pooled[k] += min(part, peak.pooled[k]) if is_baseline and k < WANDER_BIN else part


@kernel
def cut_flank(peak: Peak, low: int) -> None:
    """Level what is left in the band of a peak that lies below it."""
    foot = low + 1
    while foot < HIGH and peak.pooled[foot + 1] < peak.pooled[foot]:
        foot += 1
    for k in range(low, foot):
        peak.pooled[k] = min(peak.pooled[k], peak.pooled[foot])


@kernel
def find(peak: Peak) -> None:
    for k in range(LOW, HIGH):
        peak.work[k] = math.sqrt(peak.pooled[k])
    _judge(peak)
    changed = peak.clarity > NEW_PACE and abs(peak.bin - _highest(peak.lately)) >= APART
    memory = MEMORY if peak.remembers and not changed else 0.0
    for k in range(LOW, HIGH):
        peak.lately[k] = memory * peak.lately[k] + (1 - memory) * peak.pooled[k]
        peak.work[k] = math.sqrt(peak.work[k] * math.sqrt(peak.lately[k]))
    peak.remembers = True
    _judge(peak)


@kernel
def _judge(peak: Peak) -> None:
    heights = peak.work
    rival = TINY
    best = _highest(heights)
    peak.bin = best
    for k in range(LOW, HIGH):
        rival = max(rival, heights[k] if min(abs(k - best), abs(k - 2 * best)) > APART else 0.0)
    peak.per_min = (best + vertex(heights[best - 1], heights[best], heights[best + 1])) * BIN_PER_MIN
    peak.clarity = heights[best] ** 2 / rival if SLOWEST - SLACK < peak.per_min < FASTEST + SLACK else 0.0


@kernel
def _highest(heights: list[float]) -> int:
    best = LOW
    for k in range(LOW, HIGH):
        best = k if heights[k] > heights[best] else best
    return best
