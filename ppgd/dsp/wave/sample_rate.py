"""Follows the sample rate from the samples' times, so that the stages stay tuned when a board is given a new sketch."""

from ppgd.dsp.kernels.state import State, inline_kernel
from ppgd.dsp.wave.grid import BRIDGE_TICKS
from ppgd.dsp.wave.history import RATE_HZ

# The rate has changed once a run of steps between samples are all longer, or all shorter, by this factor. A smaller
# change makes little difference to the stages.
CHANGE = 1.4
# The run needs this many steps and this many ticks, so that neither jitter nor a burst makes one.
RUN_STEPS = 12
RUN_TICKS = 30


class SampleRate(State):
    """The period that the stages are tuned for, and the current run of steps that differ from it."""

    period: float  # This is in ticks.
    steps: int
    is_slower: bool
    began_tick: float


@inline_kernel
def changed_hz(rate: SampleRate, before: float, tick: float) -> float:
    """Note the times of two successive samples. Return the new sample rate if it has changed, or else 0."""
    step = tick - before
    is_slower = step > CHANGE * rate.period
    if not (0 < step < BRIDGE_TICKS and (is_slower or CHANGE * step < rate.period)):
        rate.steps = 0
        return 0.0
    if rate.steps == 0 or is_slower != rate.is_slower:
        rate.steps = 0
        rate.is_slower = is_slower
        rate.began_tick = before
    rate.steps += 1
    length = tick - rate.began_tick
    return RATE_HZ * rate.steps / length if rate.steps >= RUN_STEPS and length >= RUN_TICKS else 0.0
