"""Defines what every kind of file is read into: blocks of samples, and what was found out about them."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppgd.dsp.vitals.variability import AMPLE_HZ
from ppgd.dsp.wave.grid import MAX_RATE_HZ, MIN_RATE_HZ
from ppgd.errors import InputError
from ppgd.recordings.timing.pace import disagree

LOST_CONTACT = "contact"  # Video frames with no finger on the lens are counted as dropped under this key.
# The limits have a margin, since a loop timed with delay() runs slow, and a clock may run fast.
SLOWEST_HZ = 0.9 * MIN_RATE_HZ
FASTEST_HZ = 1.02 * MAX_RATE_HZ
LIMITS = f"{MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
FEWEST_PER_BEAT = 4  # With fewer samples than this in each beat, the heart rate may be misread.


class Block(NamedTuple):
    """A run of consecutive samples, with their times if those are known."""

    values: NDArray[np.float64]
    elapsed_s: NDArray[np.float64] | None = None  # None if evenly spaced
    origin_s: NDArray[np.float64] | None = None  # for each sample, its epoch time minus its elapsed time
    red: NDArray[np.float64] | None = None  # a camera's red level, with or without a finger on the lens
    phase: str | None = None  # the phase of an experiment, if the user has named a column that holds it

    def part(self, start: int, end: int | None) -> "Block":
        elapsed_s, origin_s, red = (None if each is None else each[start:end] for each in self[1:-1])
        return Block(self.values[start:end], elapsed_s, origin_s, red, self.phase)


@dataclass
class Recording:
    """One signal from a file: its blocks of samples, its sample rate, and notes for the user."""

    blocks: Iterable[Block] = ()
    rate_hz: float | None = None  # None only if there are no samples
    dialect: str | None = None
    column: str | None = None
    rank: int = 0  # The lower it is, the more the column's name suggests a pulse wave.
    zone: tzinfo | None = None
    start_s: int = 0  # added to every `elapsed_s`, for a log that starts in the middle of a run
    began_s: float | None = None  # the epoch time of the first sample, if the samples are evenly spaced
    has_phases: bool = False  # If True, each block lies within one phase.
    dropped: Counter[str] = field(default_factory=Counter)  # complete once the blocks have been read
    notes: list[str] = field(default_factory=list)


def checked_rate(rate_hz: float | None, remedy: str = "if that is wrong, give --rate") -> float:
    """Return the sample rate, or raise InputError if it is unknown or out of range."""
    if rate_hz is None:
        raise InputError("it has no usable time column, so its sample rate is unknown: give it with --rate HZ")
    if FASTEST_HZ < rate_hz < math.inf:
        thinning = f"keep one sample in {math.ceil(rate_hz / MAX_RATE_HZ)} ({remedy})"
        raise InputError(f"its sample rate is {rate_hz:.6g} Hz, over the limit: {LIMITS} is needed, so {thinning}")
    if not SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
        like = ", like a series of BPM values and not a waveform" if 0 < rate_hz < 5 else ""
        raise InputError(f"its sample rate is {rate_hz:.4g} Hz{like}: {LIMITS} is needed ({remedy})")
    return rate_hz


def stated_rate(recording: Recording, stated_hz: float | None, given_hz: float | None) -> float:
    """Return the user's sample rate, or else the file's, after checking it. Add a note if the two disagree."""
    if disagree(given_hz, stated_hz):
        recording.notes.append(f"it states {stated_hz:.4g} Hz, but --rate {given_hz:g} is used")
    return checked_rate(given_hz or stated_hz)


def low_rate_cost(rate_hz: float | None) -> str | None:
    """Return a note on what is lost at a low sample rate, or None if the rate is high enough."""
    if rate_hz and rate_hz < AMPLE_HZ:
        top = 60 * rate_hz / FEWEST_PER_BEAT
        return f"at {rate_hz:.3g} Hz, there is no variability, and a rate over {top:.0f} BPM may be misread"
    return None
