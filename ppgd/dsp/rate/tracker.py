"""Follows the pulse's peak from one spectrum to the next, so that a louder rhythm beside it does not take its place."""

import math
from typing import Annotated

from ppgd.dsp.kernels.fft import BINS
from ppgd.dsp.kernels.maths import TINY
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.rate.spectrum import BIN_BPM, LOBE, Spectrum, peak_bpm, share

# bins: just beyond 30 and 240 BPM
LOW = 9
HIGH = 84
JUMP = 1e-4  # the chance each second that the rate is suddenly elsewhere
FLOOR = 0.03  # of the strongest peak: what a bin is worth when it holds nothing
STEP = 0.21  # the chance each second that the rate moves up one bin, and the same down
STRIDE = 0.06  # the same for two bins
HARMONIC_WEIGHT = 0.5  # of the second harmonic's power, which a pulse has and a sway has not
HARMONIC_LIMIT = 1.4  # times the fundamental's power: a harmonic counts only beside its fundamental
TILT = 6.0  # bins: dividing the power by this plus its bin undoes part of the differentiator's tilt


class Tracker(State):
    belief: Annotated[list[float], BINS]  # the chance that the rate is in each bin
    salience: Annotated[list[float], BINS]
    work: Annotated[list[float], BINS]
    bpm: float
    certainty: float  # the belief near `bpm`
    prominence: float  # its peak over the strongest
    rival: float  # the strongest peak that is neither it nor its harmonic, over the strongest


@kernel
def update(tracker: Tracker, spectrum: Spectrum) -> None:
    belief = tracker.belief
    salience = tracker.salience
    work = tracker.work
    power = spectrum.power
    strongest = TINY
    for k in range(LOW, HIGH):
        harmonic = min(power[2 * k], HARMONIC_LIMIT * power[k]) if 2 * k < BINS else 0.0
        salience[k] = (power[k] + HARMONIC_WEIGHT * harmonic) / (TILT + k)
        strongest = max(strongest, salience[k])
    for k in range(LOW, HIGH):
        drifted = (1 - 2 * STEP - 2 * STRIDE) * belief[k] + STEP * (belief[k - 1] + belief[k + 1])
        drifted += STRIDE * (belief[k - 2] + belief[k + 2])
        work[k] = (drifted + JUMP / (HIGH - LOW)) * math.sqrt(FLOOR + salience[k] / strongest)
    total = 0.0
    best = LOW
    most = 0.0
    for k in range(LOW, HIGH):
        total += work[k]
        if work[k] > most:
            best = k
            most = work[k]
    for k in range(LOW, HIGH):
        belief[k] = work[k] / total
    tracker.certainty = share(belief, best * BIN_BPM, LOBE)
    for _ in range(LOBE):
        best += 1 if power[best + 1] > power[best] else -1 if power[best - 1] > power[best] else 0
    rival = 0.0
    for k in range(LOW, HIGH):
        rival = max(rival, salience[k] if min(abs(k - best), abs(k - 2 * best)) > 2 * LOBE else 0.0)
    tracker.bpm = peak_bpm(power, best)
    tracker.prominence = salience[best] / strongest
    tracker.rival = rival / strongest
