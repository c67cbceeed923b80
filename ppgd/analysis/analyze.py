"""Runs a recording through the daemon's own pipeline, and sums it up."""

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ppgd.analysis.gap_rows import GapRows
from ppgd.analysis.methods import DEFAULT
from ppgd.analysis.methods.base import Default, Method
from ppgd.analysis.methods.published import Published
from ppgd.dialects.dialect import REASONS
from ppgd.dialects.hints import Hints
from ppgd.printing import printable
from ppgd.recordings.files import from_array, reading
from ppgd.recordings.recording import LOST_CONTACT, Block, Recording
from ppgd.records import Beat, Breathing, Hrv, Measurement, Reading, Record, Summary, iso_time
from ppgd.sinks.starts import Starts

Sink = Callable[[list[Record]], object]


@dataclass(frozen=True)
class Analysis:
    summary: Summary
    readings: list[Reading]
    beats: list[Beat]
    hrv: list[Hrv]
    breathing: list[Breathing] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)


def analyze(
    source: str | os.PathLike[str] | ArrayLike,
    rate_hz: float | None = None,
    *,
    column: str | int | None = None,
    method: str = DEFAULT,
) -> Analysis:
    """Analyse a file, or an array of evenly spaced samples. Raises InputError if it cannot be read as a waveform."""
    records: list[Record] = []
    if isinstance(source, str | os.PathLike):
        hints = Hints(rate_hz, None if column is None else str(column))
        with Path(source).open("rb") as file, reading(file, hints) as recording:
            summary = summarize(recording, str(source), records.extend, new_method(method, recording.rate_hz))
    else:
        recording = from_array(source, rate_hz)
        summary = summarize(recording, None, records.extend, new_method(method, recording.rate_hz))
    for note in recording.notes:
        warnings.warn(printable(f"{summary.file}: {note}"), stacklevel=2)
    return Analysis(
        summary,
        [record for record in records if isinstance(record, Reading)],
        [record for record in records if isinstance(record, Beat)],
        [record for record in records if isinstance(record, Hrv)],
        [record for record in records if isinstance(record, Breathing)],
        [record for record in records if isinstance(record, Measurement)],
    )


def summarize(recording: Recording, name: str | None, sink: Sink, method: Method, rows: bool = True) -> Summary:
    """Hand the records to `sink` as they are made, keeping only totals. Without `rows`, it gets as few as will do."""
    tally, starts, gaps = _Tally(), Starts(), GapRows(rows)
    for made, block in _run(recording, method, tally, gaps):
        for records in gaps.restore(made):
            tally.add(records)
            wanted = [each for each in records if rows or isinstance(each, Reading | Measurement)]
            _stamp(wanted, block, recording, starts)
            sink(wanted)
    recording.notes += method.notes
    dropped = recording.dropped
    mean_bpm = method.mean_bpm or (tally.total_bpm / tally.rates if tally.rates else None)
    return Summary(
        file=name,
        method=method.name,
        mean_bpm=mean_bpm and round(mean_bpm, 2),
        beats=tally.beats,
        duration_s=round(tally.duration_s, 2),
        rate_hz=recording.rate_hz and round(recording.rate_hz, 3),
        coverage_pct=round(100 * tally.rates / max(1, tally.readings + gaps.left_out_s), 1),
        **cast(dict[str, Any], method.variability),
        dialect=recording.dialect,
        column=recording.column,
        lines_dropped=sum(dropped[reason] for reason in REASONS),
        frames_dropped=dropped[LOST_CONTACT] if method.frames_dropped is None else method.frames_dropped,
        breaths_per_min=round(tally.total_breaths / tally.breath_rates, 1) if tally.breath_rates else None,
        measurements=tally.measurements,
    )


def new_method(name: str, rate_hz: float | None, jit: bool = True) -> Method:
    return Default(rate_hz, jit) if name == DEFAULT else Published(name, rate_hz)


class _Tally:
    def __init__(self) -> None:
        self.readings = self.rates = self.beats = self.breath_rates = self.measurements = 0
        self.total_bpm = self.total_breaths = self.duration_s = 0.0

    def add(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Beat):
                self.beats += record.accepted
            elif isinstance(record, Reading):
                self.readings += 1
                if record.bpm:
                    self.rates += 1
                    self.total_bpm += record.bpm
            elif isinstance(record, Breathing) and record.breaths_per_min:
                self.breath_rates += 1
                self.total_breaths += record.breaths_per_min
            elif isinstance(record, Measurement):
                self.measurements += 1


def _run(recording: Recording, method: Method, tally: _Tally, gaps: GapRows) -> Iterator[tuple[list[Record], Block]]:
    block, period_s, count = Block(np.empty(0)), 1 / (recording.rate_hz or 1), 0
    for block in recording.blocks:
        count += len(block.values)
        tally.duration_s = count * period_s if block.elapsed_s is None else float(block.elapsed_s[-1]) + period_s
        for piece in gaps.shorten(block):
            yield method.feed(piece), block
    yield method.finish(), block


def _stamp(records: list[Record], block: Block, recording: Recording, starts: Starts) -> None:
    origins_s = None if recording.began_s is None else [recording.began_s] * len(records)
    if block.origin_s is not None and block.elapsed_s is not None:
        nearest = np.searchsorted(block.elapsed_s, [record.elapsed_s for record in records], "right") - 1
        origins_s = block.origin_s[nearest.clip(0)].tolist()
    if origins_s is not None:
        for record, origin_s in zip(records, origins_s, strict=True):
            record.time = iso_time(origin_s + record.elapsed_s, recording.zone)
        starts.date(records)
    if recording.start_s:
        for record in records:
            record.elapsed_s = round(record.elapsed_s + recording.start_s, 4)
