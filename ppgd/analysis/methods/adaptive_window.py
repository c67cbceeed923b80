"""Tun (2021): a peak is the maximum of a window around it, which is half as wide as the last interval.

Departures from the paper, besides those in tun.py:
- It gives no first width and no limits. The window starts as for 60 BPM, and never grows past that, since a
  missed beat would otherwise widen it and make it miss more.
- The width is taken as the reach on each side. As the whole width, it admits every second wave, and then shrinks.
"""

import numpy as np
from scipy.signal import find_peaks

from ppgd.analysis.methods import tun
from ppgd.analysis.methods.published import Peaks, Signal

FIRST_INTERVAL_S = 1.0
INTERVAL_RANGE_S = (0.25, 1.0)


def find(signal: Signal) -> Peaks:
    values = tun.clean(signal.values, signal.rate_hz)
    peaks = list[int]()
    interval_s = FIRST_INTERVAL_S
    for i in find_peaks(values)[0].tolist():
        reach = round(interval_s / 2 * signal.rate_hz)
        if values[i] >= values[max(0, i - reach) : i + reach + 1].max():
            interval_s = np.clip((i - peaks[-1]) / signal.rate_hz, *INTERVAL_RANGE_S) if peaks else interval_s
            peaks.append(i)
    return Peaks(tun.fitted(values, peaks, signal.rate_hz))
