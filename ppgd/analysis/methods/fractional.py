"""Finds beats with the fractional-order differentiator of Ferdi and Abdelliche (2025).

The signal is differentiated, negative slopes are set to zero, and the result is squared. Where that exceeds a
threshold, the signal's maximum just afterwards is taken as a beat.

Departures from the paper:
- The differentiator spans 0.1 s on each side at any sample rate. That gives the upper cut-off that the paper states,
  which the paper's own M = 31 does not.
- The paper gives no threshold. This one is a tenth of the 95th percentile.
- Every sample is tested against the threshold. The paper tests windows of 100 ms.
"""

import numpy as np

from ppgd.analysis.methods.published import Peaks, Waveform
from ppgd.dsp.wave.differentiator import coefficients

REACH_S = 0.1
SEARCH_S = 0.3  # The peak is looked for within this time after the threshold is crossed.
REFRACTORY_S = 0.4  # After one crossing, further ones are ignored for this long.


def find(signal: Waveform) -> Peaks:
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
