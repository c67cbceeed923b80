"""The sliding STFT: once a second, the power spectrum of the slope over the last 8 s and over the last 3 s."""

import math
from typing import Annotated

from ppgd.dsp.differentiator import REACH
from ppgd.dsp.maths import TINY, median
from ppgd.dsp.state import State, kernel
from ppgd.dsp.trace import MASK, RATE_HZ, WINDOW, Trace

STRIDE = 8  # ticks a point: 12.5 Hz, since the differentiator leaves little above 6 Hz
POINTS = WINDOW // STRIDE
RECENT = 38  # points
SIZE = 256
BINS = SIZE // 2
BIN_BPM = 60 * RATE_HZ / STRIDE / SIZE
BURST = 2.5  # times the usual peak: more is a knock, and is cut off


class Spectrum(State):
    power: Annotated[list[float], BINS]  # each sums to 1, or to 0 on a flat line
    recent: Annotated[list[float], BINS]
    points: Annotated[list[float], POINTS]
    peaks: Annotated[list[float], 4]
    real: Annotated[list[float], SIZE]
    imaginary: Annotated[list[float], SIZE]
    cosine: Annotated[list[float], BINS]
    sine: Annotated[list[float], BINS]
    shuffled: Annotated[list[int], SIZE]
    window: Annotated[list[float], POINTS]
    recent_window: Annotated[list[float], RECENT]


def prepare(spectrum: Spectrum) -> None:
    spectrum.cosine[:] = [math.cos(math.pi * k / BINS) for k in range(BINS)]
    spectrum.sine[:] = [-math.sin(math.pi * k / BINS) for k in range(BINS)]
    spectrum.shuffled[:] = [int(f"{k:08b}"[::-1], 2) for k in range(SIZE)]
    spectrum.window[:] = [math.sin(math.pi * (k + 0.5) / POINTS) for k in range(POINTS)]
    spectrum.recent_window[:] = [math.sin(math.pi * (k + 0.5) / RECENT) ** 0.5 for k in range(RECENT)]


@kernel
def update(spectrum: Spectrum, trace: Trace) -> None:
    _gather(spectrum, trace)
    real, imaginary = spectrum.real, spectrum.imaginary
    for k in range(SIZE):
        real[k] = imaginary[k] = 0.0
    # Two real signals share one complex transform, and are told apart by symmetry.
    for k in range(POINTS):
        real[spectrum.shuffled[k]] = spectrum.points[k] * spectrum.window[k]
    for k in range(RECENT):
        imaginary[spectrum.shuffled[k]] = spectrum.points[POINTS - RECENT + k] * spectrum.recent_window[k]
    _transform(spectrum)
    whole = recent = 0.0
    for k in range(1, BINS):
        a, b, c, d = real[k], imaginary[k], real[SIZE - k], imaginary[SIZE - k]
        spectrum.power[k] = (a + c) * (a + c) + (b - d) * (b - d)
        spectrum.recent[k] = (b + d) * (b + d) + (a - c) * (a - c)
        whole += spectrum.power[k]
        recent += spectrum.recent[k]
    whole_scale, recent_scale = 1 / (whole + TINY), 1 / (recent + 1e-4 * whole + TINY)
    for k in range(BINS):
        spectrum.power[k] *= whole_scale
        spectrum.recent[k] *= recent_scale


@kernel
def _gather(spectrum: Spectrum, trace: Trace) -> None:
    points, first = spectrum.points, trace.now - REACH - WINDOW + 1
    for quarter in range(4):
        peak = 0.0
        for k in range(quarter * POINTS // 4, (quarter + 1) * POINTS // 4):
            tick = first + k * STRIDE
            points[k] = trace.slope[(tick + 2) & MASK] + trace.slope[(tick + 6) & MASK]
            peak = max(peak, abs(points[k]))
        spectrum.peaks[quarter] = peak
    limit = BURST * median(spectrum.peaks, 4)
    if limit > 0:
        for k in range(POINTS):
            points[k] = max(-limit, min(limit, points[k]))


@kernel
def _transform(spectrum: Spectrum) -> None:
    """A radix-2 FFT in place, of input in bit-reversed order. numba cannot call numpy's."""
    real, imaginary = spectrum.real, spectrum.imaginary
    half = 1
    while half < SIZE:
        for j in range(half):
            turn = j * (BINS // half)
            cosine, sine = spectrum.cosine[turn], spectrum.sine[turn]
            for low in range(j, SIZE, 2 * half):
                a, b = low & (SIZE - 1), (low + half) & (SIZE - 1)
                x, y = real[b] * cosine - imaginary[b] * sine, real[b] * sine + imaginary[b] * cosine
                real[b], imaginary[b] = real[a] - x, imaginary[a] - y
                real[a] += x
                imaginary[a] += y
        half *= 2


@kernel
def share(power: list[float], bpm: float, reach: int) -> float:
    """The part of the power that lies within `reach` bins of `bpm`."""
    middle, total = int(bpm / BIN_BPM + 0.5), 0.0
    for k in range(max(0, middle - reach), min(BINS, middle + reach + 1)):
        total += power[k]
    return total
