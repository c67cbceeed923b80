"""Picks the beats among the upstrokes of the last 8 s, and compares their shapes.

The choice is made afresh each time, with no memory but the signal, so nothing can lock on to a mistake for longer
than the window.
"""

import math
from typing import Annotated

from ppgd.dsp.beats.edges import KEPT, LOOKAHEAD, SHAPE_POINTS, SLOT, Edge, Edges
from ppgd.dsp.kernels.maths import TINY, clamp, median
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.history import MASK, History

SLOWEST = 200  # ticks between beats at 30 BPM
FASTEST = 22  # ticks: a little under the 25 of 240 BPM
CLEAR = 0.48  # of the usual score: a beat, unless a stronger edge is too near
REFRACTORY = 0.585  # of the usual interval: a second wave comes sooner
REBOUND = 0.8  # of a beat's score: a weaker edge that comes soon after it is part of that beat
SHORT = 0.38  # the quantile of the intervals that is taken as usual, so that missed beats do not lengthen it
FAINT = 0.11  # of the usual slope, beyond what the second wave explains: enough where a beat is due
FAINT_EARLY = 0.36  # the same, where no beat is due
FAINT_ROOM = 0.5  # of the usual interval, needed on each side of a faint beat
NOTICED = 0.024  # of the usual slope: a smaller edge is not even a doubt
DUE = 1.25  # times the usual interval: a hole this long should hold a beat
LATE = 0.7  # of the usual interval: an edge this late need not wait for the next beat
ON_TIME = 0.85  # of the usual interval: an edge this late is no second wave, even if other beats have it too
ONE_UPSTROKE = 27  # ticks: of two edges this near, the weaker is a shoulder of the other
SECOND_WAVE_SLIP = 4  # ticks by which a second wave's delay varies from beat to beat
SECOND_WAVE = 0.6  # the same, for an edge that comes later
# Second waves come up to 0.46 s after their beat, and early beats from 0.4 s, so no limit between them is a sharp one.
# ticks: by when each of the two has faded out, and over how long
REBOUND_ENDS = 41
SECOND_WAVE_ENDS = 50
FADING = 4
# ticks: from when an edge that was passed over counts as an echo, and over how long
ECHO_BEGINS = 28
ECHO_GROWS = 12
FLANK = 5  # ticks each side of an edge, where a sharp one's slope has halved
FOOT = 15  # ticks from the start of an upstroke to its steepest point
SETTLED = 80  # ticks after an edge, from which no rebuilt plateau can change its morphology
SHAPE_STEP = 3  # ticks: the points span an upstroke and its top
LEAST_ENERGY = 1e-6  # of a template: keeps a lone beat's correlation defined


class Pick(State):
    edge: int
    tick: int
    exact_tick: float
    whole_since: int
    slope: float
    size: float  # score over the usual score
    chosen: bool
    likeness: float  # correlation of its morphology with that of the other beats
    echo: float  # the slope of the steepest edge after it that was passed over but may be a beat, against its own
    echo_delay: float  # ticks
    echo_breadth: float  # how much broader that edge is than its own, as a second wave is


class Beats(State):
    count: int
    items: Annotated[list[Pick], KEPT]
    score: float  # the usual score
    slope: float  # the usual slope
    doubt: float  # how many edges were near the threshold
    template: Annotated[list[float], SHAPE_POINTS]
    work: Annotated[list[float], KEPT]


@kernel
def select(beats: Beats, edges: Edges, history: History, sign: float, start: int, period: float) -> None:
    """Leave in `beats` the beats from tick `start` on. `period` is the usual interval if that is known, or 0."""
    _size_up(beats, edges, start)
    _keep_apart(beats, FASTEST)
    _drop_rebounds(beats, start)
    _keep_apart(beats, REFRACTORY * max(period, _short_interval(beats)))
    _add_faint(beats, history, sign, max(period, _short_interval(beats)))
    count = 0
    for i in range(beats.count):
        pick = beats.items[i]
        kept = beats.items[count]
        if pick.chosen:
            kept.tick = pick.tick
            kept.exact_tick = pick.exact_tick
            kept.whole_since = pick.whole_since
            kept.edge = pick.edge
            kept.slope = pick.slope
            kept.size = pick.size
            kept.echo = 0.0
            kept.echo_delay = 0.0
            kept.echo_breadth = 0.0
            count += 1
        elif count:
            _note_echo(beats.items[count - 1], pick, history)
    beats.count = count
    _compare_shapes(beats, edges, history)


@kernel
def _note_echo(leader: Pick, pick: Pick, history: History) -> None:
    delay = pick.exact_tick - leader.exact_tick
    echo = pick.slope / leader.slope * clamp((delay - ECHO_BEGINS) / ECHO_GROWS, 0.0, 1.0)
    if echo > leader.echo:
        leader.echo = echo
        leader.echo_delay = delay
        leader.echo_breadth = max(0.0, _breadth(history, pick.tick) - _breadth(history, leader.tick))


@kernel
def _breadth(history: History, tick: int) -> float:
    flanks = history.slope[(tick - FLANK) & MASK] + history.slope[(tick + FLANK) & MASK]
    return clamp(flanks / (2 * history.slope[tick & MASK] + TINY), 0.0, 1.0)


@kernel
def _size_up(beats: Beats, edges: Edges, start: int) -> None:
    """The adaptive threshold: the usual score is the median of the best edge in each 2 s, which holds a beat."""
    first = edges.count
    while first > max(0, edges.count - KEPT) and edges.items[(first - 1) & SLOT].tick >= start:
        first -= 1
    spans = 0
    span_end = 0
    for i in range(edges.count - 1, first - 1, -1):
        edge = edges.items[i & SLOT]
        if spans == 0 or edge.tick < span_end:
            beats.work[spans] = 0.0
            span_end = edge.tick - SLOWEST
            spans += 1
        beats.work[spans - 1] = max(beats.work[spans - 1], edge.score)
    median(beats.work, spans)
    beats.score = beats.work[(spans - 1) // 2] if spans else 0.0
    beats.count = edges.count - first
    for i in range(beats.count):
        edge = edges.items[(first + i) & SLOT]
        pick = beats.items[i]
        pick.tick = edge.tick
        pick.exact_tick = edge.exact_tick
        pick.whole_since = edge.whole_since
        pick.slope = edge.slope
        pick.size = edge.score / (beats.score + TINY)
        pick.edge = first + i
        pick.chosen = pick.size >= CLEAR


@kernel
def _keep_apart(beats: Beats, refractory: float) -> None:
    """Of two beats within the refractory time, keep the stronger."""
    last = -1
    for i in range(beats.count):
        pick = beats.items[i]
        if not pick.chosen:
            continue
        if last >= 0 and pick.tick - beats.items[last].tick < refractory:
            if pick.size <= beats.items[last].size:
                pick.chosen = False
                continue
            beats.items[last].chosen = False
        last = i


@kernel
def _drop_rebounds(beats: Beats, start: int) -> None:
    """A young person's second wave, or a hobby amplifier's swing back, is often steep enough to pass the threshold."""
    # a beat may have just left the window
    tick = start
    size = 1.0
    for i in range(beats.count):
        pick = beats.items[i]
        rebound = REBOUND * clamp((REBOUND_ENDS - (pick.tick - tick)) / FADING, 0.0, 1.0)
        second_wave = SECOND_WAVE * clamp((SECOND_WAVE_ENDS - (pick.tick - tick)) / FADING, 0.0, 1.0)
        if pick.size < max(rebound, second_wave) * size:
            pick.chosen = False
        if pick.chosen:
            tick = pick.tick
            size = pick.size


@kernel
def _short_interval(beats: Beats) -> float:
    count = 0
    last = -1
    for i in range(beats.count):
        if beats.items[i].chosen:
            if last >= 0:
                beats.work[count] = float(beats.items[i].tick - last)
                count += 1
            last = beats.items[i].tick
    median(beats.work, count)
    return min(beats.work[int(SHORT * count)], 1.0 * SLOWEST) if count else 1.0 * SLOWEST


@kernel
def _add_faint(beats: Beats, history: History, sign: float, usual: float) -> None:
    """Add the weak edges that are beats too: those that the other beats do not also have, at the same delay."""
    beats.doubt = 0.0
    count = 0
    for i in range(beats.count):
        if beats.items[i].chosen:
            beats.work[count] = beats.items[i].slope
            count += 1
    beats.slope = median(beats.work, count) + TINY
    last = -1
    for i in range(beats.count):
        pick = beats.items[i]
        if not pick.chosen and last >= 0 and pick.slope > NOTICED * beats.slope:
            delay = pick.tick - beats.items[last].tick
            room = _room_after(beats, i)
            if room < 0:  # no beat follows yet
                room = int(
                    max(usual - delay, history.now - LOOKAHEAD - pick.tick, delay if delay > LATE * usual else 0)
                )
            unbroken = pick.whole_since == beats.items[last].whole_since  # or it may be a lost beat's second wave
            if unbroken and min(delay, room) >= max(1.0 * FASTEST, FAINT_ROOM * usual):
                excess = pick.slope / beats.slope
                if delay < ON_TIME * usual:
                    excess -= _second_wave(beats, history, sign, last, delay)
                needed = FAINT if delay + room >= DUE * usual else FAINT_EARLY
                pick.chosen = excess > needed
                beats.doubt += clamp(1 - abs(math.log(max(excess, TINY) / needed)), 0.0, 1.0)
        if pick.chosen:
            last = i


@kernel
def _room_after(beats: Beats, index: int) -> int:
    """Ticks to the next beat: 0 if a stronger edge is close behind, and -1 if there is none."""
    pick = beats.items[index]
    for i in range(index + 1, beats.count):
        distance = beats.items[i].tick - pick.tick
        if beats.items[i].size > pick.size and distance < ONE_UPSTROKE:
            return 0
        if beats.items[i].chosen:
            return distance
    return -1


@kernel
def _second_wave(beats: Beats, history: History, sign: float, leader: int, delay: int) -> float:
    """The mean slope about `delay` ticks after the other clear beats, over their own slope."""
    total = 0.0
    count = 0
    following = history.now - SECOND_WAVE_SLIP - 1
    for i in range(beats.count - 1, -1, -1):
        pick = beats.items[i]
        if not (pick.chosen and pick.size >= CLEAR):
            continue
        at = pick.tick + delay
        if i != leader and at + FOOT < following:
            early = sign * history.slope[(at - SECOND_WAVE_SLIP) & MASK]
            late = sign * history.slope[(at + SECOND_WAVE_SLIP) & MASK]
            total += max(early, sign * history.slope[at & MASK], late) / pick.slope
            count += 1
        following = pick.tick
    return max(0.0, total / count) if count else 0.0


@kernel
def _compare_shapes(beats: Beats, edges: Edges, history: History) -> None:
    template = beats.template
    for k in range(SHAPE_POINTS):
        template[k] = 0.0
    for i in range(beats.count):
        edge = edges.items[beats.items[i].edge & SLOT]
        if edge.sampled_at < edge.tick + SETTLED:
            _sample_morphology(edge, history)
        for k in range(SHAPE_POINTS):
            template[k] += edge.morphology[k]
    energy = 0.0
    for k in range(SHAPE_POINTS):
        energy += template[k] * template[k]
    for i in range(beats.count):
        pick = beats.items[i]
        overlap = 0.0
        for k in range(SHAPE_POINTS):
            overlap += edges.items[pick.edge & SLOT].morphology[k] * template[k]
        # Each shape has unit length, so this is its correlation with the sum of the others.
        pick.likeness = clamp((overlap - 1) / math.sqrt(max(energy - 2 * overlap + 1, LEAST_ENERGY)), -1.0, 1.0)


@kernel
def _sample_morphology(edge: Edge, history: History) -> None:
    """The slope around the edge, less its mean and scaled to unit length."""
    shape = edge.morphology
    first = edge.tick - SHAPE_STEP * (SHAPE_POINTS // 2)
    total = 0.0
    squares = 0.0
    for k in range(SHAPE_POINTS):
        shape[k] = history.slope[(first + SHAPE_STEP * k) & MASK]
        total += shape[k]
        squares += shape[k] * shape[k]
    mean = total / SHAPE_POINTS
    scale = 1 / (math.sqrt(abs(squares - mean * total)) + TINY)
    for k in range(SHAPE_POINTS):
        shape[k] = (shape[k] - mean) * scale
    edge.sampled_at = history.now
