"""Where mains hum and lamp flicker can fall in the pulse's band, given the rate at which the input is sampled."""

from typing import Annotated

from ppgd.dsp.kernels.maths import clamp
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.grid import Grid
from ppgd.dsp.wave.history import RATE_HZ

SOURCES_HZ = (50.0, 60.0, 100.0, 120.0)  # a lamp flickers at twice the mains
NEAR_HZ = 0.15  # the mains drifts by a tenth of a hertz in a lamp's flicker
FAR_HZ = 0.45  # a measured sample rate can be 0.3% off too; a pulse at 30 BPM is this far from an alias at 0 Hz
FADE = 0.9  # a second: the sample rate is that of the last ten seconds or so


class Mains(State):
    aliases_hz: Annotated[list[float], len(SOURCES_HZ)]
    samples: float  # fading sums
    ticks: float
    seen: int  # the grid's count and time, a second ago
    seen_tick: float


@kernel
def locate(mains: Mains, grid: Grid, unbroken: bool) -> None:
    """Once a second."""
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
    """1 for a rate that an alias could have, falling to 0 for one that none could."""
    distance_hz = FAR_HZ
    for i in range(len(SOURCES_HZ)):
        distance_hz = min(distance_hz, abs(bpm / 60 - mains.aliases_hz[i]))
    return clamp((FAR_HZ - distance_hz) / (FAR_HZ - NEAR_HZ), 0.0, 1.0) if bpm > 0 else 0.0
