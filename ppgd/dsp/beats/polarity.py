"""Decides whether the pulse points up or down in the signal (its polarity).

It uses two clues: the upstroke is the sharpest part of a beat, and the peak is usually narrow. Both are measured with
short symmetric differences, which are not biased by baseline wander or by the high-pass that removes it. The skewness
of each measure (how lopsided its values are) then shows the direction.
"""

import math

from ppgd.dsp.kernels.maths import TINY, clamp
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.history import MASK, History

SPAN = 200  # This many ticks hold one beat at the slowest heart rate.
STRIDE = 2  # Samples are taken this many ticks apart. An upstroke lasts five times as long.
# The differences reach this many ticks to each side: `NARROW` stays within an upstroke, and `WIDE` goes just beyond it.
NARROW = 3
WIDE = 12
# This is the weight of the peak, where the upstroke has weight 1. A pulse at the wrist has a broad top, but a hobby
# amplifier leaves only the peak as a clue.
PEAK_WEIGHT = 0.22
HEIGHT_WEIGHT = 0.15  # This is the weight of the pulse's own skewness, which decides when both other clues are neutral.
# The vote is averaged over a time that grows between these limits, so the longer a pulse is followed, the less its
# polarity changes.
SHORTEST_MEMORY_S = 3
LONGEST_MEMORY_S = 35
OVERTURN = 0.25  # At the longest memory, it takes about this large an opposite vote to change the polarity.
MOST_SKEW = 1.5  # Skewness is limited to this, because a larger value comes from a knock on the sensor.


class Polarity(State):
    """The direction of the pulse, and the running vote that decides it."""

    falling: int  # This is 1 if the upstrokes are the falling edges, and otherwise 0.
    vote: float  # A positive vote means that the upstrokes are the rising edges.
    memory_s: int
    sharpness: float  # This and `peakedness` are the skewness of the upstroke's measure and of the peak's.
    peakedness: float


@kernel
def sign(polarity: Polarity) -> float:
    """Return 1 if the pulse points up, and -1 if it points down."""
    return 1.0 - 2 * polarity.falling


@kernel
def decide(polarity: Polarity, history: History, wave: list[float], settled: bool) -> None:
    """Update the vote from the last 2 s, and change the polarity if the vote is strong enough. Call it once a second.

    `wave` is the least filtered ring buffer that is free of interfering tones. `settled` means that a pulse is being
    followed, which lengthens the vote's memory.
    """
    newest = history.now - WIDE
    count = 0.0
    sharp_squares = 0.0
    sharp_cubes = 0.0
    peak_squares = 0.0
    peak_cubes = 0.0
    squares = 0.0
    cubes = 0.0
    for tick in range(newest, max(newest - SPAN, history.gap_end + WIDE), -STRIDE):
        before = wave[(tick - WIDE) & MASK]
        after = wave[(tick + WIDE) & MASK]
        sharp = (wave[(tick + NARROW) & MASK] - wave[(tick - NARROW) & MASK]) * (WIDE / NARROW) - (after - before)
        around = before + wave[(tick - WIDE // 2) & MASK] + wave[(tick + WIDE // 2) & MASK] + after
        peak = wave[tick & MASK] - around / 4
        height = history.pulse[tick & MASK]
        count = count + 1
        squares = squares + height * height
        cubes = cubes + height * height * height
        sharp_squares = sharp_squares + sharp * sharp
        sharp_cubes = sharp_cubes + sharp * sharp * sharp
        peak_squares = peak_squares + peak * peak
        peak_cubes = peak_cubes + peak * peak * peak
    polarity.sharpness = _skewness(sharp_squares, sharp_cubes, count)
    polarity.peakedness = _skewness(peak_squares, peak_cubes, count)
    lean = polarity.sharpness + PEAK_WEIGHT * polarity.peakedness + HEIGHT_WEIGHT * _skewness(squares, cubes, count)
    polarity.memory_s = min(polarity.memory_s + 1, LONGEST_MEMORY_S) if settled else SHORTEST_MEMORY_S
    polarity.vote += (clamp(lean, -1.0, 1.0) - polarity.vote) / polarity.memory_s
    if abs(polarity.vote) > OVERTURN * (polarity.memory_s - SHORTEST_MEMORY_S) / LONGEST_MEMORY_S:
        polarity.falling = 0 if polarity.vote > 0 else 1


@kernel
def _skewness(squares: float, cubes: float, count: float) -> float:
    """Return the skewness about zero of `count` values, given the sums of their squares and cubes."""
    return clamp(cubes * math.sqrt(count) / (squares * math.sqrt(squares) + TINY), -MOST_SKEW, MOST_SKEW)
