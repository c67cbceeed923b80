"""Holds the steps that the three methods of Tun (2021) share: clipping repair, a low-pass FIR filter and peak fitting.

Departures from the paper:
- The FIR is designed for the recording's rate, with the same cut-off and length in time, and is centred. It is left
  out below 50 Hz, where it would remove nothing.
- A plateau (a clipped peak) is a run of samples in the top 1% of the signal's range. The paper gives no figure.
- The curve that is fitted to a peak is a parabola through three samples.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, ndimage, signal

from ppgd.analysis.methods.published import Floats
from ppgd.dsp.kernels.maths import vertex

CUTOFF_HZ = 22.5
LENGTH_S = 0.3
FLANK_S = 0.1
PLATEAU_RANGE_S = (0.04, 0.4)


def clean(values: Floats, rate_hz: float) -> Floats:
    """Repair the clipped peaks, and then apply the low-pass filter."""
    values = repair_clipping(values, rate_hz)
    if rate_hz < 50:
        return values
    taps = signal.firwin(round(LENGTH_S * rate_hz) | 1, CUTOFF_HZ, window=("kaiser", 1.99), fs=rate_hz)
    return np.asarray(ndimage.convolve1d(values, taps, mode="nearest"))


def repair_clipping(values: Floats, rate_hz: float) -> Floats:
    """Return a copy in which each plateau is replaced by a cubic spline through the samples on both sides of it."""
    repaired = values.copy()
    flank = max(2, round(FLANK_S * rate_hz))
    for start, end in runs(values > values.max() - np.ptp(values) / 100):
        if (
            PLATEAU_RANGE_S[0] <= (end - start) / rate_hz <= PLATEAU_RANGE_S[1]
            and flank <= start <= end <= len(values) - flank
        ):
            known = np.r_[start - flank : start, end : end + flank]
            repaired[start:end] = interpolate.CubicSpline(known, values[known])(np.arange(start, end))
    return repaired


def runs(flags: ArrayLike) -> list[list[int]]:
    """Return the start and the end (exclusive) of each run of true values."""
    return list(np.flatnonzero(np.diff(np.r_[0, flags, 0])).reshape(-1, 2).tolist())


def fitted(values: Floats, peaks: list[int], rate_hz: float) -> Floats:
    """Return each peak's time in seconds, refined with a parabola through the peak and its two neighbours."""
    return np.array([(i + vertex(*values[i - 1 : i + 2])) / rate_hz for i in peaks if 0 < i < len(values) - 1])
