"""Measures, once a second, the things that tell a true rate from a false one. None depends on the signal's units.

Every field of `Evidence` is an input of the network, so a change here calls for `make fit`. Most are logarithms, since
they differ by factors. `_now` is over the last 3 s, and `_lately` is a running mean.
"""

import math

from ppgd.dsp.beats.polarity import Polarity, sign
from ppgd.dsp.beats.selection import SLOWEST, Beats
from ppgd.dsp.kernels.maths import TINY, clamp, log_ratio
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.rate.mains import Mains, nearness
from ppgd.dsp.rate.rhythm import Rhythm, is_normal
from ppgd.dsp.rate.spectrum import LOBE, RECENT_LOBE, Spectrum, share
from ppgd.dsp.rate.tracker import Tracker
from ppgd.dsp.wave.differentiator import REACH
from ppgd.dsp.wave.history import MASK, RATE_HZ, WINDOW, History

JUST_NOW = 300  # ticks: a beat and a half at the slowest rate
STRIDE = 3  # ticks: the slope holds little that is faster
LAST = 3  # beats: the fewest that show a trend
PACE = 0.12  # a second: `_lately` reaches back about one window further
SLOW_PACE = 0.03  # a second: for what a change is measured against
SMALL = 0.01  # a share or a departure under this is as good as none
LARGE = 0.5  # a departure over this, as a log ratio, is as bad as any
FACTOR = 2.0  # a change of size beyond this, as a log ratio, is as large as any
USUAL_SIZE = 0.5  # as a log ratio: breathing changes a beat's size by no more
USUAL_LIKENESS = 0.87  # correlation: any beat of a clean pulse has more
RESTING_BPM = 80  # centres the rates
FRESHEST_S = 0.5  # a beat takes about this long to be found, so it is not overdue before
MOST_SLIP = 10.0  # ticks: an echo that moves further from one beat to the next is another edge
STALEST_S = 3.0  # a longer wait says no more


class Evidence(State):
    age: float  # 1 at the start of a signal, falling to `SLOW_PACE`
    likeness_last: float  # how like the others the last upstrokes are
    likeness_now: float
    likeness_lately: float
    abnormal: float  # the share of beats with an odd morphology or size
    swell: float  # the change of size from one beat to the next
    stale: float  # seconds by which a typical beat is overdue
    doubt: float  # the share of edges that were near the threshold
    echo: float  # the size of the edges passed over between beats: late second waves, or the weak beats of bigeminy
    echo_delay: float  # seconds: a second wave comes sooner
    echo_change: float  # and is steadier
    echo_jitter: float  # in its delay too
    echo_breadth: float  # and it rises more gently than a beat
    repeat: float  # how well each whole cycle repeats the one before
    repeat_last: float
    repeat_lately: float
    coverage: float  # the share of the window that the rate rests on
    jitter: float  # the change from one interval to the next
    jitter_lately: float
    longest: float  # how far the extreme intervals are from the median
    shortest: float
    missed: float  # 1 if a pulse seems to be missing
    rate: float  # of the beats
    rate_change: float  # its departure from what it has long been
    rate_step: float  # and from what it was a second ago
    rate_step_lately: float
    support: float  # the share of the spectrum at the beats' rate
    support_now: float
    support_double: float  # at twice that rate, as a pulse has
    support_half: float  # at half and at one and a half times that rate, as strides have
    discord: float  # between the two rates
    discord_lately: float
    tracked: float  # the tracked rate
    tracked_step: float
    tracked_step_lately: float
    peak: float  # the share of the spectrum at the tracked rate
    peak_now: float
    peak_lately: float
    peak_double: float
    peak_half: float
    certainty: float  # of the tracker
    prominence: float  # the tracked peak against the strongest
    rival: float
    alias: float  # whether the mains could show at the beats' rate
    alias_tracked: float
    hiss: float  # sample-to-sample noise against the pulse band
    hiss_rise: float
    fade: float  # how much smaller the signal has just become
    fade_lately: float  # the size of such changes, either way
    sharpness: float  # a pulse is lopsided, and noise and hum are not
    sharpness_lately: float
    peakedness_lately: float
    wander: float  # the baseline's corner
    notched: float  # 1 while a tone is being cancelled


class Trends(State):
    """What changes are measured against."""

    rate: float
    hiss: float


@kernel
def weigh_beats(evidence: Evidence, beats: Beats, rhythm: Rhythm, now: int) -> None:
    total = 0.0
    last = 0.0
    recent = 0.0
    swell = 0.0
    recent_count = 0
    abnormal = 0
    newest = now - WINDOW
    for i in range(beats.count):
        pick = beats.items[i]
        before = beats.items[max(0, i - 1)]
        likeness = _closeness(pick.likeness)
        total += likeness
        last += likeness if i >= beats.count - LAST else 0.0
        abnormal += not is_normal(pick)
        swell += abs(pick.slope - before.slope) / (pick.slope + before.slope)
        if now - pick.tick < JUST_NOW:
            recent += likeness
            recent_count += 1
        if pick.likeness > USUAL_LIKENESS and math.exp(-USUAL_SIZE) < pick.size < math.exp(USUAL_SIZE):
            newest = pick.tick
    count = max(1, beats.count)
    evidence.likeness_last = last / LAST
    evidence.likeness_now = recent / max(1, recent_count)
    evidence.likeness_lately = _lately(evidence, evidence.likeness_lately, total / count)
    evidence.abnormal = abnormal / count
    evidence.doubt = beats.doubt / count
    evidence.swell = _log(swell / count)
    _weigh_echoes(evidence, beats)
    evidence.stale = clamp((now - newest - min(rhythm.usual, 1.0 * SLOWEST)) / RATE_HZ, FRESHEST_S, STALEST_S)


@kernel
def _weigh_echoes(evidence: Evidence, beats: Beats) -> None:
    """The last beat's echo may still be to come, so it is left out."""
    total = 0.0
    delay = 0.0
    change = 0.0
    jitter = 0.0
    breadth = 0.0
    for i in range(beats.count - 1):
        pick = beats.items[i]
        before = beats.items[max(0, i - 1)]
        echo = min(1.0, pick.echo)
        total += echo
        delay += echo * min(pick.echo_delay, 1.0 * RATE_HZ)
        change += min(1.0, abs(pick.echo - before.echo))
        jitter += echo * min(MOST_SLIP, abs(pick.echo_delay - before.echo_delay))
        breadth += echo * pick.echo_breadth
    count = max(1, beats.count)
    weight = total + SMALL * count
    evidence.echo = total / count
    evidence.echo_delay = delay / weight / RATE_HZ
    evidence.echo_change = _log(change / weight)
    evidence.echo_jitter = _lately(evidence, evidence.echo_jitter, _log(jitter / weight / MOST_SLIP))
    evidence.echo_breadth = _lately(evidence, evidence.echo_breadth, breadth / weight)


@kernel
def weigh_rhythm(evidence: Evidence, trends: Trends, rhythm: Rhythm) -> None:
    count = max(1, rhythm.count)
    usual = rhythm.usual + TINY
    total = 0.0
    last = 0.0
    jitter = 0.0
    evidence.missed = 0.0
    longest = usual
    shortest = usual
    for i in range(rhythm.count):
        interval = rhythm.intervals[i]
        repeat = _closeness(rhythm.repeats[i])
        total += repeat
        last += repeat if i >= rhythm.count - LAST else 0.0
        jitter += min(LARGE, abs(interval - rhythm.intervals[i - 1]) / usual) if i else 0.0
        if interval <= rhythm.longest:
            longest = max(longest, interval)
            shortest = min(shortest, interval)
        else:
            evidence.missed = 1.0
    evidence.repeat = total / count
    evidence.repeat_last = last / LAST
    evidence.repeat_lately = _lately(evidence, evidence.repeat_lately, evidence.repeat)
    evidence.coverage = rhythm.used / WINDOW
    evidence.jitter = _log(jitter / (count - 1) if count > 1 else LARGE)
    evidence.jitter_lately = _lately(evidence, evidence.jitter_lately, evidence.jitter)
    evidence.longest = log_ratio(longest, usual)
    evidence.shortest = log_ratio(usual, shortest)
    rate = math.log(rhythm.bpm / RESTING_BPM) if rhythm.bpm > 0 else evidence.rate
    evidence.rate_step = _departure(rate, evidence.rate)
    evidence.rate = rate
    evidence.rate_step_lately = _lately(evidence, evidence.rate_step_lately, evidence.rate_step)
    evidence.rate_change = clamp(rate - trends.rate, -LARGE, LARGE)
    trends.rate += evidence.age * (rate - trends.rate)


@kernel
def weigh_spectrum(evidence: Evidence, spectrum: Spectrum, tracker: Tracker, mains: Mains, bpm: float) -> None:
    power = spectrum.power
    recent = spectrum.recent
    tracked_bpm = tracker.bpm
    evidence.support = _log(share(power, bpm, LOBE))
    evidence.peak = _log(share(power, tracked_bpm, LOBE))
    evidence.support_now = _log(share(recent, bpm, RECENT_LOBE) + share(recent, 2 * bpm, RECENT_LOBE))
    evidence.peak_now = _log(share(recent, tracked_bpm, RECENT_LOBE))
    evidence.peak_lately = _lately(evidence, evidence.peak_lately, evidence.peak)
    evidence.support_double = _log(share(power, 2 * bpm, LOBE))
    evidence.peak_double = _log(share(power, 2 * tracked_bpm, LOBE))
    evidence.support_half = _between(power, bpm)
    evidence.peak_half = _between(power, tracked_bpm)
    tracked = math.log(tracked_bpm / RESTING_BPM)
    evidence.tracked_step = _departure(tracked, evidence.tracked)
    evidence.tracked = tracked
    evidence.tracked_step_lately = _lately(evidence, evidence.tracked_step_lately, evidence.tracked_step)
    evidence.discord = _departure(tracked, evidence.rate) if bpm > 0 else _log(LARGE)
    evidence.discord_lately = _lately(evidence, evidence.discord_lately, evidence.discord)
    evidence.certainty = _closeness(tracker.certainty)
    evidence.prominence = _log(tracker.prominence)
    evidence.rival = _log(tracker.rival)
    evidence.alias = nearness(mains, bpm)
    evidence.alias_tracked = nearness(mains, tracked_bpm)


@kernel
def weigh_signal(evidence: Evidence, trends: Trends, history: History, polarity: Polarity) -> None:
    hiss = 0.0
    recent = 0.0
    earlier = 0.0
    raw = history.raw
    newest = history.now - REACH
    for tick in range(newest - JUST_NOW, newest, STRIDE):
        hiss += abs(raw[(tick - 1) & MASK] - 2 * raw[tick & MASK] + raw[(tick + 1) & MASK])
        recent += abs(history.slope[tick & MASK])
        earlier += abs(history.slope[(tick - WINDOW // 2) & MASK])
    evidence.hiss = clamp(log_ratio(hiss, recent), -FACTOR, FACTOR)
    trends.hiss = _lately(evidence, trends.hiss, evidence.hiss)
    evidence.hiss_rise = clamp(evidence.hiss - trends.hiss, -1.0, 1.0)
    evidence.fade = clamp(log_ratio(earlier, recent), -FACTOR, FACTOR) if earlier > 0 else 0.0
    evidence.fade_lately = _lately(evidence, evidence.fade_lately, _log(abs(evidence.fade)))
    evidence.sharpness = sign(polarity) * polarity.sharpness
    evidence.sharpness_lately = _lately(evidence, evidence.sharpness_lately, evidence.sharpness)
    evidence.peakedness_lately = _lately(evidence, evidence.peakedness_lately, sign(polarity) * polarity.peakedness)


@kernel
def _lately(evidence: Evidence, mean: float, value: float) -> float:
    return mean + max(PACE, evidence.age) * (value - mean)


@kernel
def _between(power: list[float], bpm: float) -> float:
    return _log(share(power, bpm / 2, LOBE) + share(power, 3 * bpm / 2, LOBE))


@kernel
def _departure(log_rate: float, other: float) -> float:
    return _log(min(LARGE, abs(log_rate - other)))


@kernel
def _closeness(correlation: float) -> float:
    return -_log(1 - min(correlation, 1.0))


@kernel
def _log(value: float) -> float:
    return math.log(SMALL + value)
