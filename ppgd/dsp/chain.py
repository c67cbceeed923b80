"""The block diagram: every stage, in the order in which a sample meets them."""

import math

from ppgd.dsp.beats import edges, expected, polarity, reporter, selection
from ppgd.dsp.kernels import fft, outbox
from ppgd.dsp.kernels.outbox import NEARLY_FULL
from ppgd.dsp.kernels.state import State, inline_kernel, kernel
from ppgd.dsp.rate import evidence, mains, network, quality, rhythm, spectrum, staircase, tones, tracker
from ppgd.dsp.vitals import bands, variability, vitals
from ppgd.dsp.wave import baseline, clipping, differentiator, fir, grid, notch, outliers, stalls
from ppgd.dsp.wave.differentiator import REACH
from ppgd.dsp.wave.history import MASK, RATE_HZ, WINDOW, History, resume

SILENCE = 150  # ticks without a sample, after which there is no data
FLUSH = 60  # ticks that push the last upstroke through every delay
FOLLOWING_S = 2  # a pulse that was there this lately is still being followed
SAME_RATE = 0.05
NEVER = -(2**40)


class Chain(State):
    outliers: outliers.Outliers
    grid: grid.Grid
    history: History
    fir: fir.Fir
    baseline: baseline.Baseline
    notch: notch.Notch
    clipping: clipping.Clipping
    differentiator: differentiator.Differentiator
    detector: edges.Detector
    polarity: polarity.Polarity
    beats: selection.Beats
    expected: selection.Pick
    rhythm: rhythm.Rhythm
    transform: fft.Transform
    spectrum: spectrum.Spectrum
    tracker: tracker.Tracker
    mains: mains.Mains
    tones: tones.Tones
    staircase: staircase.Staircase
    trends: evidence.Trends
    evidence: evidence.Evidence
    network: network.Network
    judge: quality.Judge
    reporter: reporter.Reporter
    vitals: vitals.Vitals
    outbox: outbox.Outbox


def prepare(chain: Chain, design: fir.Design) -> None:
    """Set up a state that is all zeros."""
    fir.prepare(chain.fir, design)
    differentiator.prepare(chain.differentiator)
    fft.prepare(chain.transform)
    spectrum.prepare(chain.spectrum)
    network.prepare(chain.network)
    bands.prepare(chain.vitals.variability.bands)
    chain.history.newest = chain.history.now = -1
    chain.history.last_data = chain.reporter.tick = NEVER
    chain.judge.absent_s = FOLLOWING_S + 1


def tune(chain: Chain, rate_hz: float) -> None:
    """Sets the only fields that depend on the input's rate."""
    outliers.tune(chain.outliers, rate_hz)
    stalls.tune(chain.vitals.stalls, rate_hz)
    chain.vitals.variability.is_coarse = rate_hz < variability.AMPLE_HZ
    grid.tune(chain.grid, rate_hz)
    chain.reporter.delay = chain.grid.delay + (chain.fir.length - 1) / 2


@kernel
def run(chain: Chain, values: list[float], ticks: list[float], start: int, end: int, last: bool) -> int:
    """Take the samples from `start` to `end`, or until the outbox is nearly full. Return where it stopped."""
    history = chain.history
    for i in range(start, end):
        pushed = False
        while history.newest + 1 <= ticks[i] + grid.SAME_TICK:
            if chain.outbox.count >= NEARLY_FULL:
                return i
            if history.newest + 1 >= ticks[i] - grid.SAME_TICK:
                outliers.screen(chain.outliers, chain.grid, chain.vitals.stalls, ticks[i], values[i])
                pushed = True
            _each_tick(chain, grid.value_at(chain.grid, history.newest + 1))
            if (history.newest + 1) % RATE_HZ == 0:
                _each_block(chain)
                _each_second(chain, (history.now + 1) // RATE_HZ)
        if not pushed:
            outliers.screen(chain.outliers, chain.grid, chain.vitals.stalls, ticks[i], values[i])
    _each_block(chain)
    if last:
        _flush(chain)
    if last or chain.vitals.must_close:
        vitals.close(chain.vitals, chain.transform, chain.outbox)
    return end


@inline_kernel
def _each_tick(chain: Chain, value: float) -> None:
    history = chain.history
    if value != value:
        value = history.raw[history.newest & MASK]  # so that the beats just before a gap still come through
    else:
        if history.last_data < history.newest:
            _each_block(chain)
            resume(history, value)
            baseline.restart(chain.baseline, fir.prime(chain.fir, value))
        history.last_data = history.newest + 1
    history.newest += 1
    history.raw[history.newest & MASK] = value


@kernel
def _each_block(chain: Chain) -> None:
    """Brings the ticks that have gathered through the stages, with the same result as one at a time."""
    history, delay = chain.history, chain.fir.length // 2
    first, end = history.now + 1, history.newest + 1
    fir.smooth(chain.fir, history, first, end)
    baseline.remove(chain.baseline, history, first, end)
    notch.cancel(chain.notch, history, first, end)
    tick = clipping.watch(chain.clipping, history, delay, first, end)
    while tick < end:
        _find_beats(chain, tick)
        clipping.rebuild(chain.clipping, history)
        differentiator.differentiate(chain.differentiator, history, chain.clipping.first - REACH - 1, tick - REACH)
        tick = clipping.watch(chain.clipping, history, delay, tick + 1, end)
    _find_beats(chain, end)


@kernel
def _find_beats(chain: Chain, end: int) -> None:
    history = chain.history
    differentiator.differentiate(chain.differentiator, history, history.now + 1 - REACH, end - REACH)
    sign, rated = polarity.sign(chain.polarity), quality.given_bpm(chain.judge) > 0
    for now in range(history.now + 1, end):
        history.now = now
        if rated and expected.is_turning(chain.beats, history, sign):
            _report_if_expected(chain, sign)
        score = edges.step(chain.detector, history, chain.polarity.falling)
        is_news = now - edges.LOOKAHEAD > chain.reporter.tick + reporter.SHIFT
        if score > selection.CLEAR * chain.beats.score and chain.judge.present and is_news:
            _select_beats(chain, chain.judge.period)
            _report_beats(chain, now)


@kernel
def _report_if_expected(chain: Chain, sign: float) -> None:
    last, pick = chain.reporter, chain.expected
    if reporter.is_up_to_date(last, chain.beats, chain.polarity.falling) and expected.recognise(
        pick, chain.beats, chain.history, sign, last.tick, max(chain.rhythm.usual, chain.judge.period)
    ):
        reporter.post_beat(last, pick, True, chain.rhythm, chain.history, chain.vitals, chain.outbox)


@kernel
def _each_second(chain: Chain, second: int) -> None:
    history, judge = chain.history, chain.judge
    has_data = history.now - history.last_data < SILENCE
    mains.locate(chain.mains, chain.grid, has_data and history.now - history.whole_since >= RATE_HZ)
    is_staircase = staircase.watch(chain.staircase, chain.grid)
    if has_data:
        _measure(chain)
    if has_data and judge.signal_s >= quality.FIRST_JUDGED_S:
        network.weigh(chain.network, chain.evidence)
        if is_staircase:
            network.rule_out(chain.network, network.PULSE)
        # Holes can hide beats, and then either rate alone may be wrong.
        disputed = abs(chain.rhythm.bpm - chain.tracker.bpm) > SAME_RATE * chain.tracker.bpm
        if is_staircase or (disputed and stalls.has_hole(chain.vitals.stalls, history.now)):
            network.rule_out(chain.network, network.BY_BEATS)
            network.rule_out(chain.network, network.BY_SPECTRUM)
        quality.decide(
            judge, chain.network.odds, chain.evidence, chain.rhythm.bpm, chain.tracker.bpm, second, chain.outbox
        )
    else:
        quality.decide_on_nothing(judge, has_data, second, chain.outbox)
    if judge.present:
        if judge.period:
            _select_beats(chain, judge.period)
        _report_beats(chain, history.now)
    vitals.refine_beats(chain.vitals, history, polarity.sign(chain.polarity))
    vitals.each_second(chain.vitals, second, judge.present, quality.given_bpm(judge), chain.transform, chain.outbox)


@kernel
def _measure(chain: Chain) -> None:
    history, judge, found = chain.history, chain.judge, chain.evidence
    found.age = max(evidence.SLOW_PACE, 1 / (judge.signal_s + 1))
    baseline.adapt(chain.baseline, history)
    notched = chain.notch.hz > 0
    settled = judge.absent_s <= FOLLOWING_S and not (notched and chain.tones.held_s <= quality.SETTLING_S)
    polarity.decide(chain.polarity, history, history.pulse if notched else history.wave, settled)
    _select_beats(chain, 0.0)  # unaided, so that the two rates stay independent witnesses
    rhythm.measure(chain.rhythm, chain.beats, history)
    spectrum.update(chain.spectrum, history, chain.transform)
    tracker.update(chain.tracker, chain.spectrum)
    tones.watch(chain.tones, chain.notch, chain.spectrum, chain.mains, judge.unrated_s, chain.tracker.bpm)
    evidence.weigh_beats(found, chain.beats, chain.rhythm, history.now)
    evidence.weigh_rhythm(found, chain.trends, chain.rhythm)
    evidence.weigh_spectrum(found, chain.spectrum, chain.tracker, chain.mains, chain.rhythm.bpm)
    evidence.weigh_signal(found, chain.trends, history, chain.polarity)
    found.wander, found.notched = chain.baseline.corner_hz, 1.0 if notched else 0.0


@kernel
def _flush(chain: Chain) -> None:
    """Report the beats that are still on their way."""
    present, chain.judge.present = chain.judge.present, False
    for _ in range(FLUSH):
        _each_tick(chain, math.nan)
    _each_block(chain)
    if present:
        _select_beats(chain, chain.judge.period)
        _report_beats(chain, -NEVER)


@kernel
def _select_beats(chain: Chain, period: float) -> None:
    upstrokes, start = (
        chain.detector.edges[chain.polarity.falling],
        chain.history.now - WINDOW + int(chain.reporter.delay),
    )
    selection.select(chain.beats, upstrokes, chain.history, polarity.sign(chain.polarity), start, period)


@kernel
def _report_beats(chain: Chain, now: int) -> None:
    reporter.report(
        chain.reporter,
        chain.beats,
        chain.rhythm,
        chain.polarity.falling,
        now,
        chain.history,
        chain.vitals,
        chain.outbox,
    )
