"""Reads a WAV file of a pulse that was recorded with a sound card."""

import math
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.hints import Hints
from ppgd.dsp.wave.grid import MAX_RATE_HZ
from ppgd.errors import readable_as
from ppgd.recordings.channels import Track, pick
from ppgd.recordings.recording import Recording

REDUCED_HZ = 1000  # Audio that is too fast for the pipeline is averaged down to about this rate.


def read_wav(path: Path, hints: Hints) -> Recording:
    from scipy.io import wavfile

    with readable_as("WAV"), warnings.catch_warnings(action="ignore"):
        try:
            rate_hz, samples = wavfile.read(path, mmap=True)
        except ValueError:  # Neither 24-bit samples nor a file that was cut short can be memory-mapped.
            rate_hz, samples = wavfile.read(path)
    rate_hz = hints.rate_hz if hints.rate_hz and MAX_RATE_HZ < hints.rate_hz < math.inf else rate_hz
    group = math.ceil(rate_hz / REDUCED_HZ) if rate_hz > MAX_RATE_HZ else 1
    tracks = samples.T if samples.ndim > 1 else [samples]
    channels = [Track("", rate_hz / group, len(track) // group, partial(_means, track, group)) for track in tracks]
    return pick(channels, Hints(hints.rate_hz if group == 1 else None, hints.column), "wav")


def _means(track: NDArray[Any], group: int, start: int, end: int) -> NDArray[np.float64]:
    return np.asarray(track[start * group : end * group].reshape(-1, group).mean(axis=1, dtype=np.float64))
