"""Designs the low-pass filters and measures them. The daemon needs this only for a design other than the default."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

# The filters must meet this specification. The band edges are fractions of half the sample rate.
PASS_EDGE = 0.4
PASS_RIPPLE = 0.05
STOP_EDGE = 0.5
STOP_RIPPLE = 0.035


class Ripple(NamedTuple):
    """A filter's largest deviation from the ideal gain, which is 1 in the pass band and 0 in the stop band."""

    pass_band: float
    stop_band: float

    @property
    def meets_specification(self) -> bool:
        return self.pass_band <= PASS_RIPPLE and self.stop_band <= STOP_RIPPLE


def kaiser() -> NDArray[np.float64]:
    """Return the taps (coefficients) of the default filter, a 30-tap design with a Kaiser window."""
    return np.asarray(signal.firwin(30, (PASS_EDGE + STOP_EDGE) / 2, window=("kaiser", 1.99)))


def equiripple() -> NDArray[np.float64]:
    """Return the taps in Table I of Tun (2021), which is a 31-tap Parks-McClellan design with equal weights."""
    return np.asarray(signal.remez(31, [0, PASS_EDGE, STOP_EDGE, 1], [1, 0], fs=2))


DESIGNS = {"kaiser": kaiser, "equiripple": equiripple}


def quantize(taps: NDArray[np.float64], bits: int = 16) -> NDArray[np.int64]:
    """Return the taps as signed integers of `bits` bits. 16 bits give Q15, in which 2**15 stands for 1."""
    return np.asarray(np.round(taps * 2 ** (bits - 1)), np.int64)


def ripple(taps: NDArray[np.float64]) -> Ripple:
    """Measure how far the gain of a filter with these taps is from the ideal, in each band."""
    pass_gain, stop_gain = (
        np.abs(signal.freqz(taps, worN=np.linspace(low, high, 2000), fs=2)[1])
        for low, high in ((0, PASS_EDGE), (STOP_EDGE, 1))
    )
    return Ripple(float(np.abs(pass_gain - 1).max()), float(stop_gain.max()))
