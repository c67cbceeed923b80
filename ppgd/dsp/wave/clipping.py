"""Finds flat tops and bottoms at any level, and rebuilds them with a cubic spline through 100 ms on each side."""

from ppgd.dsp.kernels import spline
from ppgd.dsp.kernels.spline import KNOTS, Spline
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.history import MASK, History

FLAT = 0.008  # of the recent swing: a rail wobbles by a few counts
STEEP = 0.08  # of the swing, within `SHOULDER` of both ends: a round top falls away far more slowly
SHOULDER = 3  # ticks: a third of an upstroke
# ticks: less is any round top, and more is no part of a beat
SHORTEST = 6
LONGEST = 40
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


@kernel
def watch(clipping: Clipping, history: History, delay: int, first: int, end: int) -> int:
    """Follow the raw signal, noting each plateau. Stops at `end`, or once the latest can be rebuilt: returns where."""
    raw = history.raw
    high = clipping.high
    low = clipping.low
    flat_since = clipping.flat_since
    now = first
    level = raw[flat_since & MASK]
    while now < end:
        tick = now - SHOULDER
        value = raw[tick & MASK]
        swing = high - low
        if tick < history.whole_since + FLANK:
            high = raw[now & MASK]
            low = high
            moved = True
        else:
            high = max(value, high - RELAX * swing)
            low = min(value, low + RELAX * swing)
            moved = abs(value - level) > FLAT * swing
            if (tick - flat_since >= SHORTEST) & moved and _is_plateau(raw, flat_since, tick, swing):
                clipping.first = flat_since + delay
                clipping.last = tick - 1 + delay
        flat_since, level = (tick, value) if moved else (flat_since, level)
        if now == clipping.last + FLANK and clipping.last:
            break
        now += 1
    clipping.high = high
    clipping.low = low
    clipping.flat_since = flat_since
    return now


@kernel
def _is_plateau(raw: list[float], first: int, end: int, swing: float) -> bool:
    level = raw[first & MASK]
    entry = level - raw[(first - SHOULDER) & MASK]
    leaving = level - raw[(end + SHOULDER - 1) & MASK]
    return end - first <= LONGEST and entry * leaving > 0 and min(abs(entry), abs(leaving)) > STEEP * swing


@kernel
def rebuild(clipping: Clipping, history: History) -> None:
    """Replace the latest plateau in the wave, which must have reached `FLANK` ticks past it."""
    curve = clipping.spline
    for i in range(KNOTS // 2):
        offset = FLANK - KNOT_STEP * i
        curve.x[i] = float(clipping.first - offset)
        curve.x[KNOTS - 1 - i] = float(clipping.last + offset)
    for i in range(KNOTS):
        curve.y[i] = history.wave[int(curve.x[i]) & MASK]
    spline.fit(curve.x, curve.y, KNOTS, curve.bend, curve.work)
    for tick in range(clipping.first - 1, clipping.last + 2):
        value = spline.value_at(curve.x, curve.y, curve.bend, KNOTS // 2 - 1, float(tick))
        history.pulse[tick & MASK] += value - history.wave[tick & MASK]
        history.wave[tick & MASK] = value
