"""Measures, once a second, the things that tell a true rate from a false one. None depends on the signal's units."""

import math
from typing import Annotated

from ppgd.dsp.beats import Beats
from ppgd.dsp.maths import TINY, clamp, log_ratio
from ppgd.dsp.rhythm import Rhythm, is_sound
from ppgd.dsp.spectrum import Spectrum, share
from ppgd.dsp.state import State, kernel
from ppgd.dsp.trace import MASK, WINDOW, Trace
from ppgd.dsp.tracker import Tracker


class Evidence(State):
    likeness: float
    likeness_now: float
    repeat: float
    repeat_now: float
    repeat_lately: float
    intervals: float
    coverage: float
    unsound: float
    spread: float
    jitter: float
    longest: float
    shortest: float
    skipped: float
    unevenness: float
    alternation: float
    doubt: float
    overdue: float
    wander: float
    support: float
    support_now: float
    half: float
    agreement: float
    peak: float
    peak_now: float
    peak_lately: float
    certainty: float
    prominence: float
    age: float
    hiss: float
    fade: float
    skew: float
    rate: float
    recent_bpm: float


@kernel
def _closeness(correlation: float) -> float:
    return -math.log(1.01 - min(correlation, 1.0))


@kernel
def weigh_beats(evidence: Evidence, beats: Beats, rhythm: Rhythm, now: int) -> None:
    count = max(1, beats.count)
    likeness = latest = unsound = unevenness = alternation = 0.0
    for i in range(beats.count):
        pick = beats.items[i]
        likeness += _closeness(pick.likeness)
        if i >= beats.count - 3:
            latest += _closeness(pick.likeness)
        unsound += 0.0 if is_sound(pick) else 1.0
        if i:
            change = clamp(log_ratio(pick.size, beats.items[i - 1].size), -1.0, 1.0)
            unevenness += abs(change)
            alternation += change if i & 1 else -change
    evidence.likeness, evidence.likeness_now = likeness / count, latest / 3
    evidence.unsound, evidence.unevenness = unsound / count, unevenness / count
    evidence.alternation = abs(alternation) / count
    evidence.doubt = beats.doubt / count
    waited = now - beats.items[beats.count - 1].tick if beats.count else WINDOW
    evidence.overdue = clamp((waited - 30) / (rhythm.usual + 1) - 1, 0.0, 2.0)


@kernel
def weigh_rhythm(evidence: Evidence, rhythm: Rhythm) -> None:
    count, usual = max(1, rhythm.count), rhythm.usual + TINY
    repeat = latest = jitter = skipped = 0.0
    longest = shortest = usual
    for i in range(rhythm.count):
        interval = rhythm.intervals[i]
        repeat += _closeness(rhythm.repeats[i])
        if i >= rhythm.count - 3:
            latest += _closeness(rhythm.repeats[i])
        if i:
            jitter += min(0.5, abs(interval - rhythm.intervals[i - 1]) / usual)
        if interval <= rhythm.longest:
            longest, shortest = max(longest, interval), min(shortest, interval)
        else:
            skipped += 1
    evidence.repeat, evidence.repeat_now = repeat / count, latest / 3
    evidence.repeat_lately += 0.1 * (evidence.repeat - evidence.repeat_lately)
    evidence.intervals = math.log(count)
    evidence.coverage = rhythm.used / WINDOW
    evidence.spread = math.log(0.02 + rhythm.spread)
    evidence.jitter = math.log(0.03 + (jitter / (count - 1) if count > 1 else 0.3))
    evidence.longest, evidence.shortest = log_ratio(longest, usual), log_ratio(usual, shortest)
    evidence.skipped = skipped / count
    evidence.wander = math.log(0.03 + min(0.5, abs(log_ratio(rhythm.bpm, evidence.recent_bpm))))
    if rhythm.bpm > 0:
        evidence.recent_bpm += (0.15 if evidence.recent_bpm else 1.0) * (rhythm.bpm - evidence.recent_bpm)
    evidence.rate = math.log(max(rhythm.bpm, 30.0) / 80)


@kernel
def weigh_spectrum(evidence: Evidence, spectrum: Spectrum, tracker: Tracker, bpm: float) -> None:
    power, recent = spectrum.power, spectrum.recent
    evidence.support = math.log(0.02 + share(power, bpm, 2))
    evidence.support_now = math.log(0.02 + share(recent, bpm, 3) + share(recent, 2 * bpm, 3))
    evidence.half = math.log(0.02 + share(power, 0.5 * bpm, 1) + share(power, 1.5 * bpm, 1))
    evidence.agreement = math.log(0.03 + min(0.4, abs(log_ratio(bpm, tracker.bpm))))
    evidence.peak = math.log(0.02 + share(power, tracker.bpm, 2))
    evidence.peak_now = math.log(0.02 + share(recent, tracker.bpm, 3))
    evidence.peak_lately += 0.1 * (evidence.peak + 2 - evidence.peak_lately)
    evidence.certainty = _closeness(tracker.certainty)
    evidence.prominence = math.log(0.05 + tracker.prominence)
    evidence.age = math.log(1 + min(tracker.age, 30))


@kernel
def weigh_signal(evidence: Evidence, trace: Trace, vote: float) -> None:
    hiss = recent = earlier = 0.0
    for tick in range(trace.now - 310, trace.now - 10, 3):
        bend = trace.raw[(tick - 1) & MASK] - 2 * trace.raw[tick & MASK] + trace.raw[(tick + 1) & MASK]
        hiss += abs(bend)
        recent += abs(trace.slope[tick & MASK])
        earlier += abs(trace.slope[(tick - 400) & MASK])
    evidence.hiss = math.log(0.3 + min(hiss / (recent + TINY), 50.0))
    evidence.fade = clamp(log_ratio(earlier, recent), 0.0, 2.0)
    evidence.skew = abs(vote)
