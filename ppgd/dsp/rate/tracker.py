"""Follows the pulse's peak from one spectrum to the next, so that a louder rhythm beside it does not take its place."""

import math
from typing import Annotated

from ppgd.dsp.kernels.fft import BINS
from ppgd.dsp.kernels.maths import TINY, vertex
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.rate.spectrum import BIN_BPM, Spectrum

LOW, HIGH = 9, 84  # bins: just beyond 30 and 240 BPM
JUMP = 1e-4  # the chance each second that the rate is suddenly elsewhere
FLOOR = 0.03  # of the strongest peak: what a bin is worth when it holds nothing


class Tracker(State):
    belief: Annotated[list[float], BINS]  # the chance that the rate is in each bin
    salience: Annotated[list[float], BINS]
    work: Annotated[list[float], BINS]
    bpm: float
    certainty: float  # the belief near `bpm`
    prominence: float  # its peak over the strongest


@kernel
def update(tracker: Tracker, spectrum: Spectrum) -> None:
    belief, salience, work, power = tracker.belief, tracker.salience, tracker.work, spectrum.power
    strongest = TINY
    for k in range(LOW, HIGH):
        # Dividing by k undoes part of the differentiator's tilt. A harmonic counts only beside its fundamental.
        harmonic = min(power[2 * k], 2 * power[k]) if 2 * k < BINS else 0.0
        salience[k] = (power[k] + 0.5 * harmonic) / k
        strongest = max(strongest, salience[k])
    for k in range(LOW, HIGH):
        drifted = 0.5 * belief[k] + 0.21 * (belief[k - 1] + belief[k + 1]) + 0.04 * (belief[k - 2] + belief[k + 2])
        work[k] = (drifted + JUMP / (HIGH - LOW)) * math.sqrt(FLOOR + salience[k] / strongest)
    total, best, most = 0.0, LOW, 0.0
    for k in range(LOW, HIGH):
        total += work[k]
        if work[k] > most:
            best, most = k, work[k]
    for k in range(LOW, HIGH):
        belief[k] = work[k] / total
    tracker.certainty = belief[best - 2] + belief[best - 1] + belief[best] + belief[best + 1] + belief[best + 2]
    for _ in range(2):
        best += 1 if power[best + 1] > power[best] else -1 if power[best - 1] > power[best] else 0
    offset = vertex(math.sqrt(power[best - 1]), math.sqrt(power[best]), math.sqrt(power[best + 1]))
    bpm = (best + offset) * BIN_BPM
    tracker.bpm, tracker.prominence = bpm, salience[best] / strongest
