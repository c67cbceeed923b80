"""Finds the heart rate as Tun (2021) does: the strongest frequency from 0.8 to 3 Hz in a short-time Fourier transform.

Departures from the paper, besides those in tun.py:
- The paper gives no window. This one is a Hann window of 8 s, moved by 1 s, and the peak is interpolated.
"""

from ppgd.analysis.methods import spectra, tun
from ppgd.analysis.methods.published import Rates, Waveform

WINDOW_S = 8
BAND_HZ = (0.8, 3.0)


def find(signal: Waveform) -> Rates:
    values, rate_hz, _ = signal
    ends, bpm = spectra.strongest(tun.clean(values, rate_hz), rate_hz, round(WINDOW_S * rate_hz), BAND_HZ)
    return Rates(ends / rate_hz, bpm, float(bpm.mean()) if len(bpm) else None)
