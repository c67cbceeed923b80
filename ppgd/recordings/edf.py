"""Reads EDF and EDF+, through edfio."""

import re
import warnings
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.hints import Hints
from ppgd.errors import InputError, needing, readable_as
from ppgd.recordings.channels import Channel, pick
from ppgd.recordings.recording import Recording

if TYPE_CHECKING:
    from edfio import EdfSignal

START = re.compile(rb"0 {7}[^\r\n]{160}\d\d.\d\d.\d\d", re.DOTALL)  # the version, two names, and the date
KIND, RECORDS = slice(192, 197), slice(236, 244)  # in the header
OVERSTATED = 10  # times: a recording that was cut short holds more of what its header claims


def read_edf(path: Path, header: bytes, hints: Hints) -> Recording:
    with needing("analysis"):
        import edfio

    with readable_as("EDF"), warnings.catch_warnings(action="ignore"):
        edf, claimed = edfio.read_edf(path, header_encoding="latin-1"), int(header[RECORDS])
        held = edf.num_data_records
        if claimed > OVERSTATED * held or not held:
            raise InputError(f"its EDF header claims {claimed} records, and it has room for {held}: export it again")
        channels = [_channel(signal, held) for signal in edf.signals]
        began_s = None
        with suppress(ValueError):  # an anonymous recording has no date
            began_s = datetime.combine(edf.startdate, edf.starttime).timestamp()
    recording = pick(channels, hints, "edf", began_s)
    if claimed > held:
        recording.notes.append(f"it was cut short, after {held} of {claimed} records")
    if header[KIND] == b"EDF+D":
        recording.notes.append("it is EDF+D, and is read as if its records had no gaps between them")
    return recording


def _channel(signal: "EdfSignal", records: int) -> Channel:
    def read(start: int, end: int) -> NDArray[np.float64]:
        with readable_as("EDF"):
            return np.asarray(signal.get_digital_slice(start / rate_hz, end / rate_hz), np.float64)

    rate_hz = signal.sampling_frequency
    return Channel(signal.label, rate_hz, records * signal.samples_per_data_record, read)
