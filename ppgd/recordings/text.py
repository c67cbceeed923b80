"""Reads a text recording of any dialect, encoding and size."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO

import numpy as np

from ppgd.dialects.clock import disagree
from ppgd.dialects.detect import detect
from ppgd.dialects.dialect import Dialect, Fields
from ppgd.dialects.hints import Hints
from ppgd.dialects.layout import FIELD, MOST_COLUMNS
from ppgd.dialects.lines import ENDLESS, LONGEST_LINE, Splitter
from ppgd.errors import InputError
from ppgd.recordings import camera, sample_log
from ppgd.recordings.recording import Block, Recording, checked_rate
from ppgd.recordings.timeline import Timeline

BLOCK_BYTES = 1 << 18
HEAD_LINES = 4000
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(file: IO[bytes], hints: Hints) -> Recording:
    encoding, data = _encoding(file.read(BLOCK_BYTES))
    start = data.decode(encoding, "replace")
    blocks = _line_blocks(file, data, Splitter(encoding, _row_separator(start)))
    first = next(blocks)
    head, blocks = first[:HEAD_LINES], chain([first], blocks)
    if ENDLESS in head and len(head) < 3:
        raise InputError(f"it has a line of over {LONGEST_LINE} characters that is not a row of numbers")
    if len(head) < 2 and not re.search(r"\d|\ufffd|\0", "".join(head)):
        return Recording(notes=["it holds no samples"])
    if head[0] == sample_log.HEADER and (own := sample_log.read(head, blocks)):
        return own
    dialect = detect(head, hints)
    recording = Recording(dialect=dialect.name, column=dialect.column)
    if dialect.name == FIELD and 0 < len(re.findall(r"\d\r?\n(?:\r?\n)+(?=\d)", start)) < len(first) / 2:
        recording.notes.append("its blank lines were skipped: if they are missing samples, write NaN in them")
    is_camera = isinstance(dialect, Fields) and len(dialect.signals) > 1
    timeline = _timeline(dialect, hints, recording)
    rate_hz = timeline.rate_hz if timeline else hints.rate_hz or dialect.rate_hz
    recording.rate_hz = checked_rate(rate_hz, camera.LOWEST_FPS) if is_camera else checked_rate(rate_hz)
    recording.blocks = _samples(blocks, dialect, timeline, recording)
    return camera.choose_channel(recording) if is_camera else recording


def _timeline(dialect: Dialect, hints: Hints, recording: Recording) -> Timeline | None:
    if not isinstance(dialect, Fields) or dialect.time is None:
        return None
    timeline = Timeline(dialect.time, dialect.stamps)
    if disagree(hints.rate_hz, timeline.rate_hz):
        recording.notes.append(f"its times give {timeline.rate_hz:.4g} Hz, but --rate {hints.rate_hz:g} is used")
        return None
    if dialect.stamps:
        recording.zone = dialect.stamps.zone
        if dialect.stamps.ambiguous:
            recording.notes.append("its dates could be day-first or month-first, so `time` is empty: see --dates")
    return timeline


def _samples(
    blocks: Iterator[list[str]], dialect: Dialect, timeline: Timeline | None, recording: Recording
) -> Iterator[Block]:
    started = False
    for lines in blocks:
        values, stamps = dialect.parse(lines, recording.dropped)
        if timeline and stamps is not None:
            sound = np.isfinite(stamps)
            sound[sound] = timeline.sound(stamps[sound])
            recording.dropped["torn"] += int(np.isfinite(values[~sound, 0]).sum())
            values, stamps = values[sound], stamps[sound]
        elif not started:  # time starts at the first sample, not at a spoilt title
            values = values[np.logical_or.accumulate(np.isfinite(values[:, 0]))]
        if len(values):
            started = True
            times = timeline.place(stamps) if timeline and stamps is not None else ()
            yield Block(values[:, 0] if values.shape[1] == 1 else values, *times)


def _line_blocks(file: IO[bytes], data: bytes, splitter: Splitter) -> Iterator[list[str]]:
    while following := file.read(BLOCK_BYTES):
        yield splitter.feed(data) or [ENDLESS]
        data = following
    yield splitter.feed(data, last=True)


def _encoding(data: bytes) -> tuple[str, bytes]:
    """The encoding, and the data without its byte-order mark."""
    for mark, name in MARKS:
        if data.startswith(mark):
            return name, data[len(mark) :]
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(len(data[:2000]) / 3, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le", data
    # An accent between letters is from a legacy code page. Any other stray byte is line noise.
    start = data[:1000].decode("utf-8", "replace")
    accented = re.search(r"[A-Za-z(]\ufffd+[A-Za-z]", start) or start.count("\ufffd") >= start.count("\n") > 9
    return "latin-1" if accented else "utf-8", data


def _row_separator(head: str) -> str:
    """What stands between the samples of a recording that is saved as one long row."""
    lines = [line for line in head.splitlines() if re.search(r"\d", line)]
    if 0 < len(lines) <= 3:
        for mark in "\t;, ":
            if sum(line.count(mark) >= MOST_COLUMNS for line in lines) == 1:
                return mark
    return "\r"
