"""Notices when a finger leaves a raw optical sensor or comes back to it, from the leap in the signal's level.

The leap is tens of times the pulse's size. Left to the filters, it would hide the lift for some seconds, and then hide
the pulse for as long as it stays in their 8 s window.
"""

from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.history import MASK, RATE_HZ, History, extent

LEAP = 5.0  # A leap is over this many times the swing, so it is no beat.
FACTOR = 2.0  # It also changes the light by over this factor. A finger or a watch that only moves changes it by less.
STAYS = 30  # The new level must have lasted this many ticks, which is longer than a knock on the sensor.
EARLIER = RATE_HZ + STAYS  # It is compared with the level this many ticks ago, so that each second follows on the last.
SPAN = 200  # This many ticks hold one beat at the slowest heart rate.


class Lift(State):
    """The size of the signal while the finger lay still."""

    swing: float  # This is its range, with any wander. It is 0 between measurements, when no size is known.


@kernel
def measure(lift: Lift, history: History, is_rated: bool, is_measuring: bool) -> None:
    """Renew the swing while the pulse gives a rate, and keep it through a slip. Call this once a second."""
    if is_rated:
        lift.swing = extent(history.raw, history.now - EARLIER - SPAN, history.now - EARLIER)
    elif not is_measuring:
        lift.swing = 0.0


@kernel
def has_leapt(lift: Lift, history: History, is_landing: bool) -> bool:
    """Return whether the level has leapt in the last second.

    `is_landing` means that the signal began only a second ago, so that this may be the rest of a leap.
    """
    before = history.raw[(history.now - EARLIER) & MASK]
    for tick in range(history.now - STAYS, history.now + 1):
        if abs(history.raw[tick & MASK] - before) <= LEAP * lift.swing:
            return False
    levels = abs(before), abs(history.raw[history.now & MASK])
    return lift.swing > 0 and (is_landing or max(levels) > FACTOR * min(levels))
