"""The block diagram: every stage, in the order in which a sample meets them."""

import math

from ppgd.dsp.beats import edges, reporter, selection
from ppgd.dsp.kernels import fft, outbox
from ppgd.dsp.kernels.outbox import NEARLY_FULL, Outbox
from ppgd.dsp.kernels.state import State, inline_kernel, kernel, new_state
from ppgd.dsp.rate import evidence, quality, rhythm, spectrum, tracker
from ppgd.dsp.vitals import variability
from ppgd.dsp.wave import clipping, differentiator, fir, grid
from ppgd.dsp.wave.differentiator import REACH
from ppgd.dsp.wave.history import MASK, RATE_HZ, WINDOW, History, resume

SILENCE = 150  # ticks without a sample, after which there is no data
FLUSH = 60  # ticks that push the last upstroke through every delay
FOLLOWING_S = 2  # a pulse that was there this lately is still being followed
NEVER = -(2**40)


class Chain(State):
    grid: grid.Grid
    history: History
    fir: fir.Fir
    clipping: clipping.Clipping
    differentiator: differentiator.Differentiator
    detector: edges.Detector
    beats: selection.Beats
    rhythm: rhythm.Rhythm
    transform: fft.Transform
    spectrum: spectrum.Spectrum
    tracker: tracker.Tracker
    evidence: evidence.Evidence
    judge: quality.Judge
    reporter: reporter.Reporter
    variability: variability.Variability
    outbox: Outbox


def new_chain(design: fir.Design) -> Chain:
    chain = new_state(Chain)
    fir.prepare(chain.fir, design)
    differentiator.prepare(chain.differentiator)
    fft.prepare(chain.transform)
    spectrum.prepare(chain.spectrum)
    outbox.prepare(chain.outbox)
    chain.history.now, chain.history.last_data, chain.reporter.tick = -1, NEVER, NEVER
    return chain


def tune(chain: Chain, rate_hz: float) -> None:
    """Sets the only fields that depend on the input's rate."""
    grid.tune(chain.grid, rate_hz)
    chain.reporter.delay = chain.grid.delay + (chain.fir.length - 1) / 2


def run(chain: Chain, values: list[float], ticks: list[float], start: int, last: bool) -> int:
    """Take samples from `start` on, until the outbox is nearly full. Returns the index of the first one not taken."""
    history = chain.history
    for i in range(start, len(values)):
        pushed = False
        while history.now + 1 <= ticks[i] + grid.SAME_TICK:
            if chain.outbox.count >= NEARLY_FULL:
                return i
            if history.now + 1 >= ticks[i] - grid.SAME_TICK:
                grid.push(chain.grid, ticks[i], values[i])
                pushed = True
            _each_tick(chain, grid.value_at(chain.grid, history.now + 1))
            if (history.now + 1) % RATE_HZ == 0:
                _each_second(chain, (history.now + 1) // RATE_HZ)
        if not pushed:
            grid.push(chain.grid, ticks[i], values[i])
    if last:
        _flush(chain)
    return len(values)


@inline_kernel
def _each_tick(chain: Chain, value: float) -> None:
    history = chain.history
    held = history.raw[history.now & MASK]
    now = history.now = history.now + 1
    if value != value:
        value = held  # so that the beats just before a gap still come through
    else:
        if history.last_data < now - 1:
            resume(history, value)
            fir.prime(chain.fir, value)
        history.last_data = now
    history.raw[now & MASK] = value
    history.wave[now & MASK] = fir.step(chain.fir, value)
    clipping.watch(chain.clipping, history, chain.fir.length // 2)
    redo = now - REACH
    if now == chain.clipping.last + clipping.FLANK and chain.clipping.last:
        clipping.rebuild(chain.clipping, history)
        redo = chain.clipping.first - REACH - 1
    for tick in range(redo, now - REACH + 1):
        whole = abs(tick - history.whole_since) > REACH
        history.slope[tick & MASK] = differentiator.slope_at(chain.differentiator, history, tick) if whole else 0.0
    if edges.step(chain.detector, history) > selection.CLEAR * chain.beats.score and chain.judge.present:
        _select_beats(chain)
        _report_beats(chain, now)


@kernel
def _each_second(chain: Chain, second: int) -> None:
    history, judge = chain.history, chain.judge
    has_data = history.now - history.last_data < SILENCE
    if has_data:
        edges.choose_polarity(chain.detector, judge.absent_s <= FOLLOWING_S)
        edges.recover(chain.detector, history)
        _select_beats(chain)
        rhythm.measure(chain.rhythm, chain.beats, history)
        spectrum.update(chain.spectrum, history, chain.transform)
        tracker.update(chain.tracker, chain.spectrum)
        evidence.weigh_beats(chain.evidence, chain.beats, chain.rhythm, history.now)
        evidence.weigh_rhythm(chain.evidence, chain.rhythm)
        evidence.weigh_spectrum(chain.evidence, chain.spectrum, chain.tracker, chain.rhythm.bpm)
        evidence.weigh_signal(chain.evidence, history, chain.detector.vote)
    if has_data and judge.signal_s >= quality.FIRST_JUDGED_S:
        quality.decide(judge, chain.evidence, chain.rhythm.bpm, chain.tracker.bpm, second, chain.outbox)
    else:
        quality.decide_on_nothing(judge, has_data, second, chain.outbox)
    if judge.present:
        _report_beats(chain, history.now)
    if second % variability.EVERY_S == 0:
        variability.report(chain.variability, float(second), chain.transform, chain.outbox)


@kernel
def _flush(chain: Chain) -> None:
    """Report the beats still on their way, and the variability up to the end."""
    end_s = (chain.history.now + 1) / RATE_HZ
    present, chain.judge.present = chain.judge.present, False
    for _ in range(FLUSH):
        _each_tick(chain, math.nan)
    if present:
        _select_beats(chain)
        _report_beats(chain, -NEVER)
    variability.report(chain.variability, end_s, chain.transform, chain.outbox)


@kernel
def _select_beats(chain: Chain) -> None:
    polarity, start = chain.detector.polarity, chain.history.now - WINDOW + int(chain.reporter.delay)
    selection.select(chain.beats, chain.detector.edges[polarity], chain.history, 1.0 - 2 * polarity, start)


@kernel
def _report_beats(chain: Chain, now: int) -> None:
    reporter.report(
        chain.reporter, chain.beats, chain.rhythm, chain.detector.polarity, now, chain.variability, chain.outbox
    )
