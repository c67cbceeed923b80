"""Finds flat tops and bottoms at any level, and rebuilds them with a cubic spline through 100 ms on each side."""

from ppgd.dsp.kernels import spline
from ppgd.dsp.kernels.spline import KNOTS, Spline
from ppgd.dsp.kernels.state import State, inline_kernel, kernel
from ppgd.dsp.wave.history import MASK, History

FLAT = 0.008  # of the recent swing: a rail wobbles by a few counts
STEEP = 0.08  # of the swing, within `SHOULDER` of both ends: a round top falls away far more slowly
SHOULDER = 3  # ticks: a third of an upstroke
SHORTEST, LONGEST = 6, 40  # ticks: less is any round top, and more is no part of a beat
FLANK = 10  # ticks on each side that the spline rests on, as in Tun (2021)
KNOT_STEP = 4  # ticks: spreads half of the knots over a flank
RELAX = 0.002  # a tick: the swing forgets over a few beats


class Clipping(State):
    high: float
    low: float
    flat_since: int
    first: int  # the latest plateau, in ticks of the wave
    last: int
    spline: Spline


@inline_kernel
def watch(clipping: Clipping, history: History, delay: int) -> None:
    """Follow the raw signal, and note a plateau once it has ended."""
    tick = history.now - SHOULDER
    if tick < history.whole_since + FLANK:
        clipping.high = clipping.low = history.raw[history.now & MASK]
        clipping.flat_since = tick
        return
    value, level = history.raw[tick & MASK], history.raw[clipping.flat_since & MASK]
    swing = clipping.high - clipping.low
    clipping.high = max(value, clipping.high - RELAX * swing)
    clipping.low = min(value, clipping.low + RELAX * swing)
    moved = abs(value - level) > FLAT * swing
    if SHORTEST <= tick - clipping.flat_since <= LONGEST and moved:
        entry = level - history.raw[(clipping.flat_since - SHOULDER) & MASK]
        leaving = level - history.raw[(tick + SHOULDER - 1) & MASK]
        if entry * leaving > 0 and min(abs(entry), abs(leaving)) > STEEP * swing:
            clipping.first, clipping.last = clipping.flat_since + delay, tick - 1 + delay
    clipping.flat_since = tick if moved else clipping.flat_since


@kernel
def rebuild(clipping: Clipping, history: History) -> None:
    """Replace the latest plateau in the wave, which must have reached `FLANK` ticks past it."""
    curve = clipping.spline
    for i in range(KNOTS // 2):
        offset = FLANK - KNOT_STEP * i
        curve.x[i], curve.x[KNOTS - 1 - i] = float(clipping.first - offset), float(clipping.last + offset)
    for i in range(KNOTS):
        curve.y[i] = history.wave[int(curve.x[i]) & MASK]
    spline.fit(curve.x, curve.y, KNOTS, curve.bend, curve.work)
    for tick in range(clipping.first - 1, clipping.last + 2):
        value = spline.value_at(curve.x, curve.y, curve.bend, KNOTS // 2 - 1, float(tick))
        history.pulse[tick & MASK] += value - history.wave[tick & MASK]
        history.wave[tick & MASK] = value
