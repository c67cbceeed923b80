"""Runs a recording through the daemon's own pipeline, and summarises the results."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppgd.analysis import frames
from ppgd.analysis.beat_rows import BeatRows
from ppgd.analysis.gap_rows import GapRows
from ppgd.analysis.methods import DEFAULT
from ppgd.analysis.methods.base import Default, Method
from ppgd.analysis.methods.published import Published
from ppgd.analysis.phases.events import read_events
from ppgd.analysis.phases.figures import PhaseFigures
from ppgd.analysis.phases.schedule import Schedule
from ppgd.analysis.phases.segments import segments_at
from ppgd.analysis.sources import opened
from ppgd.analysis.summary_text import describe
from ppgd.analysis.tally import Tally
from ppgd.dialects.hints import Hints
from ppgd.errors import InputError
from ppgd.history.period import read_period
from ppgd.printing import printable
from ppgd.recordings.recording import Recording
from ppgd.records import KINDS, Beat, Breathing, Hrv, Interval, Measurement, Reading, Record, Summary, iso_time
from ppgd.sinks.measurement_times import MeasurementTimes
from ppgd.timing.samples import Block

Sink = Callable[[list[Record]], object]
RowSink = Callable[[list[Interval]], object]


@dataclass(frozen=True, repr=False)
class Analysis:
    """The result of `analyze`, which holds the summary of a recording and all of its records."""

    summary: Summary
    readings: list[Reading]
    beats: list[Beat]
    hrv: list[Hrv]
    breathing: list[Breathing] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)
    intervals: list[Interval] = field(default_factory=list)
    phases: list[Summary] = field(default_factory=list)

    def __repr__(self) -> str:
        counts = ", ".join(f"{kind.stem}: {len(getattr(self, kind.stem))}" for kind in KINDS.values())
        name = f"Analysis of {Path(self.summary.file).name}" if self.summary.file else "Analysis"
        return "\n".join(map(printable, [*describe(name, [self.summary, *self.phases]), f"  {counts}"]))

    def to_pandas(self, record: str = "readings") -> Any:
        """Return one of the lists as a DataFrame. If there are phases, each record's is in the column `segment`."""
        types: dict[str, type] = {kind.stem: record_type for record_type, kind in KINDS.items()}
        types |= {"intervals": Interval, "phases": Summary}
        if record not in types:
            raise InputError(f"there are no records called {record!r}: choose from {', '.join(types)}")
        frame = frames.to_frame(types[record], getattr(self, record))
        if self.phases and "segment" not in frame:
            frame["segment"] = segments_at(self.phases, record, frame.elapsed_s.tolist())
        return frame


def analyze(
    source: str | os.PathLike[str] | ArrayLike,
    rate_hz: float | None = None,
    *,
    column: str | int | None = None,
    method: str = DEFAULT,
    by: str | int | None = None,
    events: Any = None,
    since: str | float | datetime | None = None,
    until: str | float | datetime | None = None,
) -> Analysis:
    """Analyse a file, a folder of logs, a DataFrame, a Series, or an array of evenly spaced samples.

    `by` names a column of phases, and `events` is a table of them, as a path or a DataFrame. `since` and `until` are
    times, or seconds from the start. Raises InputError if the source cannot be read as a waveform.
    """
    if method != DEFAULT and not (by is None and events is None):
        raise InputError("by and events work with the default method alone")
    records: list[Record] = []
    intervals: list[Interval] = []
    hints = Hints(rate_hz, None if column is None else str(column), by=None if by is None else str(by))
    first, last = (None if each is None else str(each) for each in (since, until))
    period = read_period(first, last, with_seconds=True)
    onsets = [] if events is None else read_events(events)
    with ExitStack() as stack:
        if isinstance(source, str | os.PathLike):
            recording, schedule, _ = stack.enter_context(opened(Path(source), hints, period, onsets))
        else:
            recording = frames.to_recording(source, hints)
            schedule = Schedule(recording, period, onsets)
        name = str(source) if isinstance(source, str | os.PathLike) else None
        runner = new_method(method, recording.rate_hz)
        summary, *phases = summarize(recording, name, records.extend, runner, intervals.extend, schedule)
    for note in recording.notes:
        warnings.warn(printable(f"{summary.file or 'the data'}: {note}"), stacklevel=2)
    for row, segment in zip(
        intervals, segments_at(phases, "intervals", [each.elapsed_s for each in intervals]), strict=True
    ):
        row.segment = segment
    return Analysis(
        summary,
        [record for record in records if isinstance(record, Reading)],
        [record for record in records if isinstance(record, Beat)],
        [record for record in records if isinstance(record, Hrv)],
        [record for record in records if isinstance(record, Breathing)],
        [record for record in records if isinstance(record, Measurement)],
        intervals,
        phases,
    )


def summarize(
    recording: Recording,
    name: str | None,
    sink: Sink,
    method: Method,
    row_sink: RowSink | None = None,
    schedule: Schedule | None = None,
) -> list[Summary]:
    """Return the summary of the whole recording, and then one for each of its phases, if it has any.

    Records go to `sink` as they are made, and the rows of `intervals.csv` to `row_sink`. Without a `row_sink`, `sink`
    gets only readings and measurements, and none for the middle of a long gap.
    """
    whole = Tally()
    by_phase = PhaseFigures() if schedule and schedule.has_phases else None
    measurement_times = MeasurementTimes()
    gaps = GapRows(row_sink is not None)
    beats = BeatRows()
    for made, block, is_last in _run(recording, method, whole, gaps):
        if isinstance(method, Default):
            beats.add(made, method.pipeline.take_entries())
        for records in gaps.restore(made):
            whole.add(records)
            is_all = row_sink or by_phase
            wanted: list[Record] = (
                records if is_all else [each for each in records if isinstance(each, Reading | Measurement)]
            )
            _stamp(wanted, block, recording, measurement_times)
            sink(wanted)
            if by_phase:
                by_phase.add(wanted)
        if judged := beats.take(is_last):
            whole.add_judged(judged)
            if by_phase:
                by_phase.add_judged(judged)
            if row_sink:
                row_sink(judged.rows())
    recording.notes += method.notes
    summary = whole.summary(name, recording, method)
    if not (schedule and by_phase):
        return [summary]
    return [
        summary,
        *by_phase.summaries(summary, schedule.phases(summary.start_s or 0, whole.end_s + recording.start_s)),
    ]


def new_method(name: str, rate_hz: float | None, jit: bool = True) -> Method:
    return Default(rate_hz, jit) if name == DEFAULT else Published(name, rate_hz)


def _run(
    recording: Recording, method: Method, whole: Tally, gaps: GapRows
) -> Iterator[tuple[list[Record], Block, bool]]:
    """Yield each block's records, together with the block and whether they are the last."""
    block = Block(np.empty(0))
    period_s = 1 / (recording.rate_hz or 1)
    count = 0
    for block in recording.blocks:
        times_s = np.array([count, count + len(block.values) - 1]) * period_s
        times_s = times_s if block.elapsed_s is None else block.elapsed_s
        count += len(block.values)
        whole.cover(float(times_s[0]), float(times_s[-1]) + period_s)
        for piece in gaps.shorten(block):
            yield method.feed(piece), block, False
    yield method.finish(), block, True


def _stamp(records: list[Record], block: Block, recording: Recording, measurement_times: MeasurementTimes) -> None:
    """Set each record's `time` if the recording has dates, and add the recording's start to its `elapsed_s`."""
    origins_s = None if recording.began_s is None else [recording.began_s] * len(records)
    if block.origin_s is not None and block.elapsed_s is not None:
        nearest = np.searchsorted(block.elapsed_s, [record.elapsed_s for record in records], "right") - 1
        origins_s = block.origin_s[nearest.clip(0)].tolist()
    if origins_s is not None:
        for record, origin_s in zip(records, origins_s, strict=True):
            record.time = iso_time(origin_s + record.elapsed_s, recording.zone)
        measurement_times.date(records)
    if recording.start_s:
        for record in records:
            record.elapsed_s = round(record.elapsed_s + recording.start_s, 4)
