"""Opens a recording of any kind, which it tells by its first bytes."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import IO, cast

import numpy as np
from numpy.typing import ArrayLike

from ppgd.dialects import arrivals
from ppgd.dialects.hints import Hints
from ppgd.errors import InputError, needing
from ppgd.recordings import edf, wfdb_record
from ppgd.recordings.channels import SAMPLES_PER_BLOCK
from ppgd.recordings.recording import Block, Recording, checked_rate, low_rate_cost
from ppgd.recordings.text import read_text
from ppgd.recordings.video import read_video
from ppgd.recordings.workbook import read_workbook

VIDEO_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")
FOREIGN = {b"\xd0\xcf\x11\xe0": "an old or a locked spreadsheet", b"%PDF": "a PDF", b"\xffBIO": "a BDF file"}


def open_input(path: Path) -> BufferedReader:
    """`-` is standard input."""
    try:
        return open(0, "rb", closefd=False) if str(path) == "-" else path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


@contextmanager
def reading(file: BufferedReader, hints: Hints) -> Iterator[Recording]:
    """The recording in an open file. Its blocks must be read inside the `with`."""
    start, path = file.peek(256), Path(str(getattr(file, "name", "")))
    try:
        if reader := _reader(file, path, start, hints):
            if not file.seekable():
                raise InputError("this kind of recording cannot come through a pipe: give the file's name")
            recording = reader()
        elif start[:4] in FOREIGN:
            error = InputError(f"it is {FOREIGN[start[:4]]}: save the recording as CSV")
            raise arrivals.showing(arrivals.shown_bytes(start), error)
        else:
            text = cast(IO[bytes], gzip.GzipFile(fileobj=file)) if start[:2] == b"\x1f\x8b" else file
            recording = read_text(text, hints)
        recording.notes += filter(None, [low_rate_cost(recording.rate_hz)])
        yield recording
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"its gzip data is damaged ({error}): rescue what is left with zcat") from None


def _reader(file: BufferedReader, path: Path, start: bytes, hints: Hints) -> Callable[[], Recording] | None:
    """For each format that is not text."""
    formats: list[tuple[object, Callable[[], Recording]]] = [
        (wfdb_record.is_record(path), lambda: wfdb_record.read_record(path, hints)),
        (edf.START.match(start), lambda: edf.read_edf(path, start, hints)),
        (start.startswith(b"PK\x03\x04"), lambda: read_workbook(file, hints)),
        (start.startswith(b"MATLAB"), lambda: _read_capnobase(file)),
        (start[4:8] in VIDEO_BOXES, lambda: read_video(file)),
    ]
    return next((reader for fits, reader in formats if fits), None)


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
