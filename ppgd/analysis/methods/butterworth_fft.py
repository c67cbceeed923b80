"""Chatterjee and Roy (2018), with their second-order Butterworth band-pass. chatterjee.py lists the departures."""

from scipy.signal import butter, sosfilt

from ppgd.analysis.methods import chatterjee
from ppgd.analysis.methods.published import Rates, Signal


def find(signal: Signal) -> Rates:
    sections = butter(2, chatterjee.BAND_HZ, "bandpass", fs=signal.rate_hz, output="sos")
    return chatterjee.rates(signal, lambda values: sosfilt(sections, values))
