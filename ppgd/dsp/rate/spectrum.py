"""The sliding STFT: once a second, the power spectrum of the slope over the last 8 s and over the last 3 s."""

import math
from typing import Annotated

from ppgd.dsp.kernels import fft
from ppgd.dsp.kernels.fft import BINS, SIZE, Transform
from ppgd.dsp.kernels.maths import TINY, median, vertex
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.differentiator import REACH
from ppgd.dsp.wave.history import MASK, RATE_HZ, WINDOW, History

STRIDE = 8  # ticks a point: 12.5 Hz, since the differentiator leaves little above 6 Hz
POINTS = WINDOW // STRIDE
RECENT = 38  # points: 3 s, so that the end of a pulse shows early
BIN_BPM: float = 60 * RATE_HZ / STRIDE / SIZE
# bins each side of a line that hold its power, in each of the two spectra
LOBE = 2
RECENT_LOBE = 3
PARTS = 4  # of the window, each of which holds a beat
LEAST_RECENT = 1e-4  # of the whole: less is a flat line
BURST = 2.5  # times the usual peak: more is a knock, and is cut off


class Spectrum(State):
    power: Annotated[list[float], BINS]  # each sums to 1, or to 0 on a flat line
    recent: Annotated[list[float], BINS]
    total: float  # the power before that
    points: Annotated[list[float], POINTS]
    peaks: Annotated[list[float], PARTS]
    window: Annotated[list[float], POINTS]
    recent_window: Annotated[list[float], RECENT]


def prepare(spectrum: Spectrum) -> None:
    spectrum.window[:] = [math.sin(math.pi * (k + 0.5) / POINTS) for k in range(POINTS)]
    spectrum.recent_window[:] = [math.sin(math.pi * (k + 0.5) / RECENT) ** 0.5 for k in range(RECENT)]


@kernel
def update(spectrum: Spectrum, history: History, transform: Transform) -> None:
    _gather(spectrum, history)
    fft.clear(transform)
    for k in range(POINTS):
        transform.first[k] = spectrum.points[k] * spectrum.window[k]
    for k in range(RECENT):
        transform.second[k] = spectrum.points[POINTS - RECENT + k] * spectrum.recent_window[k]
    fft.powers(transform, spectrum.power, spectrum.recent)
    whole = 0.0
    recent = 0.0
    for k in range(1, BINS):
        whole += spectrum.power[k]
        recent += spectrum.recent[k]
    spectrum.total = whole
    whole_scale = 1 / (whole + TINY)
    recent_scale = 1 / (recent + LEAST_RECENT * whole + TINY)
    for k in range(BINS):
        spectrum.power[k] *= whole_scale
        spectrum.recent[k] *= recent_scale


@kernel
def _gather(spectrum: Spectrum, history: History) -> None:
    points = spectrum.points
    first = history.now - REACH - WINDOW + 1
    for part in range(PARTS):
        peak = 0.0
        for k in range(part * POINTS // PARTS, (part + 1) * POINTS // PARTS):
            tick = first + k * STRIDE
            points[k] = history.slope[(tick + STRIDE // 4) & MASK] + history.slope[(tick + 3 * STRIDE // 4) & MASK]
            peak = max(peak, abs(points[k]))
        spectrum.peaks[part] = peak
    limit = BURST * median(spectrum.peaks, PARTS)
    if limit > 0:
        for k in range(POINTS):
            points[k] = max(-limit, min(limit, points[k]))


@kernel
def share(power: list[float], bpm: float, reach: int) -> float:
    """The part of the power that lies within `reach` bins of `bpm`."""
    middle = int(bpm / BIN_BPM + 0.5)
    total = 0.0
    for k in range(max(0, middle - reach), min(BINS, middle + reach + 1)):
        total += power[k]
    return total


@kernel
def peak_bpm(power: list[float], k: int) -> float:
    """The rate of the peak at bin `k`, finer than a bin."""
    return (k + vertex(math.sqrt(power[k - 1]), math.sqrt(power[k]), math.sqrt(power[k + 1]))) * BIN_BPM
