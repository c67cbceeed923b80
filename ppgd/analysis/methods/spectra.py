"""Finds the strongest frequency in each of a series of Hann windows. The three spectral methods share this step."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppgd.analysis.methods.published import Floats
from ppgd.dsp.kernels.maths import vertex


def strongest(values: Floats, rate_hz: float, length: int, band_hz: tuple[float, float]) -> tuple[NDArray[Any], Floats]:
    """Return the end index and the interpolated peak, in BPM, of windows of `length` samples, one second apart."""
    starts = np.arange(0, len(values) - length + 1, rate_hz).astype(int)
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    band = np.flatnonzero((hz >= band_hz[0]) & (hz <= band_hz[1]))
    window = np.hanning(length)
    peaks = []
    for start in starts:
        piece = values[start : start + length]
        level = np.log(abs(np.fft.rfft((piece - piece.mean()) * window)) + 1e-30)
        best = band[np.argmax(level[band])]
        peaks.append(best + vertex(*level[best - 1 : best + 2]))
    return starts + length, np.array(peaks) * 60 * rate_hz / length
