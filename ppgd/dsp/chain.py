"""The block diagram: every stage, in the order in which a sample meets them."""

import math

from ppgd.dsp import (
    beats,
    clipping,
    differentiator,
    edges,
    evidence,
    fft,
    fir,
    grid,
    ledger,
    quality,
    rhythm,
    spectrum,
    tracker,
    variability,
)
from ppgd.dsp.differentiator import REACH
from ppgd.dsp.outbox import NEARLY_FULL, Outbox
from ppgd.dsp.state import State, inline_kernel, kernel, new_state
from ppgd.dsp.trace import MASK, RATE_HZ, WINDOW, Trace, resume

SILENCE = 150  # ticks without a sample, after which there is no data
FLUSH = 60  # ticks that push the last upstroke through every delay
NEVER = -(2**40)


class Chain(State):
    grid: grid.Grid
    trace: Trace
    fir: fir.Fir
    clipping: clipping.Clipping
    differentiator: differentiator.Differentiator
    detector: edges.Detector
    beats: beats.Beats
    rhythm: rhythm.Rhythm
    transform: fft.Transform
    spectrum: spectrum.Spectrum
    tracker: tracker.Tracker
    evidence: evidence.Evidence
    judge: quality.Judge
    ledger: ledger.Ledger
    variability: variability.Variability
    outbox: Outbox


def new_chain(design: fir.Design) -> Chain:
    chain = new_state(Chain)
    fir.prepare(chain.fir, design)
    differentiator.prepare(chain.differentiator)
    fft.prepare(chain.transform)
    spectrum.prepare(chain.spectrum)
    chain.trace.now, chain.trace.last_data, chain.ledger.tick = -1, NEVER, NEVER
    return chain


def tuning(rate_hz: float, taps: int) -> dict[str, float]:
    """The only fields that depend on the input's rate."""
    delay = max(2, round(2 * RATE_HZ / rate_hz))
    return {"grid.delay": delay, "grid.smooth": rate_hz > grid.SMOOTH_ABOVE_HZ, "ledger.delay": delay + (taps - 1) / 2}


def run(chain: Chain, values: list[float], ticks: list[float], start: int, last: bool) -> int:
    """Take samples from `start` on, until the outbox is nearly full. Returns the index of the first one not taken."""
    chain.outbox.count = 0
    trace = chain.trace
    for i in range(start, len(values)):
        pushed = False
        while trace.now + 1 <= ticks[i] + grid.SAME_TICK:
            if chain.outbox.count >= NEARLY_FULL:
                return i
            if trace.now + 1 >= ticks[i] - grid.SAME_TICK:
                grid.push(chain.grid, ticks[i], values[i])
                pushed = True
            _each_tick(chain, grid.value_at(chain.grid, trace.now + 1))
            if (trace.now + 1) % RATE_HZ == 0:
                _each_second(chain, (trace.now + 1) // RATE_HZ)
        if not pushed:
            grid.push(chain.grid, ticks[i], values[i])
    if last:
        _flush(chain)
    return len(values)


@inline_kernel
def _each_tick(chain: Chain, value: float) -> None:
    trace = chain.trace
    held = trace.raw[trace.now & MASK]
    now = trace.now = trace.now + 1
    if value != value:
        value = held  # so that the beats just before a gap still come through
    else:
        if trace.last_data < now - 1:
            resume(trace, value)
            fir.prime(chain.fir, value)
        trace.last_data = now
    trace.raw[now & MASK] = value
    trace.wave[now & MASK] = fir.step(chain.fir, value)
    clipping.watch(chain.clipping, trace, chain.fir.length // 2)
    redo = now - REACH
    if now == chain.clipping.last + clipping.FLANK and chain.clipping.last:
        clipping.rebuild(chain.clipping, trace)
        redo = chain.clipping.first - REACH - 1
    for tick in range(redo, now - REACH + 1):
        whole = abs(tick - trace.whole_since) > REACH
        trace.slope[tick & MASK] = differentiator.slope_at(chain.differentiator, trace, tick) if whole else 0.0
    if edges.step(chain.detector, trace) > beats.CLEAR * chain.beats.score and chain.judge.present:
        _select_beats(chain)
        _report_beats(chain, now)


@kernel
def _each_second(chain: Chain, second: int) -> None:
    trace, judge = chain.trace, chain.judge
    has_data = trace.now - trace.last_data < SILENCE
    if has_data:
        edges.choose_side(chain.detector, judge.absent_s <= 2)
        edges.recover(chain.detector, trace)
        _select_beats(chain)
        rhythm.measure(chain.rhythm, chain.beats, trace)
        spectrum.update(chain.spectrum, trace, chain.transform)
        tracker.update(chain.tracker, chain.spectrum)
        evidence.weigh_beats(chain.evidence, chain.beats, chain.rhythm, trace.now)
        evidence.weigh_rhythm(chain.evidence, chain.rhythm)
        evidence.weigh_spectrum(chain.evidence, chain.spectrum, chain.tracker, chain.rhythm.bpm)
        evidence.weigh_signal(chain.evidence, trace, chain.detector.vote)
    if has_data and judge.signal_s >= quality.FIRST_JUDGED_S:
        quality.decide(judge, chain.evidence, chain.rhythm.bpm, chain.tracker.bpm, second, chain.outbox)
    else:
        quality.decide_on_nothing(judge, has_data, second, chain.outbox)
    if judge.present:
        _report_beats(chain, trace.now)
    if second % variability.EVERY_S == 0:
        variability.report(chain.variability, float(second), chain.transform, chain.outbox)


@kernel
def _flush(chain: Chain) -> None:
    """Report the beats still on their way, and the variability up to the end."""
    end_s = (chain.trace.now + 1) / RATE_HZ
    present, chain.judge.present = chain.judge.present, False
    for _ in range(FLUSH):
        _each_tick(chain, math.nan)
    if present:
        _select_beats(chain)
        _report_beats(chain, -NEVER)
    variability.report(chain.variability, end_s, chain.transform, chain.outbox)


@kernel
def _select_beats(chain: Chain) -> None:
    side, start = chain.detector.side, chain.trace.now - WINDOW + int(chain.ledger.delay)
    beats.select(chain.beats, chain.detector.sides[side], chain.trace, 1.0 - 2 * side, start)


@kernel
def _report_beats(chain: Chain, now: int) -> None:
    ledger.report(chain.ledger, chain.beats, chain.rhythm, chain.detector.side, now, chain.variability, chain.outbox)
