"""Heart-rate variability over the accepted intervals of the last 5 minutes.

The spectrum is Welch's: intervals are joined by a cubic spline, and cut into three half-overlapping Hann windows.
"""

import math
from typing import Annotated

from ppgd.dsp.kernels import fft, spline
from ppgd.dsp.kernels.fft import BINS, SIZE, Transform
from ppgd.dsp.kernels.maths import rounded
from ppgd.dsp.kernels.outbox import Outbox, Row, code, post
from ppgd.dsp.kernels.state import State, kernel
from ppgd.records import Hrv

WINDOW_S = 300  # the standard length of a short-term recording
EVERY_S = 30  # a tenth of the window is new each time
CAPACITY = 1536  # intervals: 330 s at the fastest beat that can be picked
ENOUGH_FOR_TIME_S = 20  # several breaths, which drive the differences
ENOUGH_FOR_BANDS_S, ENOUGH_FOR_VLF_S = 110, 260  # the standard 2 and 5 minutes, less a start
LONGEST_HOLE_S = 10  # a cycle of the LF band; the spectrum uses only what follows a longer one
LEAST_COVER = 0.8  # of the span: with less, the lines across holes shape the spectrum
ADJOINING_S = 0.01  # a smaller hole between two intervals is only rounding
LARGE_STEP_MS = 50  # as pNN50 is defined
VLF_HZ, LF_HZ, HF_HZ, TOP_HZ = 0.0033, 0.04, 0.15, 0.4  # the standard band edges
HANN_POWER = 0.375  # a Hann window's mean square
HRV = code(Hrv)


class Variability(State):
    count: int
    times_s: Annotated[list[float], CAPACITY]  # where each interval ends
    intervals_ms: Annotated[list[float], CAPACITY]
    bend: Annotated[list[float], CAPACITY]
    work: Annotated[list[float], CAPACITY]
    series: Annotated[list[float], 2 * SIZE]
    density: Annotated[list[float], BINS]  # ms²/Hz
    powers: Annotated[list[float], BINS]
    spare: Annotated[list[float], BINS]
    bin_hz: float


@kernel
def add(state: Variability, time_s: float, interval_ms: float) -> None:
    if state.count < CAPACITY:
        state.times_s[state.count], state.intervals_ms[state.count] = time_s, interval_ms
        state.count += 1


@kernel
def report(state: Variability, now_s: float, transform: Transform, outbox: Outbox) -> None:
    _forget_before(state, now_s - WINDOW_S)
    row = post(outbox, HRV, now_s)
    _report_spread(state, row)
    span_s = _estimate_density(state, transform)
    if span_s > 0:
        lf, hf = _band(state, LF_HZ, HF_HZ), _band(state, HF_HZ, TOP_HZ)
        row.lf_ms2, row.hf_ms2 = rounded(lf, 10), rounded(hf, 10)
        if hf > 0:
            row.lf_hf = rounded(lf / hf, 1000)
        if span_s >= ENOUGH_FOR_VLF_S:
            row.vlf_ms2 = rounded(_band(state, VLF_HZ, LF_HZ), 10)


@kernel
def _forget_before(state: Variability, start_s: float) -> None:
    kept = 0
    for i in range(state.count):
        if state.times_s[i] > start_s:
            state.times_s[kept], state.intervals_ms[kept] = state.times_s[i], state.intervals_ms[i]
            kept += 1
    state.count = kept


@kernel
def _hole_before(state: Variability, i: int) -> float:
    """Seconds between the start of an interval and the end of the one before."""
    return state.times_s[i] - state.intervals_ms[i] / 1000 - state.times_s[i - 1]


@kernel
def _report_spread(state: Variability, row: Row) -> None:
    total = squares = steps = 0.0
    pairs = large = 0
    for i in range(state.count):
        total += state.intervals_ms[i]
    for i in range(state.count):
        departure = state.intervals_ms[i] - total / state.count
        squares += departure * departure
        if i and _hole_before(state, i) < ADJOINING_S:
            step = state.intervals_ms[i] - state.intervals_ms[i - 1]
            steps += step * step
            pairs += 1
            large += abs(step) > LARGE_STEP_MS
    if total >= 1000 * ENOUGH_FOR_TIME_S and 2 * pairs >= state.count:
        row.sdnn_ms = rounded(math.sqrt(squares / (state.count - 1)), 100)
        row.rmssd_ms = rounded(math.sqrt(steps / pairs), 100)
        row.pnn50_pct = rounded(100 * large / pairs, 100)


@kernel
def _estimate_density(state: Variability, transform: Transform) -> float:
    """Returns the seconds that the estimate rests on, or 0 if there are too few."""
    if state.count < 3:
        return 0.0
    first, holes_s = state.count - 1, 0.0
    while first > 0 and _hole_before(state, first) < LONGEST_HOLE_S:
        holes_s += _hole_before(state, first)
        first -= 1
    span_s = state.times_s[state.count - 1] - state.times_s[first]
    if span_s < ENOUGH_FOR_BANDS_S or holes_s > (1 - LEAST_COVER) * span_s:
        return 0.0
    _resample(state, first, span_s / (2 * SIZE))
    state.bin_hz = 2 / span_s
    fft.clear(transform)
    _taper(state, 0, transform, transform.first)
    _taper(state, SIZE, transform, transform.second)
    fft.powers(transform, state.density, state.powers)
    for k in range(BINS):
        state.density[k] += state.powers[k]
    fft.clear(transform)
    _taper(state, BINS, transform, transform.first)
    fft.powers(transform, state.powers, state.spare)
    scale = 2 / (3 * HANN_POWER * SIZE * SIZE * state.bin_hz)  # one-sided, over three windows
    for k in range(BINS):
        state.density[k] = (state.density[k] + state.powers[k]) * scale
    return span_s


@kernel
def _resample(state: Variability, first: int, step_s: float) -> None:
    times_s, intervals_ms = state.times_s, state.intervals_ms
    spline.fit(times_s, intervals_ms, state.count, state.bend, state.work)
    i = first
    for k in range(2 * SIZE):
        at = times_s[first] + k * step_s
        while times_s[i + 1] < at:
            i += 1
        if _hole_before(state, i + 1) > ADJOINING_S:  # a spline would swing wide across a hole
            part = (at - times_s[i]) / (times_s[i + 1] - times_s[i])
            state.series[k] = intervals_ms[i] + part * (intervals_ms[i + 1] - intervals_ms[i])
        else:
            state.series[k] = spline.value_at(times_s, intervals_ms, state.bend, i, at)


@kernel
def _taper(state: Variability, start: int, transform: Transform, into: list[float]) -> None:
    total = 0.0
    for k in range(SIZE):
        total += state.series[start + k]
    for k in range(SIZE):
        cosine = transform.cosine[k] if k < BINS else -transform.cosine[k - BINS]
        into[k] = (state.series[start + k] - total / SIZE) * 0.5 * (1 - cosine)


@kernel
def _band(state: Variability, low_hz: float, high_hz: float) -> float:
    total = 0.0
    for k in range(1, BINS):
        overlap_hz = min(high_hz, (k + 0.5) * state.bin_hz) - max(low_hz, (k - 0.5) * state.bin_hz)
        total += state.density[k] * max(0.0, overlap_hz)
    return total
