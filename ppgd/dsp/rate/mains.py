"""Works out the frequencies at which mains hum and lamp flicker can look like a pulse.

A frequency above half the sample rate shows up in the samples as a lower one, its alias. The aliases therefore depend
on the rate at which the input is really sampled, which is measured here.
"""

from typing import Annotated

from ppgd.dsp.kernels.maths import clamp
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.grid import Grid
from ppgd.dsp.wave.history import RATE_HZ

SOURCES_HZ = (50.0, 60.0, 100.0, 120.0)  # A lamp flickers at twice the mains frequency.
NEAR_HZ = 0.15  # A rate this near an alias matches it fully, since mains drift moves a lamp's flicker by 0.1 Hz.
# A rate this far from an alias does not match it at all. The margin allows for a measured sample rate that is 0.3% off,
# and a pulse at 30 BPM still lies this far from an alias at 0 Hz.
FAR_HZ = 0.45
FADE = 0.9  # The sums decay by this factor each second, so the sample rate is that of about the last 10 s.


class Mains(State):
    """The aliases of hum and flicker, and the counts that measure the sample rate."""

    aliases_hz: Annotated[list[float], len(SOURCES_HZ)]
    samples: float  # This and `ticks` are decaying sums, whose ratio gives the sample rate.
    ticks: float
    seen: int  # This and `seen_tick` are the grid's sample count and time, a second ago.
    seen_tick: float


@kernel
def locate(mains: Mains, grid: Grid, unbroken: bool) -> None:
    """Update the measured sample rate and the aliases. Call this once a second."""
    if unbroken:
        mains.samples = FADE * mains.samples + grid.seen - mains.seen
        mains.ticks = FADE * mains.ticks + grid.seen_tick - mains.seen_tick
    mains.seen = grid.seen
    mains.seen_tick = grid.seen_tick
    if mains.ticks > 0 and mains.samples > 0:
        rate_hz = RATE_HZ * mains.samples / mains.ticks
        for i in range(len(SOURCES_HZ)):
            mains.aliases_hz[i] = abs((SOURCES_HZ[i] + rate_hz / 2) % rate_hz - rate_hz / 2)


@kernel
def nearness(mains: Mains, bpm: float) -> float:
    """Return 1 if `bpm` could be an alias, falling to 0 as it gets too far from every alias."""
    distance_hz = FAR_HZ
    for i in range(len(SOURCES_HZ)):
        distance_hz = min(distance_hz, abs(bpm / 60 - mains.aliases_hz[i]))
    return clamp((FAR_HZ - distance_hz) / (FAR_HZ - NEAR_HZ), 0.0, 1.0) if bpm > 0 else 0.0
