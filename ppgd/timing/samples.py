"""Defines the two forms in which samples leave this folder: `Block` for a file, and `Timed` for a port."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppgd.dsp.wave.stalls import shortest_hole_s

Floats = NDArray[np.float64]


class Block(NamedTuple):
    """A run of consecutive samples, with their times if those are known."""

    values: Floats
    elapsed_s: Floats | None = None  # None if evenly spaced
    origin_s: Floats | None = None  # for each sample, its epoch time minus its elapsed time
    red: Floats | None = None  # a camera's red level, with or without a finger on the lens
    phase: str | None = None  # the phase of an experiment, if the user has named a column that holds it

    def times_s(self, earlier: int, rate_hz: float | None) -> Floats:
        """Return each sample's time. If the block has none, they are evenly spaced after `earlier` other samples."""
        if self.elapsed_s is not None:
            return self.elapsed_s
        return np.arange(earlier, earlier + len(self.values)) / (rate_hz or 1)

    def part(self, start: int, end: int | None) -> "Block":
        elapsed_s, origin_s, red = (None if each is None else each[start:end] for each in self[1:-1])
        return Block(self.values[start:end], elapsed_s, origin_s, red, self.phase)


class Hole(NamedTuple):
    """A time in which the board did not sample."""

    end_s: float
    length_s: float


class Timed(NamedTuple):
    """A run of samples, with all that their clock knows about them."""

    values: Floats
    times_s: Floats  # seconds since the first sample of the stream
    moment_s: float  # when the last sample was taken, on the clock that times the arrivals
    rate_hz: float | None = None  # None if this only marks that time has passed with no samples
    holes: tuple[Hole, ...] = ()


def signal_of(values: Floats) -> Floats:
    """Return the signal, which is the first column if the samples have several."""
    return values if values.ndim == 1 else values[:, 0]


def holes_in(times_s: Floats, rate_hz: float) -> tuple[Hole, ...]:
    """Return the steps between these times that the pipeline counts as stalls."""
    steps_s = times_s[1:] - times_s[:-1]
    found = (steps_s > shortest_hole_s(rate_hz)).nonzero()[0]
    return tuple(Hole(float(times_s[i + 1]), float(steps_s[i]) - 1 / rate_hz) for i in found)


def joined(runs: list[Timed]) -> Timed:
    if len(runs) == 1:
        return runs[0]
    values, times_s, moments_s, rates_hz, holes = zip(*runs, strict=True)
    return Timed(np.concatenate(values), np.concatenate(times_s), moments_s[-1], rates_hz[-1], sum(holes, ()))
