"""Finds the heart rate as Chatterjee and Roy (2018) do, with their second-order Butterworth band-pass filter.

chatterjee.py lists the departures from the paper.
"""

from scipy.signal import butter, sosfilt

from ppgd.analysis.methods import chatterjee
from ppgd.analysis.methods.published import Rates, Waveform


def find(signal: Waveform) -> Rates:
    sections = butter(2, chatterjee.BAND_HZ, "bandpass", fs=signal.rate_hz, output="sos")
    return chatterjee.rates(signal, lambda values: sosfilt(sections, values))
