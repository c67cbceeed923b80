"""Finds the steep edges of the wave, rising and falling, and decides which of the two kinds are the upstrokes."""

import math
from typing import Annotated

from ppgd.dsp.kernels.maths import TINY, clamp, vertex
from ppgd.dsp.kernels.state import State, inline_kernel, kernel
from ppgd.dsp.wave.history import MASK, History

LOOKAHEAD = 27  # ticks of wave that must follow an edge before it is judged
ALONE = 14  # an edge is the steepest point within this many ticks
CREST = 8  # ticks from the steepest point to about the top
LIFT_WEIGHT = 0.6  # of the height above the baseline, in an edge's score
BASELINE_PACE = 1 / 75  # a tick
VOTE_PACE, VOTE_PACE_SETTLED = 0.4, 0.04  # a second: while a pulse is being followed, its polarity hardly changes
OVERTURN = 0.25  # the vote needed to change the polarity of a pulse that is being followed
MEMORY = 200  # ticks: a beat at the slowest rate
SHAPE_POINTS = 13
KEPT = 64  # more than can lie in the window
SLOT = KEPT - 1


class Edge(State):
    tick: int
    exact_tick: float
    whole_since: int  # equal for two edges with no gap between them
    slope: float
    score: float  # slope, plus credit for ending above the moving average, as a second wave or a rebound does not
    morphology: Annotated[list[float], SHAPE_POINTS]  # filled in by selection.py, if it is picked
    sampled_at: int


class Edges(State):
    count: int
    items: Annotated[list[Edge], KEPT]


class Detector(State):
    edges: Annotated[list[Edges], 2]  # rising, falling
    baseline: float
    polarity: int  # which of them are the upstrokes
    vote: float  # positive for rising
    moments: Annotated[list[float], 4]  # fading sums of slope squared and cubed, and of bulge squared and cubed


@inline_kernel
def step(detector: Detector, history: History) -> float:
    """Look at one more tick. Returns its score if it is an upstroke, and otherwise 0."""
    tick = history.now - LOOKAHEAD
    slope, crest = history.slope[tick & MASK], history.wave[(tick + CREST) & MASK]
    if tick <= history.whole_since:
        detector.baseline = crest
        return 0.0
    detector.baseline += BASELINE_PACE * (crest - detector.baseline)
    height = crest - detector.baseline
    around = history.wave[(tick - 14) & MASK] + history.wave[(tick - 6) & MASK]
    bulge = history.wave[tick & MASK] - 0.25 * (
        around + history.wave[(tick + 6) & MASK] + history.wave[(tick + 14) & MASK]
    )
    moments = detector.moments
    moments[0] += slope * slope
    moments[1] += slope * slope * slope
    moments[2] += bulge * bulge
    moments[3] += bulge * bulge * bulge
    before, after = history.slope[(tick - 1) & MASK], history.slope[(tick + 1) & MASK]
    if min(slope * (slope - before), slope * (slope - after)) < 0 or slope == 0:
        return 0.0
    polarity, sign = (0, 1.0) if slope > 0 else (1, -1.0)
    for i in range(1, ALONE + 1):
        if (
            sign * (history.slope[(tick + i) & MASK] - slope) > 0
            or sign * (history.slope[(tick - i) & MASK] - slope) >= 0
        ):
            return 0.0
    edges = detector.edges[polarity]
    edge = edges.items[edges.count & SLOT]
    edges.count += 1
    edge.tick, edge.exact_tick = tick, tick + vertex(sign * before, sign * slope, sign * after)
    edge.whole_since = history.whole_since
    edge.slope = sign * slope
    edge.score = max(0.2 * edge.slope, sign * (slope + LIFT_WEIGHT * height))
    return edge.score if polarity == detector.polarity else 0.0


@kernel
def choose_polarity(detector: Detector, settled: bool) -> None:
    """Once a second. A pulse rises faster than it falls, and its peaks are narrower than its troughs."""
    moments = detector.moments
    slope_skew = moments[1] / (moments[0] * math.sqrt(moments[0] / MEMORY) + TINY)
    bulge_skew = moments[3] / (moments[2] * math.sqrt(moments[2] / MEMORY) + TINY)
    for i in range(4):
        moments[i] *= 0.5
    lean = clamp(0.55 * slope_skew + bulge_skew, -1.0, 1.0)
    detector.vote += (VOTE_PACE_SETTLED if settled else VOTE_PACE) * (lean - detector.vote)
    if abs(detector.vote) > (OVERTURN if settled else 0.0):
        detector.polarity = 0 if detector.vote > 0 else 1


@kernel
def recover(detector: Detector, history: History) -> None:
    """Once a second. Forget a jolt as soon as it has passed, however large it was."""
    low = high = history.wave[history.now & MASK]
    for tick in range(history.now - MEMORY, history.now, 4):
        low, high = min(low, history.wave[tick & MASK]), max(high, history.wave[tick & MASK])
    detector.baseline = clamp(detector.baseline, low, high)
    if detector.moments[0] > MEMORY * (high - low) * (high - low):
        for i in range(4):
            detector.moments[i] = 0.0
