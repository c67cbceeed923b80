"""Decides each second whether there is a pulse, which of the two rates to believe, and whether to give one at all."""

import math

from ppgd.dsp.kernels.maths import clamp, log_ratio, rounded
from ppgd.dsp.kernels.outbox import Outbox, code, post
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.rate.evidence import Evidence
from ppgd.dsp.rate.network import BY_BEATS, BY_SPECTRUM, INTERFERENCE, PULSE
from ppgd.dsp.wave.history import RATE_HZ
from ppgd.records import Reading, Status

READING = code(Reading)
OK = code(Status.OK)
ACQUIRING = code(Status.ACQUIRING)
NO_PULSE = code(Status.NO_PULSE)
WEAK = code(Status.WEAK)
NOISY = code(Status.NOISY)
NO_DATA = code(Status.NO_DATA)
FOUND = 4.0  # log-odds of a pulse: noise gets thousands of tries a day
FOUND_AGAIN = 5.0  # the same over two seconds, while the window still holds a pulse that may have gone
LOST = 0.0  # it takes less to keep a pulse than to find one
LAPSE_S = 2  # after a longer silence the finger may have left, so the pulse must be as sure as when it was found
TRUSTED = 0.7  # the least chance of being right at which a rate is given
CONTINUITY = 2.4  # log-odds for carrying on a steady run of rates, which the network does not see
# the shortest such run, and how near to it both rates must be
RUN_S = 4
CLOSE = 0.03
BEATS_FIRST = 1.0  # log-odds: the beats' rate is the finer of the two
HARMONIC = 0.1  # how near the tracked rate must be to twice that of the beats, to be their second harmonic
SURPLUS = 1.2  # times the tracked rate: beats that are faster include edges that are no beats
LEAP = 0.3  # a rate this far from the last one given, as a log ratio, must hold for a while
# slow beats have taken most of the window to show already
RISE_WAIT_S = 3
FALL_WAIT_S = 1
LOWEST_BPM = 30.0
HIGHEST_BPM = 240.0
ROUNDING = 0.01  # a rate this little beyond a limit is at the limit
FIRST_JUDGED_S = 3  # a few beats
SETTLING_S = 8  # the window
DISTURBED_S = 5  # for this long after a pulse, a signal that is no smaller is noisy rather than pulseless
FADED = 0.7  # of `Evidence.fade`: half the size
HINT_PACE = 0.1  # a second: a pulse must seem likely for a while before `no_pulse` gives way
# of that running chance: far apart, so that the status rests
HINTED = 0.6
UNHINTED = 0.15
HISSY = 0.0  # of `Evidence.hiss`: as much hiss as pulse
INTERFERENCE_S = 4  # for so long it must seem so, to be said or taken back


class Judge(State):
    pulse_odds: float  # a second ago
    found: bool  # sure enough to take up a pulse
    present: bool
    absent_s: int
    signal_s: int
    bpm: float  # the last rate given
    period: float  # ticks between beats at that rate, while it overrules faster beats, and otherwise 0
    rated_s: int  # for how long before it rates had been given without a break
    unrated_s: int  # since then
    sudden_s: int
    hint: float  # the running chance of a pulse
    hinted: bool
    interference_s: int
    interfered: bool  # the signal looks like hum or a lamp, and shows no pulse
    interfered_s: int  # in all


@kernel
def decide(
    judge: Judge,
    odds: list[float],
    evidence: Evidence,
    by_beats: float,
    by_spectrum: float,
    second: int,
    outbox: Outbox,
) -> None:
    _follow(judge, odds)
    too_many = by_beats > SURPLUS * by_spectrum
    by_beats = _within_limits(by_beats)
    by_spectrum = _within_limits(by_spectrum)
    beats_odds = odds[BY_BEATS] if by_beats > 0 else -math.inf
    # A second wave doubles the spectrum's rate. So does bigeminy, which then has to go without.
    doubled = abs(by_spectrum / 2 - by_beats) < HARMONIC * by_beats
    spectrum_odds = odds[BY_SPECTRUM] if by_spectrum > 0 and not doubled else -math.inf
    bpm = by_spectrum
    log_odds = spectrum_odds
    if beats_odds + BEATS_FIRST >= spectrum_odds:
        bpm = by_beats
        log_odds = beats_odds
        too_many = False
        by_spectrum = by_spectrum / 2 if doubled else by_spectrum
    chance = _chance(log_odds + (CONTINUITY if _continues(judge, by_beats, by_spectrum) else 0.0))
    judge.rated_s = 0 if judge.unrated_s else judge.rated_s + 1
    judge.unrated_s = judge.unrated_s + 1
    row = post(outbox, READING, second)
    sure = judge.present and (judge.unrated_s <= LAPSE_S or judge.found)
    if sure and chance >= TRUSTED and not _is_sudden(judge, bpm):
        judge.bpm = bpm
        judge.unrated_s = 0
        judge.sudden_s = 0
        judge.period = 60 * RATE_HZ / bpm if too_many else 0.0
        row.status = OK
        row.quality = rounded(chance, 100)
        row.bpm = rounded(bpm, 10)
        row.bpm_beats = rounded(by_beats, 10)
        row.bpm_spectral = rounded(_within_limits(by_spectrum), 10)
    else:
        row.status = _status_without_rate(judge, evidence)
        row.quality = min(rounded(chance, 100), rounded(TRUSTED - 0.01, 100))


@kernel
def decide_on_nothing(judge: Judge, has_data: bool, second: int, outbox: Outbox) -> None:
    """The reading when samples have stopped, or have only just begun."""
    judge.present = False
    judge.hinted = False
    judge.interfered = False
    judge.absent_s = DISTURBED_S + 1
    judge.hint = 0.0
    judge.interference_s = 0
    judge.rated_s = 0
    judge.signal_s = judge.signal_s + 1 if has_data else 0
    row = post(outbox, READING, second)
    row.status = ACQUIRING if has_data else NO_DATA
    row.quality = 0.0


@kernel
def given_bpm(judge: Judge) -> float:
    """The latest reading's rate, or 0."""
    return judge.bpm if judge.present and judge.unrated_s == 0 else 0.0


@kernel
def _follow(judge: Judge, odds: list[float]) -> None:
    judge.signal_s += 1
    lately = judge.bpm > 0 and judge.unrated_s < SETTLING_S
    judge.found = (odds[PULSE] + judge.pulse_odds) / 2 > FOUND_AGAIN if lately else odds[PULSE] > FOUND
    judge.present = odds[PULSE] > LOST and (judge.present or judge.found)
    judge.pulse_odds = odds[PULSE]
    judge.absent_s = 0 if judge.present else judge.absent_s + 1
    judge.period = judge.period if judge.present and judge.unrated_s < SETTLING_S else 0.0
    judge.hint += HINT_PACE * (_chance(odds[PULSE]) - judge.hint)
    if judge.absent_s == DISTURBED_S + 1:  # what is known of a pulse that has gone says nothing of the next
        judge.hint = min(judge.hint, _chance(odds[PULSE]))
    judge.hinted = judge.hint > (UNHINTED if judge.hinted else HINTED)
    contrary = (odds[INTERFERENCE] > 0 and not judge.present) != judge.interfered
    judge.interference_s = judge.interference_s + 1 if contrary else 0
    if judge.interference_s == INTERFERENCE_S:
        judge.interfered = not judge.interfered
        judge.interference_s = 0
    judge.interfered_s += judge.interfered


@kernel
def _continues(judge: Judge, by_beats: float, by_spectrum: float) -> bool:
    running = judge.unrated_s == 0 and judge.rated_s >= RUN_S
    return running and abs(by_beats - judge.bpm) < CLOSE * judge.bpm and abs(by_spectrum - by_beats) < CLOSE * judge.bpm


@kernel
def _within_limits(bpm: float) -> float:
    """NaN for a rate that is not."""
    limited = clamp(bpm, LOWEST_BPM, HIGHEST_BPM)
    return limited if abs(bpm - limited) <= ROUNDING * limited else math.nan


@kernel
def _is_sudden(judge: Judge, bpm: float) -> bool:
    """A heart does not double or halve its rate in a second, but a detector does."""
    if judge.bpm == 0 or judge.unrated_s > SETTLING_S or abs(log_ratio(bpm, judge.bpm)) < LEAP:
        return False
    judge.sudden_s += 1
    return judge.sudden_s <= (RISE_WAIT_S if bpm > judge.bpm else FALL_WAIT_S)


@kernel
def _status_without_rate(judge: Judge, evidence: Evidence) -> float:
    if judge.signal_s < SETTLING_S:
        return ACQUIRING
    disturbed = judge.absent_s <= DISTURBED_S
    if judge.present or (evidence.fade < FADED if disturbed else judge.hinted):
        return WEAK if evidence.hiss > HISSY else NOISY
    return NO_PULSE


@kernel
def _chance(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
