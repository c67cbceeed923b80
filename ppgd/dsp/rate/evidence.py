"""Measures, once a second, the things that tell a true rate from a false one. None depends on the signal's units.

Most are logarithms, so that odds.py can weigh them in a plain sum.
"""

import math

from ppgd.dsp.beats.selection import SLOWEST, Beats
from ppgd.dsp.kernels.maths import TINY, clamp, log_ratio
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.rate.rhythm import Rhythm, is_normal
from ppgd.dsp.rate.spectrum import Spectrum, share
from ppgd.dsp.rate.tracker import Tracker
from ppgd.dsp.wave.history import MASK, RATE_HZ, WINDOW, History

JUST_NOW = 280  # ticks


class Evidence(State):
    likeness_last: float  # how like the others the last three upstrokes are
    likeness_now: float  # the same, for those of the last few seconds
    abnormal: float  # the share of beats with an odd shape or size
    stale: float  # seconds by which a typical beat is overdue
    doubt: float  # the share of edges that were near the threshold
    repeat: float  # how well each whole cycle repeats the one before
    repeat_last: float
    repeat_lately: float
    coverage: float  # the share of the window that the rate rests on
    jitter: float  # the change from one interval to the next
    longest: float  # how far the extreme intervals are from the median
    shortest: float
    missed: float  # 1 if a pulse seems to be missing
    rate: float
    wander: float  # the rate's departure from that of the last few seconds
    wander_lately: float
    support: float  # the share of the spectrum at the beats' rate
    support_now: float
    discord: float  # between the two rates
    peak: float  # the share of the spectrum at the tracked rate
    peak_now: float
    certainty: float  # of the tracker
    prominence: float  # the tracked peak against the strongest
    hiss: float  # sample-to-sample noise against the pulse band
    hiss_rise: float
    fade: float  # how much smaller the signal has just become
    skew: float  # a pulse is lopsided, and noise is not
    bpm_lately: float
    hiss_lately: float


@kernel
def weigh_beats(evidence: Evidence, beats: Beats, rhythm: Rhythm, now: int) -> None:
    total = last = recent = 0.0
    recent_count = abnormal = 0
    for i in range(beats.count):
        pick = beats.items[i]
        likeness = _closeness(pick.likeness)
        total += likeness
        last += likeness if i >= beats.count - 3 else 0.0
        abnormal += not is_normal(pick)
        if now - pick.tick < JUST_NOW:
            recent += likeness
            recent_count += 1
    count = max(1, beats.count)
    typical, newest = 1.01 - math.exp(-max(total / count - 0.2, 2.0)), now - WINDOW
    for i in range(beats.count):
        if beats.items[i].likeness > typical and 0.6 < beats.items[i].size < 1.7:
            newest = beats.items[i].tick
    evidence.likeness_last, evidence.likeness_now = last / 3, recent / max(1, recent_count)
    evidence.abnormal, evidence.doubt = abnormal / count, beats.doubt / count
    evidence.stale = clamp((now - newest - min(rhythm.usual, 1.0 * SLOWEST)) / RATE_HZ, 0.5, 3.0)


@kernel
def weigh_rhythm(evidence: Evidence, rhythm: Rhythm) -> None:
    count, usual = max(1, rhythm.count), rhythm.usual + TINY
    total = last = jitter = evidence.missed = 0.0
    longest = shortest = usual
    for i in range(rhythm.count):
        interval, repeat = rhythm.intervals[i], _closeness(rhythm.repeats[i])
        total += repeat
        last += repeat if i >= rhythm.count - 3 else 0.0
        jitter += min(0.5, abs(interval - rhythm.intervals[i - 1]) / usual) if i else 0.0
        if interval <= rhythm.longest:
            longest, shortest = max(longest, interval), min(shortest, interval)
        else:
            evidence.missed = 1.0
    evidence.repeat, evidence.repeat_last = total / count, last / 3
    evidence.repeat_lately += 0.1 * (evidence.repeat - evidence.repeat_lately)
    evidence.coverage = rhythm.used / WINDOW
    evidence.jitter = math.log(0.03 + (jitter / (count - 1) if count > 1 else 0.3))
    evidence.longest, evidence.shortest = max(0.0, log_ratio(longest, usual) - 0.3), log_ratio(usual, shortest)
    evidence.rate = math.log(max(rhythm.bpm, 30.0) / 80)
    evidence.wander = math.log(1 + min(0.5, abs(log_ratio(rhythm.bpm, evidence.bpm_lately))) / 0.03)
    evidence.wander_lately += 0.05 * (evidence.wander - evidence.wander_lately)
    if rhythm.bpm > 0:
        evidence.bpm_lately += (0.15 if evidence.bpm_lately else 1.0) * (rhythm.bpm - evidence.bpm_lately)


@kernel
def weigh_spectrum(evidence: Evidence, spectrum: Spectrum, tracker: Tracker, bpm: float) -> None:
    power, recent = spectrum.power, spectrum.recent
    evidence.support = math.log(0.02 + share(power, bpm, 2))
    evidence.support_now = math.log(0.02 + share(recent, bpm, 3) + share(recent, 2 * bpm, 3))
    evidence.discord = math.log(0.03 + min(0.4, abs(log_ratio(bpm, tracker.bpm))))
    evidence.peak = math.log(0.02 + share(power, tracker.bpm, 2))
    evidence.peak_now = math.log(0.02 + share(recent, tracker.bpm, 3))
    evidence.certainty = _closeness(tracker.certainty)
    evidence.prominence = math.log(0.05 + tracker.prominence)


@kernel
def weigh_signal(evidence: Evidence, history: History, vote: float) -> None:
    hiss = recent = earlier = 0.0
    for tick in range(history.now - 310, history.now - 10, 3):
        hiss += abs(history.raw[(tick - 1) & MASK] - 2 * history.raw[tick & MASK] + history.raw[(tick + 1) & MASK])
        recent += abs(history.slope[tick & MASK])
        earlier += abs(history.slope[(tick - WINDOW // 2) & MASK])
    evidence.hiss = math.log(0.3 + min(hiss / (recent + TINY), 50.0))
    evidence.hiss_rise = clamp(evidence.hiss - evidence.hiss_lately, 0.0, 1.0)
    evidence.hiss_lately += 0.2 * (evidence.hiss - evidence.hiss_lately)
    evidence.fade = clamp(log_ratio(earlier, recent), 0.0, 2.0)
    evidence.skew = abs(vote)


@kernel
def _closeness(correlation: float) -> float:
    return -math.log(1.01 - min(correlation, 1.0))
