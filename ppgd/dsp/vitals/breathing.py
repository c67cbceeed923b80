"""The breathing rate over the last minute, from the three ways in which breathing moves the pulse.

They are its baseline, its beats' height and their intervals, as in Karlen et al. (2013). Few sensors show all three, so
the rate is the peak of their pooled spectra, and is given only where that peak stands well clear of any other.

The blood pressure has a wave of its own at about 6 a minute, Mayer's, which shows in all three too. Real breathing at
that pace swings the intervals much further. So a slow peak with a small swing gives way to any faster one.
"""

import math
from typing import Annotated

from ppgd.dsp.kernels import fft
from ppgd.dsp.kernels.fft import BINS, SIZE, Transform
from ppgd.dsp.kernels.maths import TINY, clamp, rounded
from ppgd.dsp.kernels.outbox import Row
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.vitals import breath_peak
from ppgd.dsp.vitals.breath_peak import FASTEST, HIGH, LOW, POINT_HZ, SLOWEST, Peak

EVERY_S = 10
WINDOW_S = 60
ENOUGH_S = 44  # of beats in the window: under three of the slowest breaths show nothing
LONGEST_STEP_S = 3.0  # between two beats: any more is a hole
POINTS = WINDOW_S * POINT_HZ
KNOCK = 2.0  # times a series' mean step: a larger one is cut down to that
LEAK = 0.6  # a point: summing the steps again with this leak evens out the slow waves that every series has
BASELINE, HEIGHT, INTERVAL = range(3)
WEIGHTS = (0.41, 0.14, 0.45)
FAINT = (0.003, 0.018, 0.0018)  # swings under these, against a beat's height or interval, are only rounding
# bins: Mayer waves lie between 5 and 9 a minute
MAYER_LOW = 7
MAYER_HIGH = 13
# of an interval, and of the intervals' power: Mayer waves have less of either
DEEP_SWING = 0.045
DEEP_SHARE = 0.45
# a smaller swing needs this share, and a peak so many times clearer
SHALLOW_SHARE = 0.28
SHALLOW_DOUBT = 3.3
FASTER_HINT = 0.43  # the clarity of a faster peak to which such a swing gives way
FASTER_DOUBT = 1.9  # such a peak stands out more easily with the slow waves gone, so its clarity is divided by this
HARMONIC = 0.4  # a minute: a faster peak so near twice the slow one is its harmonic
NEAR_HARMONIC = 1.0  # and one so near twice or three times it may be, so that neither is given
# the peak's clarity at which half of the rates are right, and how fast that changes
EVEN_ODDS = 0.345
STEEPNESS = 3.0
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
    interval_power: Annotated[list[float], BINS]
    whole: Peak
    faster: Peak  # above the Mayer waves
    per_min: float  # NaN unless it is sure
    chance: float


@kernel
def add(state: Breathing, kind: int, time_s: float, value: float) -> None:
    series = state.series[kind]
    if series.count == 0 or time_s > series.times_s[(series.count - 1) & SLOT]:
        series.times_s[series.count & SLOT] = time_s
        series.values[series.count & SLOT] = value
        series.count += 1


@kernel
def clear(state: Breathing) -> None:
    for kind in range(len(WEIGHTS)):
        state.series[kind].count = 0
    state.whole.remembers = False
    state.faster.remembers = False


@kernel
def estimate(state: Breathing, now_s: float, transform: Transform) -> None:
    state.per_min = math.nan
    state.chance = 0.0
    breath_peak.begin(state.whole)
    breath_peak.begin(state.faster)
    size = 0.0
    interval_ms = 0.0
    for kind in (INTERVAL, HEIGHT, BASELINE):
        level = _resample(state.series[kind], now_s - WINDOW_S, transform)
        if math.isnan(level):
            state.whole.remembers = False
            state.faster.remembers = False
            return
        size = size if kind == BASELINE else level  # the baseline is measured against the height
        interval_ms = level if kind == INTERVAL else interval_ms
        power = state.interval_power if kind == INTERVAL else state.power
        _whiten(transform.first)
        fft.powers(transform, power, state.spare)
        floor = POINTS * SIZE * (FAINT[kind] * size) ** 2
        breath_peak.pool(state.whole, power, LOW, WEIGHTS[kind], floor, kind == BASELINE)
        breath_peak.pool(state.faster, power, MAYER_HIGH, WEIGHTS[kind], floor, kind == BASELINE)
    breath_peak.cut_flank(state.faster, MAYER_HIGH)
    breath_peak.find(state.whole)
    breath_peak.find(state.faster)
    _choose(state, interval_ms)


@kernel
def describe(state: Breathing, row: Row) -> None:
    row.breaths_per_min = rounded(state.per_min, 10)
    row.quality = math.floor(100 * state.chance) / 100


@kernel
def _resample(series: Series, start_s: float, transform: Transform) -> float:
    """Join the values by lines, as the transform's first signal. Returns their mean, or NaN if there are too few."""
    fft.clear(transform)
    times_s = series.times_s
    values = series.values
    i = max(0, series.count - KEPT)
    total = 0.0
    covered = 0
    for k in range(POINTS if series.count > 1 else 0):
        at_s = start_s + k / POINT_HZ
        while i < series.count - 2 and times_s[(i + 1) & SLOT] < at_s:
            i += 1
        before = i & SLOT
        after = (i + 1) & SLOT
        part = (at_s - times_s[before]) / (times_s[after] - times_s[before])
        transform.first[k] = values[before] + clamp(part, 0.0, 1.0) * (values[after] - values[before])
        total += transform.first[k]
        covered += 0 <= part <= 1 and times_s[after] - times_s[before] < LONGEST_STEP_S
    return total / POINTS if covered >= ENOUGH_S * POINT_HZ else math.nan


@kernel
def _whiten(points: list[float]) -> None:
    size = 0.0
    drift = 0.0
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
def _choose(state: Breathing, interval_ms: float) -> None:
    whole = state.whole
    faster = state.faster
    share, swing_ms = _interval_wave(state.interval_power, whole.bin)
    is_deep = swing_ms > DEEP_SWING * interval_ms and share > DEEP_SHARE
    if is_deep or not MAYER_LOW <= whole.bin < MAYER_HIGH:
        _offer(state, whole.per_min, whole.clarity)
    elif faster.clarity < FASTER_HINT or abs(faster.per_min - 2 * whole.per_min) < HARMONIC:
        _offer(state, whole.per_min, whole.clarity / SHALLOW_DOUBT if share > SHALLOW_SHARE else 0.0)
    elif min(abs(faster.per_min - 2 * whole.per_min), abs(faster.per_min - 3 * whole.per_min)) > NEAR_HARMONIC:
        _offer(state, faster.per_min, faster.clarity / FASTER_DOUBT)


@kernel
def _offer(state: Breathing, per_min: float, clarity: float) -> None:
    odds = math.pow(clarity / EVEN_ODDS, STEEPNESS)
    state.chance = odds / (1 + odds)
    state.per_min = clamp(per_min, SLOWEST, FASTEST) if state.chance >= SURE else math.nan


@kernel
def _interval_wave(power: list[float], k: int) -> tuple[float, float]:
    """The share of the intervals' power that lies at bin `k`, and how far that wave swings each way."""
    total = TINY
    for other in range(LOW, HIGH):
        total += power[other]
    near = power[k - 1] + power[k] + power[k + 1]
    # These undo the whitening and the taper.
    cosine = math.cos(2 * math.pi * k / SIZE)
    gain = (2 - 2 * cosine) / (1 - 2 * LEAK * cosine + LEAK * LEAK)
    return near / total, math.sqrt(2 * math.pi * (near + power[k - 2] + power[k + 2]) / (SIZE * POINTS * gain))
