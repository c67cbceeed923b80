"""Removes baseline wander, which is the slow drift of the level that the pulse rides on.

The filter is a second-order high-pass. A high-pass distorts each beat, so its corner frequency rises only while wander
gets through, and a steady signal is left almost unchanged.
"""

import math

from ppgd.dsp.kernels.maths import clamp, log_ratio
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.differentiator import REACH
from ppgd.dsp.wave.history import MASK, RATE_HZ, History, extent

LOWEST_HZ = 0.1  # The lowest corner frequency is well below the slowest pulse.
HIGHEST_HZ = 1.2  # With a higher corner, a resting pulse would be weakened more than the wander.
STEADY = 0.55  # A pulse with no wander keeps log(range of the output / range of its slope) below this.
RISE_HZ = 0.8  # The corner rises this much each second, for each unit by which that log exceeds `STEADY`.
FALL_HZ = 0.06  # The corner falls in the same way, but slowly, so that neighbouring beats are distorted alike.
DAMPING = 1.4  # This is twice the damping ratio. It is close to a Butterworth filter's, which does not ring.
STEP_RESPONSE = 3.0  # An output over this many times the input's range is only the filter's own response to a step.
SPAN = 200  # This many ticks hold one beat at the slowest heart rate.
STEP_SPAN = 160  # This many ticks hold most of such a beat, but are few enough that a step soon drops out of them.


class Baseline(State):
    """The filter's estimate of the baseline, and its current corner frequency."""

    level: float
    trend: float  # This is the change in `level` per tick.
    corner_hz: float


@kernel
def restart(baseline: Baseline, value: float) -> None:
    """Restart the filter with a flat baseline at `value`."""
    baseline.level = value
    baseline.trend = 0.0
    baseline.corner_hz = max(baseline.corner_hz, LOWEST_HZ)


@kernel
def remove(baseline: Baseline, history: History, first: int, end: int) -> None:
    """Subtract the baseline from `history.wave` into `history.pulse`, for the ticks from `first` up to `end`."""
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
    """Adjust the corner frequency to the wander, and restart the filter after a large step. Call it once a second."""
    excess = clamp(
        log_ratio(_range(history, history.pulse, SPAN), _range(history, history.slope, SPAN)) - STEADY, -1, 1
    )
    moved_hz = baseline.corner_hz + excess * (RISE_HZ if excess > 0 else FALL_HZ)
    baseline.corner_hz = clamp(moved_hz, LOWEST_HZ, HIGHEST_HZ)
    if abs(history.pulse[(history.now - REACH) & MASK]) > STEP_RESPONSE * _range(history, history.wave, STEP_SPAN):
        restart(baseline, history.wave[history.now & MASK])
        history.gap_end = history.now


@kernel
def _range(history: History, ring: list[float], span: int) -> float:
    """Return the maximum minus the minimum of `ring` over the last `span` ticks, but only since the latest gap."""
    newest = history.now - REACH
    return extent(ring, max(newest - span, history.gap_end), newest)
