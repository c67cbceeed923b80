"""Beat times of known variability, and what the variability stage makes of them."""

import numpy as np

from ppgd import Beat
from ppgd.dsp.vitals.intervals import Intervals


def series(lf_ms=0.0, hf_ms=0.0, noise_ms=0.0, seconds=299, mean_ms=800):
    """Intervals that swing at 0.1 and 0.25 Hz."""
    rng, times_s = np.random.default_rng(0), [0.0]
    while times_s[-1] < seconds:
        swing = lf_ms * np.sin(2 * np.pi * 0.1 * times_s[-1]) + hf_ms * np.sin(2 * np.pi * 0.25 * times_s[-1])
        times_s.append(times_s[-1] + round(mean_ms + swing + noise_ms * rng.normal()) / 1000)
    return np.array(times_s)


def measured(times_s, without=()):
    intervals = Intervals()
    for i, (at_s, length_s) in enumerate(zip(times_s[1:], np.diff(times_s), strict=True)):
        intervals.add(Beat(None, at_s, None if i in without else round(1000 * length_s), 1, None))
    return intervals.report(300)
