"""Picks the pulse from a file of labelled channels, each of which has its own sample rate."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.columns import Column, pick_signals, without_motion
from ppgd.dialects.excerpts import shown
from ppgd.dialects.hints import Hints
from ppgd.dialects.layout import MOST_COLUMNS
from ppgd.errors import InputError
from ppgd.recordings.recording import Recording, stated_rate
from ppgd.recordings.trials import choose
from ppgd.timing.samples import Block

SAMPLES_PER_BLOCK = 1 << 16


class Track(NamedTuple):
    """One signal in a file, with functions that read any part of it."""

    label: str
    rate_hz: float
    length: int
    read: Callable[[int, int], NDArray[np.float64]]  # returns the samples from a start index up to an end index
    times_s: Callable[[int, int], NDArray[np.float64]] | None = None  # returns their times, if there are gaps


def pick(channels: list[Track], hints: Hints, dialect: str, began_s: float | None = None) -> Recording:
    """Return a recording of the channel that the user named, or else of the one with the clearest pulse."""
    columns = [Column(index, " ".join(each.label.split()), np.empty(0)) for index, each in enumerate(channels)]
    wanted = without_motion(columns) if hints.column is None else pick_signals(columns, hints.column)
    found: list[Recording] = []
    error = InputError("none is a waveform")
    for column in (each for each in wanted if hints.column or not each.is_result):
        channel = channels[column.index]
        recording = Recording(dialect=dialect, column=column.name, rank=column.rank, began_s=began_s)
        try:
            recording.rate_hz = stated_rate(recording, channel.rate_hz, hints.rate_hz)
            recording.blocks = _blocks(channel, channel.rate_hz / recording.rate_hz)
            found.append(recording)
        except InputError as unusable:
            error = unusable
    if not found:
        raise InputError(f"got the channels {shown([', '.join(each.name for each in columns)])}: {error}")
    return choose(sorted(found, key=lambda recording: recording.rank)[:MOST_COLUMNS])


def _blocks(channel: Track, slowing: float) -> Iterator[Block]:
    """Yield the channel in blocks. `slowing` scales the times, and is 1 unless the user has overridden the rate."""
    for start in range(0, channel.length, SAMPLES_PER_BLOCK):
        end = min(start + SAMPLES_PER_BLOCK, channel.length)
        yield Block(channel.read(start, end), channel.times_s(start, end) * slowing if channel.times_s else None)
