"""Repairs clipping, where the signal reaches a limit of the sensor and a peak or a trough is cut flat.

It finds such a flat part (a plateau) at any level, and rebuilds it with a cubic spline through 100 ms on each side. The
swing is the distance between the signal's recent highest and lowest values.
"""

from typing import Annotated

from ppgd.dsp.kernels import spline
from ppgd.dsp.kernels.spline import KNOTS, Spline
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.history import MASK, History

FLAT = 0.008  # A plateau may vary by this fraction of the swing, since a clipped signal still moves by a few counts.
# Within `SHOULDER` of both ends of a plateau, the signal must move by this fraction of the swing. A naturally round
# peak falls away much more slowly.
STEEP = 0.08
SHOULDER = 3  # This many ticks are a third of an upstroke.
# These limit a plateau's length, in ticks. Any round peak is flat for less, and a longer one is not part of a beat.
SHORTEST = 6
LONGEST = 40
FLANK = 10  # The spline is fitted to this many ticks on each side, as in Tun (2021).
KNOT_STEP = 4  # Knots are this many ticks apart, which spreads half of them over each side.
# The high and low move inwards by this fraction of the swing per tick, so old extremes fade in a few beats.
RELAX = 0.002
KEPT = 64  # This is more plateaus than the history can hold.


class Clipping(State):
    """The signal's recent extremes, and the position of the latest plateau."""

    high: float
    low: float
    flat_since: int
    first: int  # `first` and `last` are the ends of the latest plateau, as ticks of `history.wave`.
    last: int
    spline: Spline
    rebuilt: int  # This counts the plateaus, and `starts` holds the first raw tick of each recent one.
    starts: Annotated[list[int], KEPT]


@kernel
def watch(clipping: Clipping, history: History, delay: int, first: int, end: int) -> int:
    """Look for plateaus in the raw signal from tick `first` on. `delay` is how many ticks the wave lags that signal.

    Return the tick at which the latest plateau can be rebuilt, or `end` if that comes first.
    """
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
        if tick < history.gap_end + FLANK:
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
    """Return whether a flat run is a clipped peak or trough: short enough, and steep at both ends."""
    level = raw[first & MASK]
    entry = level - raw[(first - SHOULDER) & MASK]
    leaving = level - raw[(end + SHOULDER - 1) & MASK]
    return end - first <= LONGEST and entry * leaving > 0 and min(abs(entry), abs(leaving)) > STEEP * swing


@kernel
def covers(clipping: Clipping, upstroke: int, peak: int) -> bool:
    """Return whether a plateau begins between a beat's upstroke and its peak, both as ticks of the raw signal."""
    for number in range(clipping.rebuilt - 1, max(0, clipping.rebuilt - KEPT) - 1, -1):
        if clipping.starts[number % KEPT] <= peak + SHOULDER:
            return clipping.starts[number % KEPT] >= upstroke - SHOULDER
    return False


@kernel
def rebuild(clipping: Clipping, history: History, delay: int) -> None:
    """Replace the latest plateau with a spline. The wave must already extend `FLANK` ticks past the plateau."""
    clipping.starts[clipping.rebuilt % KEPT] = clipping.first - delay
    clipping.rebuilt += 1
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
