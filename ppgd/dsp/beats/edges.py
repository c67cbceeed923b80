"""Finds and scores the steep edges of the pulse, rising and falling."""

from typing import Annotated

from ppgd.dsp.kernels.maths import vertex
from ppgd.dsp.kernels.state import State, inline_kernel
from ppgd.dsp.wave.history import MASK, History

LOOKAHEAD = 27  # ticks of wave that must follow an edge before it is judged
ALONE = 14  # an edge is the steepest point within this many ticks, which is over half of the shortest beat
CREST = 8  # ticks from the steepest point to about the top
LIFT_WEIGHT = 0.64  # of the height above the moving average, in an edge's score
LEAST_SCORE = 0.2  # of its slope: an edge far down in a trough still counts for something
AVERAGE_PACE = 0.009  # a tick: the moving average spans about a beat
SHAPE_POINTS = 13  # enough to tell an upstroke from a knock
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
    average: float


@inline_kernel
def step(detector: Detector, history: History, falling: int) -> float:
    """Look at one more tick. Returns its score if it is an upstroke, and otherwise 0."""
    tick = history.now - LOOKAHEAD
    slopes = history.slope
    slope = slopes[tick & MASK]
    crest = history.pulse[(tick + CREST) & MASK]
    if tick <= history.whole_since:
        detector.average = crest
        return 0.0
    detector.average += AVERAGE_PACE * (crest - detector.average)
    before = slopes[(tick - 1) & MASK]
    after = slopes[(tick + 1) & MASK]
    if min(slope * (slope - before), slope * (slope - after)) < 0 or slope == 0:
        return 0.0
    kind, sign = (0, 1.0) if slope > 0 else (1, -1.0)
    for i in range(1, ALONE + 1):
        if sign * (slopes[(tick + i) & MASK] - slope) > 0 or sign * (slopes[(tick - i) & MASK] - slope) >= 0:
            return 0.0
    edges = detector.edges[kind]
    edge = edges.items[edges.count & SLOT]
    edges.count += 1
    edge.tick = tick
    edge.exact_tick = tick + vertex(sign * before, sign * slope, sign * after)
    edge.whole_since = history.whole_since
    edge.slope = sign * slope
    edge.score = max(LEAST_SCORE * edge.slope, sign * (slope + LIFT_WEIGHT * (crest - detector.average)))
    return edge.score if kind == falling else 0.0
