"""Finds beats with the moving average of Tun (2021).

Each run of samples above the moving average gives one peak. The average is raised in steps, and the step that gives
the steadiest rhythm is kept. That is the one with the lowest SDSD, the standard deviation of the differences between
successive intervals.

Departures from the paper, besides those in tun.py:
- The paper gives neither the steps nor the plausible rates. Here the steps are percentages of the signal's mean height
  above its lowest value, and the rates are 40 to 180 BPM.
- SDSD is taken relative to the mean interval. Plain SDSD favours whichever step finds the most peaks.
- The paper gives no rule for outliers. A peak is rejected if its interval differs from the mean by over 30% and over
  300 ms.
"""

import numpy as np
from scipy import ndimage

from ppgd.analysis.methods import tun
from ppgd.analysis.methods.published import Peaks, Waveform

HALF_WINDOW_S = 0.75
STEPS_PCT = (*range(5, 30, 5), *range(30, 130, 10))
PLAUSIBLE_BPM = (40, 180)
OUTLIER = 0.3
OUTLIER_S = 0.3


def find(signal: Waveform) -> Peaks:
    values = tun.clean(signal.values, signal.rate_hz)
    half = round(HALF_WINDOW_S * signal.rate_hz)
    average = ndimage.uniform_filter1d(values, 2 * half + 1)
    average[:half] = values.mean()
    average[-half:] = values.mean()
    fits = []
    for step in STEPS_PCT:
        regions = tun.runs(values > average + step / 100 * (values.mean() - values.min()))
        times_s = tun.fitted(values, [a + int(np.argmax(values[a:b])) for a, b in regions], signal.rate_hz)
        if (
            len(times_s) > 3
            and PLAUSIBLE_BPM[0] <= 60 * len(times_s) * signal.rate_hz / len(values) <= PLAUSIBLE_BPM[1]
        ):
            fits.append(times_s)
    if not fits:
        return Peaks(np.empty(0))
    times_s = min(fits, key=lambda times_s: float(np.std(np.diff(times_s, 2)) / np.mean(np.diff(times_s))))
    intervals_s = np.diff(times_s)
    usual = abs(intervals_s - intervals_s.mean()) <= max(OUTLIER * intervals_s.mean(), OUTLIER_S)
    return Peaks(times_s, np.r_[True, usual])
