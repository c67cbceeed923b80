"""Reads a WFDB record, as PhysioNet publishes them, through its own library."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.hints import Hints
from ppgd.errors import InputError, needing, readable_as
from ppgd.recordings.channels import Channel, pick
from ppgd.recordings.recording import Recording

MOST_HEADER_BYTES = 1 << 20
MOST_SAMPLES = 1 << 32  # over a year at 125 Hz


def is_record(path: Path) -> bool:
    return path.suffix == ".hea" or (path.suffix in (".dat", ".mat") and path.with_suffix(".hea").is_file())


def read_record(path: Path, hints: Hints) -> Recording:
    with needing("analysis"):
        import wfdb

    if path.with_suffix(".hea").stat().st_size > MOST_HEADER_BYTES:
        raise InputError("its WFDB header is over the limit of 1 MB")
    name = str(path.absolute().with_suffix(""))  # a path, which the library cannot take for a URL
    with readable_as("a WFDB record"):
        header = wfdb.rdheader(name, rd_segments=True)
        if (header.sig_len or 0) > MOST_SAMPLES:
            raise InputError(f"its WFDB header claims {header.sig_len} samples, and the limit is {MOST_SAMPLES}")
        length = header.sig_len or wfdb.rdrecord(name, channels=[0]).sig_len
        channels = [
            Channel(label or "", header.fs, length, partial(_read, wfdb, name, index, bool(header.sig_len)))
            for index, label in enumerate(header.sig_name or [])
        ]
        began_s = header.base_datetime.timestamp() if header.base_date and header.base_time else None
    return pick(channels, hints, "wfdb", began_s)


def _read(wfdb: Any, name: str, index: int, sized: bool, start: int, end: int) -> NDArray[np.float64]:
    """The library reads to the end if the header states no length."""
    with readable_as("a WFDB record"):
        record = wfdb.rdrecord(name, start, end if sized else None, channels=[index])
    return np.full(end - start, np.nan) if record.p_signal is None else np.asarray(record.p_signal[: end - start, 0])
