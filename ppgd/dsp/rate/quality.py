"""Decides each second whether there is a pulse, which of the two rates to believe, and whether to give one at all."""

import math

from ppgd.dsp.kernels.maths import clamp, log_ratio, rounded
from ppgd.dsp.kernels.outbox import Outbox, code, post
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.rate import odds
from ppgd.dsp.rate.evidence import Evidence
from ppgd.records import Reading, Status

READING = code(Reading)
OK, ACQUIRING, NO_PULSE, WEAK, NOISY, NO_DATA = map(code, Status)
FOUND, LOST = 3.5, -2.0  # log-odds of a pulse: it takes more to find one than to keep it
LASTING = 1.5  # log-odds that it has not just ended
TRUSTED = 0.68  # the least chance of being right at which a rate is given
BEATS_FIRST = 0.5  # log-odds: the beats' rate is the finer of the two
HARMONIC = 0.1  # how near the tracked rate must be to twice that of the beats
SETTLED_WANDER = 2.0  # of `Evidence.wander`: the beats' rate is within a fifth of what it has lately been
LEAP = 0.3  # a rate this far from the last one given, as a log ratio, must hold for a while
RISE_WAIT_S, FALL_WAIT_S = 3, 1  # slow beats have taken most of the window to show already
LOWEST_BPM, HIGHEST_BPM = 29, 245
FIRST_JUDGED_S, SETTLING_S = 3, 8
DISTURBED_S = 5  # for this long after a pulse, a signal that is no smaller is noisy rather than pulseless
HINT = -2.5  # log-odds of a pulse at which there is something like one
HISSY = 0.3  # of `Evidence.hiss`
FADED = 0.7  # of `Evidence.fade`


class Judge(State):
    present: bool
    absent_s: int
    signal_s: int
    bpm: float  # the last rate given
    unrated_s: int  # since then
    sudden_s: int


@kernel
def decide(
    judge: Judge, evidence: Evidence, bpm_beats: float, bpm_spectral: float, second: int, outbox: Outbox
) -> None:
    pulse = odds.pulse(evidence)
    by_beats = odds.beats(evidence) if LOWEST_BPM <= bpm_beats <= HIGHEST_BPM else -math.inf
    by_spectrum = odds.spectral(evidence) if LOWEST_BPM <= bpm_spectral <= HIGHEST_BPM else -math.inf
    if abs(bpm_spectral / 2 - bpm_beats) < HARMONIC * bpm_beats and evidence.wander < SETTLED_WANDER:
        bpm_spectral, by_spectrum = bpm_spectral / 2, -math.inf  # the tracker is on the second harmonic
    judge.present = pulse > (LOST if judge.present else FOUND) and odds.lasting(evidence) > LASTING
    judge.absent_s = 0 if judge.present else judge.absent_s + 1
    judge.signal_s += 1
    chance = _chance(max(by_beats, by_spectrum))
    bpm = bpm_beats if by_beats + BEATS_FIRST >= by_spectrum else bpm_spectral
    judge.unrated_s += 1
    row = post(outbox, READING, second)
    if judge.present and chance >= TRUSTED and not _is_sudden(judge, bpm):
        judge.bpm, judge.unrated_s, judge.sudden_s = bpm, 0, 0
        row.status, row.quality, row.bpm = OK, rounded(chance, 100), rounded(bpm, 10)
        row.bpm_beats = rounded(bpm_beats, 10) if bpm_beats > 0 else math.nan
        row.bpm_spectral = rounded(bpm_spectral, 10)
    else:
        row.status = _excuse(judge, evidence, pulse)
        row.quality = rounded(min(chance * _chance(pulse - FOUND), TRUSTED - 0.01), 100)


@kernel
def decide_on_nothing(judge: Judge, has_data: bool, second: int, outbox: Outbox) -> None:
    """The reading when samples have stopped, or have only just begun."""
    judge.present = False
    judge.absent_s = DISTURBED_S + 1
    judge.signal_s = judge.signal_s + 1 if has_data else 0
    row = post(outbox, READING, second)
    row.status, row.quality = ACQUIRING if has_data else NO_DATA, 0.0


@kernel
def _is_sudden(judge: Judge, bpm: float) -> bool:
    """A heart does not double or halve its rate in a second, but a detector does."""
    if judge.bpm == 0 or judge.unrated_s > SETTLING_S or abs(log_ratio(bpm, judge.bpm)) < LEAP:
        return False
    judge.sudden_s += 1
    return judge.sudden_s <= (RISE_WAIT_S if bpm > judge.bpm else FALL_WAIT_S)


@kernel
def _excuse(judge: Judge, evidence: Evidence, pulse: float) -> float:
    if judge.signal_s < SETTLING_S and (judge.present or pulse > HINT or judge.signal_s < SETTLING_S // 2 + 1):
        return ACQUIRING
    if judge.present or pulse > HINT:
        return WEAK if evidence.hiss > HISSY else NOISY
    return NOISY if judge.absent_s <= DISTURBED_S and evidence.fade < FADED else NO_PULSE


@kernel
def _chance(log_odds: float) -> float:
    return 1 / (1 + math.exp(-clamp(log_odds, -30.0, 30.0)))
