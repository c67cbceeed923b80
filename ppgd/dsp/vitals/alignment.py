"""Times each beat finely, by sliding it along a template of the recent beats, and says how far off that may be.

The steepest point of an upstroke moves with every bit of noise. The whole upstroke and top move far less.
"""

import math
from typing import Annotated

from ppgd.dsp.kernels.maths import TINY, clamp
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.vitals.tachogram import UNTIMED_MS, Tachogram
from ppgd.dsp.wave.history import BLOCK, LENGTH, MASK, RATE_HZ, History

# ticks: from the foot to beyond the top, and between the points compared
BEFORE = 16
AFTER = 30
STRIDE = 2
POINTS = (BEFORE + AFTER) // STRIDE + 1
SETTLED = 60  # ticks after a beat, by when that much of its slope is final
MOST_SHIFT = 4.0  # ticks: a beat that fits only further away is another shape
ROUNDS = 2
PACE = 0.1  # the weight of one beat in the template
LEAST_LIKENESS = 0.5
TICK_MS = 1000 / RATE_HZ


class Alignment(State):
    beats: int  # in the template
    template: Annotated[list[float], POINTS]  # these three have no mean, and the first two have unit length
    shape: Annotated[list[float], POINTS]
    gradient: Annotated[list[float], POINTS]  # how the template changes when it is moved by a tick
    shift_ms: float  # of the last beat
    error_ms: float


@kernel
def refine(state: Alignment, intervals: Tachogram, history: History, sign: float) -> None:
    """Correct the intervals whose beats have been seen whole."""
    while intervals.refined < intervals.count and intervals.items[intervals.refined].tick < history.now - SETTLED:
        interval = intervals.items[intervals.refined]
        if not interval.adjoins:
            _align(state, history, sign, interval.tick - interval.ms / TICK_MS)
        interval.ms -= state.shift_ms
        interval.start_error_ms = state.error_ms
        _align(state, history, sign, interval.tick)
        interval.ms += state.shift_ms
        interval.error_ms = state.error_ms
        intervals.refined += 1


@kernel
def _align(state: Alignment, history: History, sign: float, tick: float) -> None:
    state.shift_ms = 0.0
    state.error_ms = UNTIMED_MS
    if tick - BEFORE - MOST_SHIFT < history.now + BLOCK - LENGTH:
        return
    _sample(state.shape, history, sign, tick)
    if state.beats == 0:
        _learn(state)
    steepness = _dot(state.gradient, state.gradient) + TINY
    shift = 0.0
    for _ in range(ROUNDS):
        likeness = max(LEAST_LIKENESS, _dot(state.shape, state.template))
        shift = clamp(shift - _dot(state.shape, state.gradient) / (steepness * likeness), -MOST_SHIFT, MOST_SHIFT)
        _sample(state.shape, history, sign, tick + shift)
    likeness = clamp(_dot(state.shape, state.template), TINY, 1.0)
    # This is the shift that would leave as large a misfit as is left.
    error = math.sqrt((1 - likeness * likeness) / steepness) / max(LEAST_LIKENESS, likeness)
    state.shift_ms = TICK_MS * shift
    state.error_ms = min(UNTIMED_MS, TICK_MS * error)
    _learn(state)


@kernel
def _sample(shape: list[float], history: History, sign: float, tick: float) -> None:
    whole = math.floor(tick)
    part = tick - whole
    for k in range(POINTS):
        at = whole - BEFORE + STRIDE * k
        shape[k] = sign * ((1 - part) * history.slope[at & MASK] + part * history.slope[(at + 1) & MASK])
    _centre(shape)
    _scale_to_unit(shape)


@kernel
def _learn(state: Alignment) -> None:
    template = state.template
    gradient = state.gradient
    state.beats += 1
    pace = max(PACE, 1 / state.beats)
    for k in range(POINTS):
        template[k] += pace * (state.shape[k] - template[k])
    _scale_to_unit(template)
    for k in range(POINTS):
        before = max(0, k - 1)
        after = min(POINTS - 1, k + 1)
        gradient[k] = (template[after] - template[before]) / (STRIDE * (after - before))
    _centre(gradient)
    overlap = _dot(gradient, template)  # a beat's size says nothing of its time
    for k in range(POINTS):
        gradient[k] -= overlap * template[k]


@kernel
def _centre(points: list[float]) -> None:
    total = 0.0
    for k in range(POINTS):
        total += points[k]
    for k in range(POINTS):
        points[k] -= total / POINTS


@kernel
def _scale_to_unit(points: list[float]) -> None:
    scale = 1 / (math.sqrt(_dot(points, points)) + TINY)
    for k in range(POINTS):
        points[k] *= scale


@kernel
def _dot(one: list[float], other: list[float]) -> float:
    total = 0.0
    for k in range(POINTS):
        total += one[k] * other[k]
    return total
