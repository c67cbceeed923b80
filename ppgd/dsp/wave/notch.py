"""Cancels one steady interfering tone and its harmonics, and follows its frequency. rate/tones.py decides when.

This is Widrow's adaptive notch filter. Each harmonic (a whole multiple of the tone's frequency) is modelled by a
phasor: a complex number that rotates at that frequency. Whatever remains after subtracting the phasors is used to
correct them.
"""

import math
from typing import Annotated

from ppgd.dsp.kernels.maths import TINY
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.history import MASK, RATE_HZ, History

HARMONICS = 3  # A lamp's flicker has little power beyond this many harmonics.
# This is wide enough for the drift of the mains frequency, and narrow enough to keep a pulse 20 BPM away.
WIDTH_HZ = 0.2
# The width is at least this times the frequency squared. A fast tone is far from any pulse, so its notch may be wider.
WIDENING = 0.03
PULL = 0.3  # This fraction of each second's phase error is added to the frequency.


class Phasor(State):
    """The amplitude and phase of one harmonic, as a rotating complex number."""

    real: float
    imaginary: float
    cosine: float  # `cosine` and `sine` are those of the angle that it turns in one tick.
    sine: float


class Notch(State):
    """The filter's frequency, and its estimate of each harmonic."""

    hz: float  # This is 0 while the filter is off.
    phasors: Annotated[list[Phasor], HARMONICS]
    gain: float
    phase: float  # This is the phase of the first harmonic a second ago, in cycles.


@kernel
def engage(notch: Notch, hz: float) -> None:
    """Start cancelling a tone at `hz`."""
    for i in range(HARMONICS):
        notch.phasors[i].real = 0.0
        notch.phasors[i].imaginary = 0.0
    _tune(notch, hz)


@kernel
def cancel(notch: Notch, history: History, first: int, end: int) -> None:
    """Subtract the tone from `history.pulse`, for the ticks from `first` up to `end`, if the filter is on."""
    for tick in range(first, end if notch.hz else first):
        value = history.pulse[tick & MASK]
        for i in range(HARMONICS):
            value -= notch.phasors[i].real
        for i in range(HARMONICS):
            phasor = notch.phasors[i]
            real = phasor.real + notch.gain * value
            phasor.real = real * phasor.cosine - phasor.imaginary * phasor.sine
            phasor.imaginary = real * phasor.sine + phasor.imaginary * phasor.cosine
        history.pulse[tick & MASK] = value


@kernel
def follow(notch: Notch, settled: bool) -> float:
    """Return the tone's amplitude and, if `settled`, correct the filter's frequency. Call it once a second."""
    tone = notch.phasors[0]
    phase = math.atan2(tone.imaginary, tone.real) / (2 * math.pi)
    slip = (phase - notch.phase - notch.hz + 0.5) % 1 - 0.5
    notch.phase = phase
    if settled:
        _tune(notch, notch.hz + PULL * slip)
    return math.hypot(tone.real, tone.imaginary) + TINY


@kernel
def _tune(notch: Notch, hz: float) -> None:
    notch.hz = hz
    notch.gain = 2 * math.pi * max(WIDTH_HZ, WIDENING * hz * hz) / RATE_HZ
    for i in range(HARMONICS):
        turn = 2 * math.pi * (i + 1) * hz / RATE_HZ
        notch.phasors[i].cosine = math.cos(turn)
        notch.phasors[i].sine = math.sin(turn)
