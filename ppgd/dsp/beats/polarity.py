"""Decides whether the pulse points up or down. Its upstroke is its sharpest part, and its peak is mostly narrow.

Both are measured with short symmetric differences, which neither wander nor the baseline's high-pass can tilt.
"""

import math

from ppgd.dsp.kernels.maths import TINY, clamp
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.history import MASK, History

SPAN = 200  # ticks: holds a beat at the slowest rate
STRIDE = 2  # ticks: an upstroke lasts five times as long
# ticks each side: within an upstroke, and just beyond it
NARROW = 3
WIDE = 12
PEAK_WEIGHT = 0.22  # against the upstroke: a wrist's pulse is broad-topped, but a hobby amplifier leaves only the peak
HEIGHT_WEIGHT = 0.15  # of the pulse's own skewness, which settles it where both of those are even
# the longer a pulse is followed, the less its polarity changes
SHORTEST_MEMORY_S = 3
LONGEST_MEMORY_S = 35
OVERTURN = 0.25  # about the vote that it takes to change it, by then
MOST_SKEW = 1.5  # more is a knock


class Polarity(State):
    falling: int  # 1 if the upstrokes are the falling edges
    vote: float  # positive for rising
    memory_s: int
    sharpness: float  # the skewness of each measure
    peakedness: float


@kernel
def sign(polarity: Polarity) -> float:
    return 1.0 - 2 * polarity.falling


@kernel
def decide(polarity: Polarity, history: History, wave: list[float], settled: bool) -> None:
    """Once a second. `wave` is the least filtered ring that is free of tones."""
    newest = history.now - WIDE
    count = 0.0
    sharp_squares = 0.0
    sharp_cubes = 0.0
    peak_squares = 0.0
    peak_cubes = 0.0
    squares = 0.0
    cubes = 0.0
    for tick in range(newest, max(newest - SPAN, history.whole_since + WIDE), -STRIDE):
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
    return clamp(cubes * math.sqrt(count) / (squares * math.sqrt(squares) + TINY), -MOST_SKEW, MOST_SKEW)
