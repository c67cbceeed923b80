"""What every kind of file is read into: blocks of samples, and what was found out about them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.pace import disagree
from ppgd.dsp.vitals.variability import AMPLE_HZ
from ppgd.dsp.wave.grid import MAX_RATE_HZ, MIN_RATE_HZ
from ppgd.errors import InputError

LOST_CONTACT = "contact"  # the reason for a dropped video frame
SLOWEST_HZ, FASTEST_HZ = 0.9 * MIN_RATE_HZ, 1.02 * MAX_RATE_HZ  # a delay() loop falls short, and a clock may run fast
FEWEST_PER_BEAT = 4  # samples


class Block(NamedTuple):
    values: NDArray[np.float64]
    elapsed_s: NDArray[np.float64] | None = None  # None if evenly spaced
    origin_s: NDArray[np.float64] | None = None  # for each sample, its epoch time less its elapsed time
    red: NDArray[np.float64] | None = None  # a camera's red level, whatever the contact

    def part(self, start: int, end: int | None) -> "Block":
        return Block(self.values[start:end], *(None if each is None else each[start:end] for each in self[1:]))


@dataclass
class Recording:
    blocks: Iterable[Block] = ()
    rate_hz: float | None = None  # None only if there are no samples
    dialect: str | None = None
    column: str | None = None
    zone: tzinfo | None = None
    start_s: int = 0  # added to every `elapsed_s`, for a log that starts in the middle of a run
    began_s: float | None = None  # the epoch time of the first sample, if they are evenly spaced
    dropped: Counter[str] = field(default_factory=Counter)  # complete once the blocks have been read
    notes: list[str] = field(default_factory=list)


def checked_rate(rate_hz: float | None, remedy: str = "--rate overrides it") -> float:
    if rate_hz is None:
        raise InputError("it has no usable time column, so its sample rate is unknown: give it with --rate HZ")
    if not SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
        like = ", like a series of BPM values and not a waveform" if 0 < rate_hz < 5 else ""
        limits = f"{MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
        raise InputError(f"its sample rate is {rate_hz:.4g} Hz{like}: {limits} is needed ({remedy})")
    return rate_hz


def stated_rate(recording: Recording, stated_hz: float | None, given_hz: float | None) -> float:
    """The user's rate overrides the one that the file states."""
    if disagree(given_hz, stated_hz):
        recording.notes.append(f"it states {stated_hz:.4g} Hz, but --rate {given_hz:g} is used")
    return checked_rate(given_hz or stated_hz)


def low_rate_cost(rate_hz: float | None) -> str | None:
    if rate_hz and rate_hz < AMPLE_HZ:
        top = 60 * rate_hz / FEWEST_PER_BEAT
        return f"at {rate_hz:.3g} Hz, there is no variability, and a rate over {top:.0f} BPM may be misread"
    return None


def supported(rate_hz: float) -> float:
    """The nearest rate that a pipeline can be set up for."""
    return min(max(rate_hz, MIN_RATE_HZ), MAX_RATE_HZ)
