"""Carries out the steps of the signal chain (chain.py) that involve several stages."""

from ppgd.dsp.beats import edges, expected, polarity, reporter, selection
from ppgd.dsp.kernels.state import kernel
from ppgd.dsp.rate import evidence, network, quality
from ppgd.dsp.stages import FOLLOWING_S, Chain
from ppgd.dsp.wave import differentiator, stalls
from ppgd.dsp.wave.differentiator import REACH
from ppgd.dsp.wave.history import WINDOW

SAME_RATE = 0.05  # Two heart rates agree if they differ by less than this fraction.


@kernel
def find_beats(chain: Chain, end: int) -> None:
    """Look for upstrokes in the ticks before `end`, and report each new beat as soon as it is clear."""
    history = chain.history
    differentiator.differentiate(chain.differentiator, history, history.now + 1 - REACH, end - REACH)
    sign = polarity.sign(chain.polarity)
    rated = quality.given_bpm(chain.judge) > 0
    for now in range(history.now + 1, end):
        history.now = now
        if rated and expected.is_turning(chain.beats, history, sign):
            _report_if_expected(chain, sign)
        score = edges.step(chain.detector, history, chain.polarity.falling)
        is_news = now - edges.LOOKAHEAD > chain.reporter.tick + reporter.SHIFT
        if score > selection.CLEAR * chain.beats.score and chain.judge.present and is_news:
            select_beats(chain, chain.judge.period)
            report_beats(chain, now)


@kernel
def _report_if_expected(chain: Chain, sign: float) -> None:
    """Report the current upstroke early, if it is on time and looks like the recent beats."""
    last = chain.reporter
    pick = chain.expected
    if reporter.is_up_to_date(last, chain.beats, chain.polarity.falling) and expected.recognise(
        pick, chain.beats, chain.history, sign, last.tick, max(chain.rhythm.usual, chain.judge.period)
    ):
        reporter.post_beat(last, pick, True, chain.rhythm, chain.history, chain.vitals, chain.outbox)


@kernel
def give_reading(chain: Chain, second: int, has_data: bool, is_staircase: bool) -> None:
    """Weigh the evidence, and post this second's rate or the reason why there is none."""
    if not has_data or chain.judge.signal_s < quality.FIRST_JUDGED_S:
        quality.decide_on_nothing(chain.judge, has_data, second, chain.outbox)
        return
    by_beats = chain.rhythm.bpm
    by_spectrum = chain.tracker.bpm
    network.weigh(chain.network, chain.evidence)
    if is_staircase:
        network.rule_out(chain.network, network.PULSE)
    # Missing samples can hide beats. If samples are missing and the two rates disagree, either may be wrong.
    disputed = abs(by_beats - by_spectrum) > SAME_RATE * by_spectrum
    if is_staircase or (disputed and stalls.has_hole(chain.vitals.stalls, chain.history.now)):
        network.rule_out(chain.network, network.BY_BEATS)
        network.rule_out(chain.network, network.BY_SPECTRUM)
    quality.decide(chain.judge, chain.network.odds, chain.evidence, by_beats, by_spectrum, second, chain.outbox)


@kernel
def gather_evidence(chain: Chain, notched: bool) -> None:
    """Measure the beats, their rhythm, the spectrum and the signal. The results are the neural network's inputs."""
    found = chain.evidence
    found.age = max(evidence.SLOW_PACE, 1 / (chain.judge.signal_s + 1))
    evidence.weigh_beats(found, chain.beats, chain.rhythm, chain.history.now)
    evidence.weigh_rhythm(found, chain.trends, chain.rhythm)
    evidence.weigh_spectrum(found, chain.spectrum, chain.tracker, chain.mains, chain.rhythm.bpm)
    evidence.weigh_signal(found, chain.trends, chain.history, chain.polarity)
    found.wander = chain.baseline.corner_hz
    found.notched = 1.0 if notched else 0.0


@kernel
def decide_polarity(chain: Chain, notched: bool) -> None:
    """Decide whether the pulse points up or down. This is harder to change while a pulse is being followed."""
    history = chain.history
    settled = chain.judge.absent_s <= FOLLOWING_S and not (notched and chain.tones.held_s <= quality.SETTLING_S)
    polarity.decide(chain.polarity, history, history.pulse if notched else history.wave, settled)


@kernel
def select_beats(chain: Chain, period: float) -> None:
    """Pick the beats among the last 8 s of upstrokes. `period` is the expected interval in ticks, or 0 for none."""
    upstrokes = chain.detector.edges[chain.polarity.falling]
    start = chain.history.now - WINDOW + int(chain.reporter.delay)
    selection.select(chain.beats, upstrokes, chain.history, polarity.sign(chain.polarity), start, period)


@kernel
def report_beats(chain: Chain, now: int) -> None:
    """Post a record for each selected beat that is certain at tick `now` and has not been reported yet."""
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
