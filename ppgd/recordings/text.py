"""Reads a text recording of any dialect, encoding and size."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO

import numpy as np

from ppgd.dialects import arrivals
from ppgd.dialects.detect import MOST_LINES, detect
from ppgd.dialects.dialect import Dialect, Fields, Rows
from ppgd.dialects.hints import Hints
from ppgd.dialects.layout import FIELD, MOST_COLUMNS, TOO_WIDE
from ppgd.dialects.lines import ENDLESS, LONGEST_LINE, Splitter
from ppgd.dialects.pace import disagree
from ppgd.errors import InputError
from ppgd.recordings import camera, preamble, sample_log
from ppgd.recordings.choice import choose
from ppgd.recordings.recording import Block, Recording, checked_rate, stated_rate
from ppgd.recordings.shared_lines import SharedLines
from ppgd.recordings.timeline import Timeline

BLOCK_BYTES = 1 << 18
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
    try:
        arrivals.refuse_firmata(data[:LONGEST_LINE])
    except InputError as error:
        raise arrivals.showing(arrivals.shown_bytes(data), error) from None
    try:
        recording = read_lines(_line_blocks(file, data, Splitter(encoding, _row_separator(start))), hints)
    except InputError as error:
        raise arrivals.showing(arrivals.shown(start.splitlines()[:MOST_LINES]), error) from None
    if recording.dialect == FIELD and 0 < len(re.findall(r"\d\r?\n(?:\r?\n)+(?=\d)", start)) < start.count("\n") / 4:
        recording.notes.append("its blank lines were skipped: if they are missing samples, write NaN in them")
    return recording


def read_lines(blocks: Iterator[list[str]], hints: Hints) -> Recording:
    first = next(blocks, [])
    stated = preamble.read(first)
    head, blocks = first[stated.lines : MOST_LINES], chain([first[stated.lines :]], blocks)
    if head.count(ENDLESS) > len(head) / 3:
        raise InputError(f"its lines are over {LONGEST_LINE} characters long. If those are columns, {TOO_WIDE}")
    if len(head) < 2 and not re.search(
        r"(^|[,;\t])\W*\d|\ufffd|\0|\w \w+ \w", "".join(head)
    ):  # at most a header, and no sentence
        return Recording(notes=["it holds no samples"])
    if head[0] == sample_log.HEADER and (own := sample_log.read(head, blocks)):
        return own
    dialects, found, errors = detect(head, hints), {}, []
    shared = SharedLines(blocks, len(dialects))
    for reader, dialect in enumerate(dialects):
        try:
            found[reader] = _recording(dialect, shared.blocks_for(reader), hints, stated)
        except InputError as error:
            errors.append(error)
            shared.dismiss(reader)
    while candidates := {reader: each for reader, each in found.items() if shared.is_reading(reader)}:
        chosen = choose(list(candidates.values()))
        if any(each is chosen and shared.is_reading(reader) for reader, each in candidates.items()):
            for reader in (reader for reader, each in candidates.items() if each is not chosen):
                shared.dismiss(reader)
            return chosen
    raise errors[0]


def _recording(dialect: Dialect, blocks: Iterator[list[str]], hints: Hints, stated: preamble.Preamble) -> Recording:
    recording = Recording(dialect=dialect.name, column=dialect.column, began_s=stated.began_s)
    if timeline := _timeline(dialect, hints, recording):
        recording.rate_hz = checked_rate(timeline.rate_hz)
    else:
        recording.rate_hz = stated_rate(recording, dialect.rate_hz or stated.rate_hz, hints.rate_hz)
    tables = (dialect.parse(lines, recording.dropped) for lines in blocks)
    recording.blocks = timeline.blocks(tables, recording.dropped) if timeline else _evenly_spaced(tables)
    return camera.choose_channel(recording) if isinstance(dialect, Fields) and len(dialect.signals) > 1 else recording


def _timeline(dialect: Dialect, hints: Hints, recording: Recording) -> Timeline | None:
    if not isinstance(dialect, Fields) or dialect.time is None:
        return None
    timeline = Timeline(dialect.time)
    if disagree(hints.rate_hz, timeline.rate_hz):
        recording.notes.append(f"its times give {timeline.rate_hz:.4g} Hz, but --rate {hints.rate_hz:g} is used")
        return None
    timeline.check_unit()
    if stamps := dialect.time.stamps:
        recording.zone = stamps.zone
        if stamps.ambiguous:
            recording.notes.append(
                "its dates are impossible, or could be day-first or month-first, so `time` is empty: see --dates"
            )
    return timeline


def _evenly_spaced(tables: Iterator[Rows]) -> Iterator[Block]:
    started = False
    for values, _ in tables:
        if not started:  # time starts at the first sample, not at a spoilt title
            values = values[np.logical_or.accumulate(np.isfinite(values[:, 0]))]
        if len(values):
            started = True
            yield Block(values[:, 0] if values.shape[1] == 1 else values)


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
