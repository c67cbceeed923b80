"""Ferdi and Abdelliche (2025): differentiate, rectify, square, threshold, then take the signal's maximum.

Departures from the paper:
- The differentiator reaches 0.1 s each way at any rate. That has the paper's upper cut-off, which its M = 31 has not.
- The paper gives no threshold. This one is a tenth of the 95th percentile.
- Every sample is tested against it, not windows of 100 ms.
"""

import numpy as np

from ppgd.analysis.methods.published import Peaks, Signal
from ppgd.dsp.wave.differentiator import coefficients

REACH_S = 0.1
SEARCH_S = 0.3
REFRACTORY_S = 0.4


def find(signal: Signal) -> Peaks:
    values, rate_hz, _ = signal
    weights = np.array(coefficients(round(REACH_S * rate_hz)))
    slope = np.convolve(np.pad(values, len(weights), "edge"), np.r_[weights[::-1], 0, -weights], "valid")
    energy = slope.clip(0) ** 2
    above = np.flatnonzero(energy > np.percentile(energy, 95) / 10)
    peaks = []
    next_above = 0
    while next_above < len(above):
        start = above[next_above]
        peaks.append(start + np.argmax(values[start : start + round(SEARCH_S * rate_hz)]))
        next_above = int(np.searchsorted(above, max(start + REFRACTORY_S * rate_hz, peaks[-1] + 1)))
    return Peaks(np.array(peaks) / rate_hz)
