"""Stores the labels that people give their measurements, apart from the logs, which only the daemon writes.

Each change is one more line of JSON, and the last line about a measurement counts. So a power cut can damage only the
change that was being made.
"""

import os
import re
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from ppgd.sinks.logs.archive import sync_folder

FILE = "labels.jsonl"
DAMAGED = (
    "is damaged, so some names and notes may be missing, and hidden measurements may show again. "
    "Label them again, and delete the damaged lines to end this notice"
)


class Label(Struct, frozen=True):
    """What a user has said about one measurement: whose it is, a note, and whether to hide it."""

    time: Annotated[str, Meta(max_length=40)]  # This is the measurement's time, exactly as it is logged.
    person: Annotated[str, Meta(max_length=40)] | None = None
    note: Annotated[str, Meta(max_length=500)] | None = None
    hidden: bool = False


def read(folder: Path) -> tuple[dict[str, Label], list[str]]:
    """Return the labels by their measurement's time, and a sentence on anything that could not be read."""
    path = folder / FILE
    labels = {}
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        return {}, []
    except OSError as error:
        return {}, [f"{path} cannot be read ({error.strerror}), so the labels are left out"]
    is_damaged = b"\0" in data
    for line in filter(None, re.split(rb"[\n\0]+", data)):
        try:
            label = msgspec.json.decode(line, type=Label)
            labels[label.time] = label
        except (ValueError, RecursionError):
            is_damaged |= line.endswith(b"}")  # An unfinished line is a change that was never confirmed.
    return labels, [f"{path} {DAMAGED}"] if is_damaged else []


def save(folder: Path, *labels: Label) -> None:
    """Append the labels, and return once they are on the disk. Raise OSError if that fails."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / FILE).open("a+b") as file:
        is_torn = file.tell() > 0 and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n"
        file.write(b"\n" * is_torn + msgspec.json.Encoder().encode_lines(labels))
        file.flush()
        os.fsync(file.fileno())
    sync_folder(folder)
