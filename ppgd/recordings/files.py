"""Opens a recording of any kind, which it tells by its first bytes."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import IO, cast

import numpy as np
from numpy.typing import ArrayLike

from ppgd.dialects.hints import Hints
from ppgd.errors import InputError, needing
from ppgd.recordings.recording import Block, Recording, checked_rate
from ppgd.recordings.text import read_text
from ppgd.recordings.video import read_video

SAMPLES_PER_BLOCK = 1 << 16
VIDEO_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")
FOREIGN = {b"PK\x03\x04": "a spreadsheet or a zip archive", b"\xd0\xcf\x11\xe0": "a spreadsheet", b"%PDF": "a PDF"}


def open_input(path: Path) -> BufferedReader:
    """`-` is standard input."""
    try:
        return open(0, "rb", closefd=False) if str(path) == "-" else path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


@contextmanager
def reading(file: BufferedReader, hints: Hints) -> Iterator[Recording]:
    """The recording in an open file. Its blocks must be read inside the `with`."""
    start = file.peek(16)
    try:
        if start[4:8] in VIDEO_BOXES or start.startswith(b"MATLAB"):
            if not file.seekable():
                raise InputError("this kind of recording cannot come through a pipe: give the file's name")
            yield _read_capnobase(file) if start.startswith(b"MATLAB") else read_video(file)
        elif start[:4] in FOREIGN:
            raise InputError(f"it is {FOREIGN[start[:4]]}: save the recording as CSV")
        else:
            yield read_text(cast(IO[bytes], gzip.GzipFile(fileobj=file)) if start[:2] == b"\x1f\x8b" else file, hints)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"its gzip data is damaged ({error}): rescue what is left with zcat") from None


def from_array(samples: ArrayLike, rate_hz: float | None) -> Recording:
    values = np.asarray(samples, dtype=np.float64)
    if values.ndim != 1:
        raise InputError(f"samples must be one-dimensional, not of shape {values.shape}")
    if rate_hz is None:
        raise InputError("an array has no times: give rate_hz")
    starts = range(0, len(values), SAMPLES_PER_BLOCK)
    return Recording((Block(values[i : i + SAMPLES_PER_BLOCK]) for i in starts), checked_rate(rate_hz))


def _read_capnobase(file: IO[bytes]) -> Recording:
    with needing("analysis"):
        import h5py

    try:
        with h5py.File(file) as record:
            values, rate_hz = record["signal/pleth/y"][()].ravel(), record["param/samplingrate/pleth"][()].item()
    except (OSError, KeyError):
        raise InputError("the only MATLAB files that can be read are CapnoBase's: save this one as CSV") from None
    recording = from_array(values, rate_hz)
    recording.dialect, recording.column = "capnobase", "pleth"
    return recording
