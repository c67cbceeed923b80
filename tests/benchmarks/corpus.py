"""The public recordings as ppgd's own readers give them, grouped by where they come from."""

import json
from typing import NamedTuple

import numpy as np

from ppgd.dialects.hints import Hints
from ppgd.recordings.files import reading

# Sets that share people or a device are left out together. CapnoBase is absent: its publisher forbids tuning on it.
SOURCES = {
    "bidmc": ("bidmc", "pulsesensor_model", "on_off", "disturbed"),
    "mimic": ("fibrillation",),
    "challenge": ("slow", "fast"),
    "cup": ("motion",),
    "hobby": ("hobby_ecg",),
    "physiokit": ("pulsesensor",),
    "clip": ("clip_sit", "clip_walk"),
    "galaxy": ("watch_rest", "watch_active"),
    "exercise": ("wrist_exercise",),
    "camera": ("phone_hypoxia",),
    "empatica": ("unworn",),
}


class Record(NamedTuple):
    values: np.ndarray
    times_s: np.ndarray
    rate_hz: float
    ref: dict


def load_set(folder):
    return {path.stem: load(path) for path in sorted(folder.glob("*.csv"))}


def load(path):
    ref = json.loads(path.with_suffix(".ref.json").read_text())
    with path.open("rb") as file, reading(file, Hints(ref["rate_hz"])) as recording:
        blocks = list(recording.blocks)
    values = np.concatenate([block.values for block in blocks])
    if blocks[0].elapsed_s is None:
        return even(values, recording.rate_hz, ref)
    return Record(values, np.concatenate([block.elapsed_s for block in blocks]), recording.rate_hz, ref)


def even(values, rate_hz, ref):
    return Record(values, np.arange(len(values)) / rate_hz, rate_hz, ref)


def is_raw(record):
    """Whether it keeps the sensor's own values."""
    return "seconds" in record.ref
