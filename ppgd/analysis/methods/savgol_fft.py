"""Finds the heart rate as Chatterjee and Roy (2018) do, with the Savitzky-Golay filter that they compare against.

Departures from the paper, besides those in chatterjee.py:
- The filter is of order 2 over 0.3 s. The paper's spans the whole recording, which would leave no pulse.
"""

from scipy.signal import savgol_filter

from ppgd.analysis.methods import chatterjee
from ppgd.analysis.methods.published import Rates, Waveform

SPAN_S = 0.3
ORDER = 2


def find(signal: Waveform) -> Rates:
    length = max(ORDER + 3, round(SPAN_S * signal.rate_hz) | 1)
    return chatterjee.rates(signal, lambda values: savgol_filter(values, length, ORDER))
