"""The breathing rate over the last minute, from the three ways in which breathing moves the pulse.

They are its baseline, its beats' height and their intervals, as in Karlen et al. (2013). Few sensors show all three, so
the rate is the peak of their pooled spectra, and is given only where that peak stands well clear of any other.
"""

import math
from typing import Annotated

from ppgd.dsp.kernels import fft
from ppgd.dsp.kernels.fft import BINS, SIZE, Transform
from ppgd.dsp.kernels.maths import TINY, clamp, rounded, vertex
from ppgd.dsp.kernels.outbox import Row
from ppgd.dsp.kernels.state import State, kernel

EVERY_S, WINDOW_S = 10, 60
ENOUGH_S = 44  # of beats in the window: under three of the slowest breaths show nothing
LONGEST_STEP_S = 3.0  # between two beats: any more is a hole
POINT_HZ = 3
POINTS = WINDOW_S * POINT_HZ
BIN_PER_MIN = 60 * POINT_HZ / SIZE
SLOWEST, FASTEST = 4.0, 40.0  # a minute
LOW, HIGH = int(SLOWEST / BIN_PER_MIN) - 2, int(FASTEST / BIN_PER_MIN) + 4  # bins: room for a whole peak at each limit
SLACK = 0.5  # a minute: a rate this little beyond a limit is at the limit
APART = 4  # bins between two peaks that can be told apart
KNOCK = 2.0  # times a series' mean step: a larger one is cut down to that
LEAK = 0.6  # a point: summing the steps again with this leak evens out the slow waves that every series has
BASELINE, HEIGHT, INTERVAL = range(3)
WEIGHTS = (0.41, 0.14, 0.45)
FAINT = (0.003, 0.018, 0.0018)  # swings under these, against a beat's height or interval, are only rounding
WANDER_BIN = 12  # 8 a minute: a slower baseline may be wander, so it only seconds what the beats show
MEMORY = 0.9  # of the pooled spectrum, from one record to the next: a peak that lasts counts for more
EVEN_ODDS, STEEPNESS = 0.33, 3.0  # the peak's clarity at which half of the rates are right, and how fast that changes
SURE = 0.75  # the least chance of being right at which a rate is given
KEPT = 512  # two values for each beat, at the fastest
SLOT = KEPT - 1


class Series(State):
    count: int
    times_s: Annotated[list[float], KEPT]
    values: Annotated[list[float], KEPT]


class Breathing(State):
    series: Annotated[list[Series], len(WEIGHTS)]
    power: Annotated[list[float], BINS]
    spare: Annotated[list[float], BINS]
    pooled: Annotated[list[float], BINS]
    lately: Annotated[list[float], BINS]
    remembers: bool
    per_min: float  # NaN unless it is sure
    chance: float


@kernel
def add(state: Breathing, kind: int, time_s: float, value: float) -> None:
    series = state.series[kind]
    if series.count == 0 or time_s > series.times_s[(series.count - 1) & SLOT]:
        series.times_s[series.count & SLOT], series.values[series.count & SLOT] = time_s, value
        series.count += 1


@kernel
def clear(state: Breathing) -> None:
    for kind in range(len(WEIGHTS)):
        state.series[kind].count = 0
    state.remembers = False


@kernel
def estimate(state: Breathing, now_s: float, transform: Transform) -> None:
    state.per_min, state.chance = math.nan, 0.0
    for k in range(BINS):
        state.pooled[k] = 0.0
    size = 0.0
    for kind in (INTERVAL, HEIGHT, BASELINE):
        level = _resample(state.series[kind], now_s - WINDOW_S, transform)
        if math.isnan(level):
            state.remembers = False
            return
        size = size if kind == BASELINE else level  # the baseline is measured against the height
        _whiten(transform.first)
        fft.powers(transform, state.power, state.spare)
        _pool(state, kind, FAINT[kind] * size)
    for k in range(LOW, HIGH):
        state.lately[k] = (
            MEMORY * state.lately[k] + (1 - MEMORY) * state.pooled[k] if state.remembers else state.pooled[k]
        )
        state.pooled[k] = math.sqrt(math.sqrt(state.pooled[k] * state.lately[k]))
    state.remembers = True
    _judge_peak(state)


@kernel
def describe(state: Breathing, row: Row) -> None:
    row.breaths_per_min, row.quality = rounded(state.per_min, 10), math.floor(100 * state.chance) / 100


@kernel
def _resample(series: Series, start_s: float, transform: Transform) -> float:
    """Join the values by lines, as the transform's first signal. Returns their mean, or NaN if there are too few."""
    fft.clear(transform)
    times_s, values, i = series.times_s, series.values, max(0, series.count - KEPT)
    total, covered = 0.0, 0
    for k in range(POINTS if series.count > 1 else 0):
        at_s = start_s + k / POINT_HZ
        while i < series.count - 2 and times_s[(i + 1) & SLOT] < at_s:
            i += 1
        before, after = i & SLOT, (i + 1) & SLOT
        part = (at_s - times_s[before]) / (times_s[after] - times_s[before])
        transform.first[k] = values[before] + clamp(part, 0.0, 1.0) * (values[after] - values[before])
        total += transform.first[k]
        covered += 0 <= part <= 1 and times_s[after] - times_s[before] < LONGEST_STEP_S
    return total / POINTS if covered >= ENOUGH_S * POINT_HZ else math.nan


@kernel
def _whiten(points: list[float]) -> None:
    size = drift = 0.0
    for k in range(POINTS - 1):
        points[k] = points[k + 1] - points[k]
        size += abs(points[k]) / POINTS
    points[POINTS - 1] = 0.0
    for k in range(POINTS):
        points[k] = clamp(points[k], -KNOCK * size, KNOCK * size)
        drift += points[k] / POINTS
    level = 0.0
    for k in range(POINTS):
        level = LEAK * level + points[k] - drift
        points[k] = level * math.sqrt(math.sin(math.pi * (k + 0.5) / POINTS))


@kernel
def _pool(state: Breathing, kind: int, faint: float) -> None:
    """Add the squares of each peak's share of the power, so that a series with one clear peak outweighs a vague one."""
    power, total = state.power, POINTS * SIZE * faint * faint + TINY
    for k in range(LOW, HIGH):
        total += power[k]
    for k in range(LOW, HIGH):
        share = (power[k - 1] + power[k] + power[k + 1]) / total
        part = WEIGHTS[kind] * share * share
        state.pooled[k] += min(part, state.pooled[k]) if kind == BASELINE and k < WANDER_BIN else part


@kernel
def _judge_peak(state: Breathing) -> None:
    pooled, best, rival = state.pooled, LOW, TINY
    for k in range(LOW, HIGH):
        best = k if pooled[k] > pooled[best] else best
    for k in range(LOW, HIGH):
        rival = max(rival, pooled[k] if min(abs(k - best), abs(k - 2 * best)) > APART else 0.0)
    per_min = (best + vertex(pooled[best - 1], pooled[best], pooled[best + 1])) * BIN_PER_MIN
    if SLOWEST - SLACK < per_min < FASTEST + SLACK:
        odds = math.pow(pooled[best] * pooled[best] / rival / EVEN_ODDS, STEEPNESS)
        state.chance = odds / (1 + odds)
        state.per_min = clamp(per_min, SLOWEST, FASTEST) if state.chance >= SURE else math.nan
