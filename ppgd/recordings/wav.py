"""Reads a WAV file of a pulse that was recorded with a sound card, a piece at a time.

The usual libraries read 24-bit samples all at once, and trust sizes that a recorder writes only when it is closed.
"""

import math
import os
import re
import struct
from functools import partial
from typing import IO, NamedTuple

import numpy as np

from ppgd.dialects.hints import Hints
from ppgd.dsp.wave.grid import MAX_RATE_HZ
from ppgd.errors import readable_as
from ppgd.recordings.channels import Track, pick
from ppgd.recordings.recording import Recording
from ppgd.timing.samples import Floats

REDUCED_HZ = 1000  # Audio that is too fast for the pipeline is averaged down to about this rate.
PIECE_BYTES = 1 << 20
MOST_CHUNKS = 1000
CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
WHOLE_NUMBERS = 1
FLOATS = 3
EXTENSIBLE = 0xFFFE  # The real code of the encoding then comes later in the header.
# These are the types of the samples, by their encoding and their bytes.
TYPES = {(WHOLE_NUMBERS, size): f"<i{size}" for size in (2, 4, 8)} | {(FLOATS, size): f"<f{size}" for size in (4, 8)}
TYPES |= {(WHOLE_NUMBERS, 1): "u1", (WHOLE_NUMBERS, 3): "<i4"}


class Sound(NamedTuple):
    """Where a file's samples lie, and how they are written. A frame is one sample of each channel."""

    file: IO[bytes]
    start: int
    frames: int
    channels: int
    rate_hz: float
    sample_bytes: int
    type: str


def read_wav(file: IO[bytes], hints: Hints) -> Recording:
    with readable_as("WAV"):
        sound = _find_sound(file)
    rate_hz = hints.rate_hz if hints.rate_hz and MAX_RATE_HZ < hints.rate_hz < math.inf else sound.rate_hz
    group = math.ceil(rate_hz / REDUCED_HZ) if rate_hz > MAX_RATE_HZ else 1
    length = sound.frames // group
    tracks = [Track("", rate_hz / group, length, partial(_means, sound, i, group)) for i in range(sound.channels)]
    recording = pick(tracks, Hints(hints.rate_hz if group == 1 else None, hints.column), "wav")
    if group > 1 and hints.rate_hz and hints.rate_hz != rate_hz:
        recording.notes.append(f"--rate was ignored, as it is far too low for audio at {rate_hz:g} Hz")
    return recording


def _find_sound(file: IO[bytes]) -> Sound:
    header = b""
    file.seek(12)
    for _ in range(MOST_CHUNKS):
        name, size = _chunk(file)
        start = file.tell()
        if name == b"data" and header:
            break
        header = file.read(26) if name == b"fmt " else header
        file.seek(start + size + size % 2)
    else:
        raise ValueError("its header is damaged or cut short")
    encoding, channels, rate_hz, _, frame_bytes = struct.unpack_from("<HHIIH", header)
    encoding = int.from_bytes(header[24:26], "little") if encoding == EXTENSIBLE else encoding
    if not channels or frame_bytes % channels or (encoding, frame_bytes // channels) not in TYPES:
        raise ValueError("its samples are compressed, or its header is damaged")
    # The stated size is true if another chunk follows the samples. Otherwise they run to the end of the file.
    left = file.seek(0, os.SEEK_END) - start
    file.seek(start + size + size % 2)
    name, following = _chunk(file)
    is_true = name.startswith(b"ID3") or (CHUNK_NAME.fullmatch(name) and size + following <= left)
    sample_bytes = frame_bytes // channels
    frames = (size if is_true or left == size + 1 else left) // frame_bytes
    return Sound(file, start, frames, channels, rate_hz, sample_bytes, TYPES[encoding, sample_bytes])


def _chunk(file: IO[bytes]) -> tuple[bytes, int]:
    """Read the name and the size of the next chunk. At the end of the file, the name is empty."""
    start = file.read(8)
    return (start[:4], int.from_bytes(start[4:], "little")) if len(start) == 8 else (b"", 0)


def _means(sound: Sound, channel: int, group: int, start: int, end: int) -> Floats:
    """Return the means of one channel over each `group` frames, from group number `start` up to `end`."""
    group_bytes = group * sound.channels * sound.sample_bytes
    step = max(1, PIECE_BYTES // group_bytes)
    means = []
    for first in range(start, end, step):
        sound.file.seek(sound.start + first * group_bytes)
        data = np.frombuffer(sound.file.read(min(step, end - first) * group_bytes), np.uint8)
        stored = data.reshape(-1, sound.channels, sound.sample_bytes)[:, channel]
        widened = np.zeros((len(stored), np.dtype(sound.type).itemsize), np.uint8)
        widened[:, -sound.sample_bytes :] = stored
        means.append(widened.view(sound.type).reshape(-1, group).mean(axis=1, dtype=np.float64))
    return np.concatenate(means)
