"""Removes baseline wander with a second-order high-pass, whose corner rises only while wander gets through.

A high-pass bends each beat, so a steady signal is left almost alone.
"""

import math

from ppgd.dsp.kernels.maths import clamp, log_ratio
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.differentiator import REACH
from ppgd.dsp.wave.history import MASK, RATE_HZ, History

LOWEST_HZ = 0.1  # well under the slowest pulse
HIGHEST_HZ = 1.2  # above it, a resting pulse loses more than the wander does
STEADY = 0.55  # the log of the output's range over its slope's: a pulse alone shows less
RISE_HZ = 0.8  # a second, for each unit of that log beyond `STEADY`
FALL_HZ = 0.06  # the same on the way down: slow, so that neighbouring beats are bent alike
DAMPING = 1.4  # twice the damping ratio: near Butterworth's, which does not ring
ECHO = 3.0  # times the input's range: an output so large is the filter's own answer to a step
SPAN = 200  # ticks: holds a beat at the slowest rate
STEP_SPAN = 160  # ticks: holds most of such a beat, and is soon past a step
STRIDE = 5  # ticks: fine enough to catch the extremes


class Baseline(State):
    level: float
    trend: float  # a tick
    corner_hz: float


@kernel
def restart(baseline: Baseline, value: float) -> None:
    baseline.level = value
    baseline.trend = 0.0
    baseline.corner_hz = max(baseline.corner_hz, LOWEST_HZ)


@kernel
def remove(baseline: Baseline, history: History, first: int, end: int) -> None:
    """From `wave` to `pulse`."""
    level = baseline.level
    trend = baseline.trend
    corner = baseline.corner_hz * (2 * math.pi / RATE_HZ)
    for tick in range(first, end):
        pulse = history.wave[tick & MASK] - level
        history.pulse[tick & MASK] = pulse
        trend += corner * corner * pulse
        level += trend + DAMPING * corner * pulse
    baseline.level = level
    baseline.trend = trend


@kernel
def adapt(baseline: Baseline, history: History) -> None:
    """Once a second."""
    excess = clamp(
        log_ratio(_range(history, history.pulse, SPAN), _range(history, history.slope, SPAN)) - STEADY, -1, 1
    )
    moved_hz = baseline.corner_hz + excess * (RISE_HZ if excess > 0 else FALL_HZ)
    baseline.corner_hz = clamp(moved_hz, LOWEST_HZ, HIGHEST_HZ)
    if abs(history.pulse[(history.now - REACH) & MASK]) > ECHO * _range(history, history.wave, STEP_SPAN):
        restart(baseline, history.wave[history.now & MASK])
        history.whole_since = history.now


@kernel
def _range(history: History, ring: list[float], span: int) -> float:
    newest = history.now - REACH
    low = ring[newest & MASK]
    high = low
    for tick in range(newest, max(newest - span, history.whole_since), -STRIDE):
        low = min(low, ring[tick & MASK])
        high = max(high, ring[tick & MASK])
    return high - low
