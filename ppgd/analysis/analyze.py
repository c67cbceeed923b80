"""Runs a recording through the daemon's own pipeline, and sums it up."""

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppgd.analysis.methods import DEFAULT
from ppgd.analysis.methods.base import Default, Method
from ppgd.analysis.methods.published import Published
from ppgd.dialects.dialect import REASONS
from ppgd.dialects.hints import Hints
from ppgd.dsp.vitals.variability import WINDOW_S
from ppgd.recordings.files import from_array, reading
from ppgd.recordings.recording import LOST_CONTACT, Block, Recording
from ppgd.records import Beat, Hrv, Reading, Record, Summary, iso_time

Sink = Callable[[list[Record]], object]


@dataclass(frozen=True)
class Analysis:
    summary: Summary
    readings: list[Reading]
    beats: list[Beat]
    hrv: list[Hrv]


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
        warnings.warn(f"{summary.file}: {note}", stacklevel=2)
    return Analysis(
        summary,
        [record for record in records if isinstance(record, Reading)],
        [record for record in records if isinstance(record, Beat)],
        [record for record in records if isinstance(record, Hrv)],
    )


def summarize(recording: Recording, name: str | None, sink: Sink, method: Method) -> Summary:
    """Hand the records to `sink` as they are made, keeping only totals."""
    tally = _Tally()
    for records, block in _run(recording, method, tally):
        tally.add(records)
        _stamp(records, block, recording)
        sink(records)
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
        coverage_pct=round(100 * tally.rates / max(1, tally.readings), 1),
        **tally.variability(method.closing),
        dialect=recording.dialect,
        column=recording.column,
        lines_dropped=sum(dropped[reason] for reason in REASONS),
        frames_dropped=dropped[LOST_CONTACT] if method.frames_dropped is None else method.frames_dropped,
    )


def new_method(name: str, rate_hz: float | None, jit: bool = True) -> Method:
    return Default(rate_hz, jit) if name == DEFAULT else Published(name, rate_hz)


class _Tally:
    def __init__(self) -> None:
        self.readings = self.rates = self.beats = 0
        self.total_bpm = self.duration_s = 0.0
        self._windows: list[Hrv] = []

    def add(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Beat):
                self.beats += record.accepted
            elif isinstance(record, Reading):
                self.readings += 1
                if record.bpm:
                    self.rates += 1
                    self.total_bpm += record.bpm
            elif isinstance(record, Hrv) and record.elapsed_s % WINDOW_S == 0:
                self._windows.append(record)

    def variability(self, closing: Hrv | None) -> dict[str, Any]:
        windows = self._windows + ([closing] if closing and closing.elapsed_s % WINDOW_S else [])
        known = {key: [v for w in windows if (v := getattr(w, key)) is not None] for key in Hrv.__struct_fields__[2:]}
        return {key: round(fmean(values), 3) for key, values in known.items() if values}


def _run(recording: Recording, method: Method, tally: _Tally) -> Iterator[tuple[list[Record], Block]]:
    block, period_s, count = Block(np.empty(0)), 1 / (recording.rate_hz or 1), 0
    for block in recording.blocks:
        count += len(block.values)
        tally.duration_s = count * period_s if block.elapsed_s is None else float(block.elapsed_s[-1]) + period_s
        yield method.feed(block), block
    yield method.finish(), block


def _stamp(records: list[Record], block: Block, recording: Recording) -> None:
    if block.origin_s is not None and block.elapsed_s is not None:
        nearest = np.searchsorted(block.elapsed_s, [record.elapsed_s for record in records], "right") - 1
        for record, origin_s in zip(records, block.origin_s[nearest.clip(0)].tolist(), strict=True):
            record.time = iso_time(origin_s + record.elapsed_s, recording.zone)
    if recording.start_s:
        for record in records:
            record.elapsed_s = round(record.elapsed_s + recording.start_s, 4)
