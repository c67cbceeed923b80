"""Computes the power spectrum of the normal beat-to-beat intervals, and the power in each frequency band.

The intervals are joined by a cubic spline and resampled evenly. The spectrum is one periodogram (a single Fourier
transform) over the whole span, since shorter windows lose the slowest waves. For the same reason the taper is a light
one: the square root of half a sine wave.
"""

import math
from typing import Annotated

from ppgd.dsp.kernels import fft, spline
from ppgd.dsp.kernels.fft import BINS, SIZE, Transform
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.vitals.tachogram import CAPACITY, Tachogram

# These are the standard edges of the low (LF) and high (HF) frequency bands. Very low (VLF) is all below `LF_HZ`.
LF_HZ = 0.04
HF_HZ = 0.15
TOP_HZ = 0.4
ENOUGH_S = 110  # A spectrum needs the standard 2 minutes, less some time to start.
LONGEST_HOLE_S = 10  # This is one cycle of the LF band. The spectrum uses only what follows a longer gap.
LEAST_COVER = 0.8  # If the intervals cover a smaller share of the span, the lines across gaps shape the spectrum.
BRIDGED = 1.5  # Across a step of more than this many intervals a spline would overshoot, so a straight line is used.
MOST_CYCLES = 0.42  # Cycles per beat at which the gain correction is capped. Nearer 0.5, a wave and its alias merge.
POINTS = 2 * SIZE


class Bands(State):
    """The normal intervals, their evenly resampled series, and its power spectrum."""

    count: int
    times_s: Annotated[list[float], CAPACITY]
    intervals_ms: Annotated[list[float], CAPACITY]
    bend: Annotated[list[float], CAPACITY]
    work: Annotated[list[float], CAPACITY]
    series: Annotated[list[float], POINTS]
    weights: Annotated[list[float], POINTS]  # The squares of the taper, which sum to 1.
    density: Annotated[list[float], BINS]  # ms²/Hz
    bin_hz: float


def prepare(bands: Bands) -> None:
    """Compute the weights of the taper."""
    sines = [math.sin(math.pi * (k + 0.5) / POINTS) for k in range(POINTS)]
    total = math.fsum(sines)
    bands.weights[:] = [sine / total for sine in sines]


@kernel
def estimate(bands: Bands, tachogram: Tachogram, transform: Transform) -> float:
    """Compute the spectrum. Return the seconds that it spans, or 0 if there are too few intervals."""
    covered_s = _gather(bands, tachogram)
    span_s = bands.times_s[bands.count - 1] - bands.times_s[0] if bands.count else 0.0
    if span_s < ENOUGH_S or covered_s < LEAST_COVER * span_s:
        return 0.0
    mean_ms = _resample(bands, span_s / POINTS)
    for k in range(SIZE):
        transform.first[k] = (bands.series[2 * k] - mean_ms) * math.sqrt(bands.weights[2 * k])
        transform.second[k] = (bands.series[2 * k + 1] - mean_ms) * math.sqrt(bands.weights[2 * k + 1])
    fft.long_powers(transform, bands.density)
    bands.bin_hz = 1 / span_s
    for k in range(BINS):
        gain = _spline_gain(min(MOST_CYCLES, k * bands.bin_hz * mean_ms / 1000))
        bands.density[k] *= 2 / (POINTS * bands.bin_hz * gain * gain)
    return span_s


@kernel
def power(bands: Bands, low_hz: float, high_hz: float) -> float:
    """Return the power between two frequencies, in ms²."""
    total = 0.0
    for k in range(BINS):
        overlap_hz = min(high_hz, (k + 0.5) * bands.bin_hz) - max(low_hz, (k - 0.5) * bands.bin_hz)
        total += bands.density[k] * max(0.0, overlap_hz)
    return total


@kernel
def _gather(bands: Bands, tachogram: Tachogram) -> float:
    """Copy the normal intervals since the last long gap, and return their sum in seconds."""
    count = 0
    covered_s = 0.0
    for i in range(tachogram.count):
        interval = tachogram.items[i]
        if interval.normal:
            if count and interval.end_s - bands.times_s[count - 1] > LONGEST_HOLE_S:
                count = 0
                covered_s = 0.0
            bands.times_s[count] = interval.end_s
            bands.intervals_ms[count] = interval.ms
            count = count + 1
            covered_s = covered_s + interval.ms / 1000
    bands.count = count
    return covered_s


@kernel
def _resample(bands: Bands, step_s: float) -> float:
    """Fill `bands.series` with the intervals at even steps of time, and return its weighted mean."""
    times_s = bands.times_s
    intervals_ms = bands.intervals_ms
    spline.fit(times_s, intervals_ms, bands.count, bands.bend, bands.work)
    i = 0
    mean_ms = 0.0
    for k in range(POINTS):
        at_s = times_s[0] + k * step_s
        while times_s[i + 1] < at_s:
            i += 1
        length_s = times_s[i + 1] - times_s[i]
        if length_s > BRIDGED * intervals_ms[i + 1] / 1000:
            bands.series[k] = intervals_ms[i] + (at_s - times_s[i]) / length_s * (intervals_ms[i + 1] - intervals_ms[i])
        else:
            bands.series[k] = spline.value_at(times_s, intervals_ms, bands.bend, i, at_s)
        mean_ms += bands.weights[k] * bands.series[k]
    return mean_ms


@kernel
def _spline_gain(cycles: float) -> float:
    """Return the share of a wave's amplitude that a cubic spline keeps, given the wave's cycles per knot."""
    sinc = math.sin(math.pi * cycles) / (math.pi * cycles) if cycles > 0 else 1.0
    return sinc * sinc * sinc * sinc * 3 / (2 + math.cos(2 * math.pi * cycles))
