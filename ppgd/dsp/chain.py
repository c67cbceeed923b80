"""The block diagram: every stage, in the order in which a sample meets them.

A tick is one sample on the 100 Hz grid. stages.py holds the state, and steps.py the details of the longer steps.
"""

import math

from ppgd.dsp import steps
from ppgd.dsp.beats import polarity
from ppgd.dsp.kernels.outbox import NEARLY_FULL
from ppgd.dsp.kernels.state import inline_kernel, kernel
from ppgd.dsp.rate import mains, quality, rhythm, spectrum, staircase, tones, tracker
from ppgd.dsp.stages import NEVER, Chain
from ppgd.dsp.vitals import vitals
from ppgd.dsp.wave import baseline, clipping, differentiator, fir, grid, notch, outliers
from ppgd.dsp.wave.differentiator import REACH
from ppgd.dsp.wave.history import MASK, RATE_HZ, resume

SILENCE = 150  # ticks without a sample, after which there is no data
FLUSH = 60  # ticks that push the last upstroke through every delay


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
    history = chain.history
    delay = chain.fir.length // 2
    first = history.now + 1
    end = history.newest + 1
    fir.smooth(chain.fir, history, first, end)
    baseline.remove(chain.baseline, history, first, end)
    notch.cancel(chain.notch, history, first, end)
    tick = clipping.watch(chain.clipping, history, delay, first, end)
    while tick < end:
        steps.find_beats(chain, tick)
        clipping.rebuild(chain.clipping, history)
        differentiator.differentiate(chain.differentiator, history, chain.clipping.first - REACH - 1, tick - REACH)
        tick = clipping.watch(chain.clipping, history, delay, tick + 1, end)
    steps.find_beats(chain, end)


@kernel
def _each_second(chain: Chain, second: int) -> None:
    """Measure the rate in two ways, judge them, and update the variability and the breathing."""
    history = chain.history
    judge = chain.judge
    has_data = history.now - history.last_data < SILENCE
    mains.locate(chain.mains, chain.grid, has_data and history.now - history.whole_since >= RATE_HZ)
    is_staircase = staircase.watch(chain.staircase, chain.grid)
    if has_data:
        notched = chain.notch.hz > 0
        baseline.adapt(chain.baseline, history)
        steps.decide_polarity(chain, notched)
        steps.select_beats(chain, 0.0)  # with no expected period, so that the two rates stay independent
        rhythm.measure(chain.rhythm, chain.beats, history)
        spectrum.update(chain.spectrum, history, chain.transform)
        tracker.update(chain.tracker, chain.spectrum)
        tones.watch(chain.tones, chain.notch, chain.spectrum, chain.mains, judge.unrated_s, chain.tracker.bpm)
        steps.gather_evidence(chain, notched)
    steps.give_reading(chain, second, has_data, is_staircase)
    if judge.present:
        if judge.period:
            steps.select_beats(chain, judge.period)
        steps.report_beats(chain, history.now)
    vitals.refine_beats(chain.vitals, history, polarity.sign(chain.polarity))
    vitals.each_second(chain.vitals, second, judge.present, quality.given_bpm(judge), chain.transform, chain.outbox)


@kernel
def _flush(chain: Chain) -> None:
    """Report the beats that are still on their way."""
    present = chain.judge.present
    chain.judge.present = False
    for _ in range(FLUSH):
        _each_tick(chain, math.nan)
    _each_block(chain)
    if present:
        steps.select_beats(chain, chain.judge.period)
        steps.report_beats(chain, -NEVER)
