"""Removes isolated bad samples (outliers), because the FIR filter would make each one look like a perfect beat.

A sample that jumps away from the signal is held back until the next samples show what it was. If they return to the old
level, it was an outlier. If they keep moving, it began an upstroke. If they stay at its level, the wave has a splice:
the board stopped sampling for a moment, and the jump is the only sign of that. The grid runs two samples late anyway,
so holding samples adds no delay.
"""

from typing import Annotated

from ppgd.dsp.kernels.state import State, inline_kernel, kernel
from ppgd.dsp.wave import grid, stalls
from ppgd.dsp.wave.grid import HUGE, Grid
from ppgd.dsp.wave.stalls import Stalls

LEAP = 4.0  # A jump is a step over this many times the recent step between samples. Noise stays below that.
COARSE_HZ = 30.0  # Below this sample rate a whole beat can be one sample, so a jump must be larger in proportion.
PAIRS_HZ = 40.0  # From this sample rate up, two samples are too brief for a beat, so both can be outliers.
SETTLING = 8  # This many samples are needed to learn the usual step.
# An outlier's distance from the mean of its neighbours must exceed their distance from each other by this fraction of
# the smallest jump.
STANDS_OUT = 0.6
LEVEL = 1 / 3  # If the next step is smaller than this fraction of the jump, the signal has stayed at the new level.


class Outliers(State):
    """The signal's recent steps, and the samples that are being held back."""

    leap: float
    most_held: int
    pace: float  # This is the weight of one sample in `usual_step`, which averages over about a second.
    kept: int
    value: float  # This is the value of the last sample kept.
    step: float  # This is the change to that sample from the one before.
    usual_step: float
    flat: int  # The value has not changed for this many samples.
    held: int
    held_ticks: Annotated[list[float], 2]
    held_values: Annotated[list[float], 2]
    removed: int


def tune(outliers: Outliers, rate_hz: float) -> None:
    """Set the limits that depend on the sample rate."""
    outliers.leap = LEAP * max(1.0, COARSE_HZ / rate_hz)
    outliers.most_held = 2 if rate_hz >= PAIRS_HZ else 1
    outliers.pace = 1 / rate_hz


@inline_kernel
def screen(outliers: Outliers, samples: Grid, stalled: Stalls, tick: float, value: float) -> None:
    """Pass one sample on to the grid, or hold it back if it jumps. Drop it if it is NaN or impossibly large."""
    grid.note_sample(samples, tick)
    if not abs(value) < HUGE:
        return
    if outliers.held and _judge_held(outliers, samples, stalled, tick, value):
        return
    step = value - outliers.value
    if min(abs(step), abs(step - outliers.step / 2)) > _limit(outliers) and outliers.kept >= SETTLING:
        _hold(outliers, tick, value)
    else:
        _keep(outliers, samples, stalled, tick, value)


@kernel
def _judge_held(outliers: Outliers, samples: Grid, stalled: Stalls, tick: float, value: float) -> bool:
    """Use a new sample to drop, keep or go on holding the held samples. Return whether the new one is held too."""
    leap = abs(outliers.held_values[0] - outliers.value)
    onward = abs(value - outliers.held_values[outliers.held - 1])
    height = abs(outliers.held_values[0] - (outliers.value + value) / 2)
    if height > abs(value - outliers.value) + STANDS_OUT * _limit(outliers):
        outliers.removed += outliers.held
        outliers.held = 0
        return False
    is_digital = outliers.flat >= SETTLING and onward == 0
    if onward < LEVEL * leap and not is_digital:
        if outliers.held < outliers.most_held:
            _hold(outliers, tick, value)
            return True
        # A sensor that repeats its samples is flat on both sides of every step, so that case is not a splice.
        if leap > outliers.leap * abs(outliers.step) and (outliers.step != 0 or onward > 0):
            stalls.note_splice(stalled, outliers.held_ticks[0])
    for i in range(outliers.held):
        _keep(outliers, samples, stalled, outliers.held_ticks[i], outliers.held_values[i])
    outliers.held = 0
    return False


@inline_kernel
def _limit(outliers: Outliers) -> float:
    """Return the step size above which a sample counts as a jump."""
    return outliers.leap * max(outliers.usual_step, abs(outliers.step) / 2)


@inline_kernel
def _hold(outliers: Outliers, tick: float, value: float) -> None:
    outliers.held_ticks[outliers.held] = tick
    outliers.held_values[outliers.held] = value
    outliers.held += 1


@inline_kernel
def _keep(outliers: Outliers, samples: Grid, stalled: Stalls, tick: float, value: float) -> None:
    """Pass a sample on to the grid, and update the usual step."""
    step = value - outliers.value if outliers.kept else 0.0
    outliers.kept += 1
    outliers.usual_step += max(outliers.pace, 1 / outliers.kept) * (abs(step) - outliers.usual_step)
    outliers.value = value
    outliers.step = step
    outliers.flat = 0 if step else outliers.flat + 1
    stalls.note_sample(stalled, tick)
    grid.push(samples, tick, value)
