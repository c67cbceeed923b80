"""What every kind of file is read into: blocks of samples, and what was found out about them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppgd.dsp.wave.grid import MAX_RATE_HZ, MIN_RATE_HZ
from ppgd.errors import InputError

LOST_CONTACT = "contact"  # the reason for a dropped video frame


class Block(NamedTuple):
    values: NDArray[np.float64]
    elapsed_s: NDArray[np.float64] | None = None  # None if evenly spaced
    origin_s: NDArray[np.float64] | None = None  # for each sample, its epoch time less its elapsed time
    red: NDArray[np.float64] | None = None  # a camera's red level, whatever the contact


@dataclass
class Recording:
    blocks: Iterable[Block] = ()
    rate_hz: float | None = None  # None only if there are no samples
    dialect: str | None = None
    column: str | None = None
    zone: tzinfo | None = None
    start_s: int = 0  # added to every `elapsed_s`, for a log that starts in the middle of a run
    dropped: Counter[str] = field(default_factory=Counter)  # complete once the blocks have been read
    notes: list[str] = field(default_factory=list)


def checked_rate(rate_hz: float | None, lowest_hz: float = MIN_RATE_HZ) -> float:
    if rate_hz is None:
        raise InputError("it has no usable time column, so its sample rate is unknown: give it with --rate HZ")
    if not 0.98 * lowest_hz <= rate_hz <= 1.02 * MAX_RATE_HZ:
        like = ", like a series of BPM values and not a waveform" if 0 < rate_hz < 5 else ""
        limits = f"{lowest_hz:g} to {MAX_RATE_HZ} Hz"
        raise InputError(f"its sample rate is {rate_hz:.4g} Hz{like}: {limits} is needed (--rate overrides it)")
    return rate_hz


def supported(rate_hz: float) -> float:
    """The nearest rate that a pipeline can be set up for."""
    return min(max(rate_hz, MIN_RATE_HZ), MAX_RATE_HZ)
