"""Cancels one steady tone and its harmonics, and follows its frequency. rate/tones.py decides when.

Each harmonic is a phasor that turns with the tone, and is nudged by whatever is left over: Widrow's adaptive notch.
"""

import math
from typing import Annotated

from ppgd.dsp.kernels.maths import TINY
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.history import MASK, RATE_HZ, History

HARMONICS = 3  # a lamp's flicker has little beyond these
WIDTH_HZ = 0.2  # wide enough for the drift of the mains, and narrow enough to spare a pulse 20 BPM away
WIDENING = 0.03  # times the frequency squared: a fast tone is far from any pulse, so its notch may be wider
PULL = 0.3  # the share of a second's phase slip that goes into the frequency


class Phasor(State):
    real: float
    imaginary: float
    cosine: float  # of its turn in one tick
    sine: float


class Notch(State):
    hz: float  # 0 while it is off
    phasors: Annotated[list[Phasor], HARMONICS]
    gain: float
    phase: float  # of the fundamental, a second ago


@kernel
def engage(notch: Notch, hz: float) -> None:
    for i in range(HARMONICS):
        notch.phasors[i].real = 0.0
        notch.phasors[i].imaginary = 0.0
    _tune(notch, hz)


@kernel
def cancel(notch: Notch, history: History, first: int, end: int) -> None:
    """In `pulse`."""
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
    """Once a second. Returns the tone's height."""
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
