"""Holds the steps that the two methods of Chatterjee and Roy (2018) share: the touch-error gate and the windowed FFTs.

The gate drops each frame whose red level shows that the finger is not properly on the camera.

Departures from the paper:
- The gate applies only to a camera's frames, and keeps red levels of 200 to 250, which suit the authors' phone.
- A window lasts as long as 128 frames do at 28 frames a second, and the frame rate is not rounded.
- The FFT's bins are 13 BPM apart, so the peak is interpolated.
- Windows cover the whole recording. The paper's loop stops halfway.
"""

from collections.abc import Callable

import numpy as np

from ppgd.analysis.methods import spectra
from ppgd.analysis.methods.published import Floats, Rates, Waveform

TOUCH_RANGE = (200, 250)
BAND_HZ = (40 / 60, 220 / 60)
WINDOW_S = 128 / 28
SETTLING_S = 1


def rates(signal: Waveform, filtered: Callable[[Floats], Floats]) -> Rates:
    """Drop the frames with poor contact, apply `filtered`, and return the strongest frequency in each window."""
    values, rate_hz, red = signal
    kept = np.arange(len(values)) if red is None else np.flatnonzero((red >= TOUCH_RANGE[0]) & (red <= TOUCH_RANGE[1]))
    dropped = len(values) - len(kept)
    settling = round(SETTLING_S * rate_hz)
    length = round(WINDOW_S * rate_hz)
    if len(kept) < settling + length:
        return Rates(np.empty(0), np.empty(0), None, dropped)
    ends, bpm = spectra.strongest(filtered(values[kept] - values[kept[0]])[settling:], rate_hz, length, BAND_HZ)
    return Rates(
        (kept[settling + ends - 1] + 1) / rate_hz, bpm, float(np.mean(bpm[1:-1] if len(bpm) > 2 else bpm)), dropped
    )
