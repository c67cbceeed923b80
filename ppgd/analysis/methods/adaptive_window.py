"""Finds beats with the adaptive window of Tun (2021).

A peak is a sample that is the maximum of a window around it. The window's width is half of the last beat interval.

Departures from the paper, besides those in tun.py:
- The paper gives no first width and no limits. The window starts at its width for 60 BPM and never exceeds it, since a
  missed beat would otherwise widen it and make it miss more.
- The window extends by that width on each side. If that were its whole width, it would accept each pulse's second
  wave (the smaller bump after the main peak) as a beat, and would then shrink.
"""

import numpy as np
from scipy.signal import find_peaks

from ppgd.analysis.methods import tun
from ppgd.analysis.methods.published import Peaks, Waveform

FIRST_INTERVAL_S = 1.0
INTERVAL_RANGE_S = (0.25, 1.0)


def find(signal: Waveform) -> Peaks:
    values = tun.clean(signal.values, signal.rate_hz)
    peaks = list[int]()
    interval_s = FIRST_INTERVAL_S
    for i in find_peaks(values)[0].tolist():
        reach = round(interval_s / 2 * signal.rate_hz)
        if values[i] >= values[max(0, i - reach) : i + reach + 1].max():
            interval_s = np.clip((i - peaks[-1]) / signal.rate_hz, *INTERVAL_RANGE_S) if peaks else interval_s
            peaks.append(i)
    return Peaks(tun.fitted(values, peaks, signal.rate_hz))
