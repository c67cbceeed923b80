"""Finds and scores the steep edges of the pulse, both rising and falling.

Each heartbeat starts with a steep edge, its upstroke. Two other things also make edges, and must score lower: the
second (dicrotic) wave, which is a smaller bump after the beat's peak, and the rebound of a sensor's amplifier.
"""

from typing import Annotated

from ppgd.dsp.kernels.maths import vertex
from ppgd.dsp.kernels.state import State, inline_kernel
from ppgd.dsp.wave.history import MASK, History

LOOKAHEAD = 27  # An edge is judged only after this many more ticks of the wave have arrived.
PEAK_RADIUS = 14  # An edge must be the steepest point within this many ticks, which is over half of the shortest beat.
CREST = 8  # The top of a beat comes about this many ticks after its steepest point.
LIFT_WEIGHT = 0.64  # In an edge's score, its height above the moving average has this weight.
LEAST_SCORE = 0.2  # An edge scores at least this fraction of its slope, so that one deep in a trough still counts.
AVERAGE_PACE = 0.009  # This is the weight of one tick in the moving average, which then spans about a beat.
SHAPE_POINTS = 13  # This many points are enough to distinguish an upstroke from a knock on the sensor.
KEPT = 64  # This is more edges than the 8 s window can hold.
SLOT = KEPT - 1


class Edge(State):
    """One steep edge of the wave, which may be the upstroke of a beat."""

    tick: int
    exact_tick: float
    gap_end: int  # Two edges have the same value here if there is no gap between them.
    slope: float
    # This is the slope, plus credit for ending above the moving average. A second wave or a rebound does not end there.
    score: float
    # This is the edge's shape. selection.py fills it in for a picked edge.
    morphology: Annotated[list[float], SHAPE_POINTS]
    sampled_at: int


class Edges(State):
    """A ring buffer of the latest edges in one direction."""

    count: int
    items: Annotated[list[Edge], KEPT]


class Detector(State):
    """The recent edges in both directions, and the moving average of the pulse."""

    edges: Annotated[list[Edges], 2]  # Index 0 holds the rising edges, and index 1 the falling ones.
    average: float


@inline_kernel
def step(detector: Detector, history: History, falling: int) -> float:
    """Examine one more tick, and store it if it is an edge. Return its score if it is an upstroke, and otherwise 0.

    `falling` is 1 if the upstrokes are the falling edges, and 0 if they are the rising ones.
    """
    tick = history.now - LOOKAHEAD
    slopes = history.slope
    slope = slopes[tick & MASK]
    crest = history.pulse[(tick + CREST) & MASK]
    if tick <= history.gap_end:
        detector.average = crest
        return 0.0
    detector.average += AVERAGE_PACE * (crest - detector.average)
    before = slopes[(tick - 1) & MASK]
    after = slopes[(tick + 1) & MASK]
    if min(slope * (slope - before), slope * (slope - after)) < 0 or slope == 0:
        return 0.0
    kind, sign = (0, 1.0) if slope > 0 else (1, -1.0)
    for i in range(1, PEAK_RADIUS + 1):
        if sign * (slopes[(tick + i) & MASK] - slope) > 0 or sign * (slopes[(tick - i) & MASK] - slope) >= 0:
            return 0.0
    edges = detector.edges[kind]
    edge = edges.items[edges.count & SLOT]
    edges.count += 1
    edge.tick = tick
    edge.exact_tick = tick + vertex(sign * before, sign * slope, sign * after)
    edge.gap_end = history.gap_end
    edge.slope = sign * slope
    edge.score = max(LEAST_SCORE * edge.slope, sign * (slope + LIFT_WEIGHT * (crest - detector.average)))
    return edge.score if kind == falling else 0.0
