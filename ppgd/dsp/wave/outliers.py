"""Removes bad samples (outliers), alone or in short runs, because the FIR filter would make them look like a beat.

A sample that jumps away from the signal is held back until the next samples show what it was. If they return to the old
level, it was an outlier. The grid runs two samples late anyway, so holding one or two adds no delay. A longer hold
would bend an upstroke, so it is kept for wild values: those that jump much further than any recent beat has.
"""

import math
from typing import Annotated

from ppgd.dsp.kernels.state import State, inline_kernel, kernel
from ppgd.dsp.wave import grid
from ppgd.dsp.wave.grid import Grid

LEAP = 4.0  # A jump is a step over this many times the recent step between samples. Noise stays below that.
COARSE_HZ = 30.0  # Below this sample rate a whole beat can be one sample, so a jump must be larger in proportion.
PAIRS_HZ = 40.0  # From this sample rate up, two samples are too brief for a beat, so both can be outliers.
LONGEST_RUN = 6  # A bad I²C bus gives up to this many wild values in a row.
WILD = 1.5  # A wild value jumps over this many times as far as the steepest recent step.
STEEPEST_S = 5.0  # The steepest step is forgotten over this time, which is a few of the slowest beats.
SETTLING = 8  # This many samples are needed to learn the usual step.
STANDS_OUT = 0.6  # An outlier lies beyond both its neighbours by this fraction of the smallest jump.
LEVEL = 1 / 3  # If the next step is smaller than this fraction of the jump, the signal has stayed at the new level.
# Below `PAIRS_HZ`, a narrow beat is as short as a run of outliers. But no step of it is over `GENTLE` times its height,
# and as it only goes out and back, all its steps together are under `OUT_AND_BACK` times its height.
GENTLE = 0.8
OUT_AND_BACK = 2.1


class Outliers(State):
    """The signal's recent steps, and the samples that are being held back."""

    leap: float
    most_held: int
    pace: float  # This is the weight of one sample in `usual_step`, which averages over about a second.
    kept: int
    value: float  # This is the value of the last sample kept.
    step: float  # This is the change to that sample from the one before.
    usual_step: float
    steepest_step: float
    flat: int  # The value has not changed for this many samples.
    held: int
    held_ticks: Annotated[list[float], LONGEST_RUN]
    held_values: Annotated[list[float], LONGEST_RUN]
    removed: int


@kernel
def tune(outliers: Outliers, rate_hz: float) -> None:
    """Set the limits that depend on the sample rate."""
    outliers.leap = LEAP * max(1.0, COARSE_HZ / rate_hz)
    outliers.most_held = 2 if rate_hz >= PAIRS_HZ else 1
    outliers.pace = 1 / rate_hz


@inline_kernel
def screen(outliers: Outliers, samples: Grid, tick: float, value: float) -> None:
    """Pass one sample on to the grid, or hold it back if it jumps."""
    if outliers.held and _judge_held(outliers, samples, tick, value):
        return
    step = value - outliers.value
    if min(abs(step), abs(step - outliers.step / 2)) > _limit(outliers) and outliers.kept >= SETTLING:
        _hold(outliers, tick, value)
    else:
        _keep(outliers, samples, tick, value)


@kernel
def _judge_held(outliers: Outliers, samples: Grid, tick: float, value: float) -> bool:
    """Use a new sample to drop, keep or go on holding the held samples. Return whether the new one is held too."""
    if _stand_out(outliers, value):
        outliers.removed += outliers.held
        outliers.held = 0
        return False
    jump = abs(outliers.held_values[0] - outliers.value)
    onward = abs(value - outliers.held_values[outliers.held - 1])
    has_stayed = onward < LEVEL * jump
    is_wild = min(jump, abs(value - outliers.value)) > WILD * max(outliers.steepest_step, _limit(outliers))
    is_digital = outliers.flat >= SETTLING and has_stayed
    most_held = LONGEST_RUN if is_wild else outliers.most_held if has_stayed else 0
    if outliers.held < most_held and not is_digital:
        _hold(outliers, tick, value)
        return True
    for i in range(outliers.held):
        _keep(outliers, samples, outliers.held_ticks[i], outliers.held_values[i])
    outliers.held = 0
    return False


@kernel
def _stand_out(outliers: Outliers, after: float) -> bool:
    """Return whether each held sample lies far beyond the samples on both sides, and together they make no beat."""
    middle = (outliers.value + after) / 2
    nearest = math.inf
    height = 0.0
    steepest = abs(after - outliers.held_values[outliers.held - 1])
    path = steepest
    previous = outliers.value
    for i in range(outliers.held):
        value = outliers.held_values[i]
        nearest = min(nearest, abs(value - middle))
        height = max(height, abs(value - middle))
        steepest = max(steepest, abs(value - previous))
        path += abs(value - previous)
        previous = value
    is_beat = outliers.most_held == 1 and steepest < GENTLE * height and path < OUT_AND_BACK * height
    return nearest > abs(after - outliers.value) + STANDS_OUT * _limit(outliers) and not is_beat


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
def _keep(outliers: Outliers, samples: Grid, tick: float, value: float) -> None:
    """Pass a sample on to the grid, and update the usual and the steepest step."""
    step = value - outliers.value if outliers.kept else 0.0
    outliers.kept += 1
    outliers.usual_step += max(outliers.pace, 1 / outliers.kept) * (abs(step) - outliers.usual_step)
    # The steepest step grows only gradually, or one wild value that got through would let in the next.
    steepest = min(abs(step), WILD * max(outliers.steepest_step, outliers.usual_step))
    outliers.steepest_step = max(steepest, outliers.steepest_step * (1 - outliers.pace / STEEPEST_S))
    outliers.value = value
    outliers.step = step
    outliers.flat = 0 if step else outliers.flat + 1
    grid.push(samples, tick, value)
