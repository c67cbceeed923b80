"""Runs a recording through the daemon's own pipeline, and summarises the results."""

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppgd.analysis import frames
from ppgd.analysis.gap_rows import GapRows
from ppgd.analysis.methods import DEFAULT
from ppgd.analysis.methods.base import Default, Method
from ppgd.analysis.methods.published import Published
from ppgd.analysis.sources import opened
from ppgd.analysis.summary_text import describe
from ppgd.analysis.tally import Tally
from ppgd.dialects.hints import Hints
from ppgd.errors import InputError
from ppgd.history.period import Period
from ppgd.printing import printable
from ppgd.recordings.recording import Recording
from ppgd.records import KINDS, Beat, Breathing, Hrv, Measurement, Reading, Record, Summary, iso_time
from ppgd.sinks.measurement_times import MeasurementTimes
from ppgd.timing.samples import Block

Sink = Callable[[list[Record]], object]
MOST_PHASES = 1000


@dataclass(frozen=True, repr=False)
class Analysis:
    """The result of `analyze`, which holds the summary of a recording and all of its records."""

    summary: Summary
    readings: list[Reading]
    beats: list[Beat]
    hrv: list[Hrv]
    breathing: list[Breathing] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)

    def __repr__(self) -> str:
        counts = ", ".join(f"{kind.stem}: {len(getattr(self, kind.stem))}" for kind in KINDS.values())
        name = f"Analysis of {Path(self.summary.file).name}" if self.summary.file else "Analysis"
        return "\n".join(map(printable, [*describe(name, [self.summary]), f"  {counts}"]))

    def to_pandas(self, record: str = "readings") -> Any:
        """Return `readings`, `beats`, `hrv`, `breathing` or `measurements` as a DataFrame."""
        types = {kind.stem: record_type for record_type, kind in KINDS.items()}
        if record not in types:
            raise InputError(f"there are no records called {record!r}: choose from {', '.join(types)}")
        return frames.to_frame(types[record], getattr(self, record))


def analyze(
    source: str | os.PathLike[str] | ArrayLike,
    rate_hz: float | None = None,
    *,
    column: str | int | None = None,
    method: str = DEFAULT,
) -> Analysis:
    """Analyse a file, a folder of logs, a DataFrame, a Series, or an array of evenly spaced samples.

    Raises InputError if it cannot be read as a waveform.
    """
    records: list[Record] = []
    hints = Hints(rate_hz, None if column is None else str(column))
    if isinstance(source, str | os.PathLike):
        with opened(Path(source), hints, Period()) as (recording, _):
            summary = summarize(recording, str(source), records.extend, new_method(method, recording.rate_hz))[0]
    else:
        recording = frames.to_recording(source, hints)
        summary = summarize(recording, None, records.extend, new_method(method, recording.rate_hz))[0]
    for note in recording.notes:
        warnings.warn(printable(f"{summary.file or 'the data'}: {note}"), stacklevel=2)
    return Analysis(
        summary,
        [record for record in records if isinstance(record, Reading)],
        [record for record in records if isinstance(record, Beat)],
        [record for record in records if isinstance(record, Hrv)],
        [record for record in records if isinstance(record, Breathing)],
        [record for record in records if isinstance(record, Measurement)],
    )


def summarize(recording: Recording, name: str | None, sink: Sink, method: Method, rows: bool = True) -> list[Summary]:
    """Return the summary of the whole recording, and then one for each of its phases, if it has any.

    A phase is a run of equal values in the column that --by names. Records go to `sink` as they are made, and only
    totals are kept. If `rows` is false, `sink` gets only readings and measurements, and none for the middle of a long
    gap.
    """
    whole = Tally()
    phases: list[Tally] = []
    measurement_times = MeasurementTimes()
    gaps = GapRows(rows)
    for made, block in _run(recording, method, whole, phases, gaps):
        for records in gaps.restore(made):
            for tally in [whole, *phases[-1:]]:
                tally.add(records)
            wanted = [each for each in records if rows or isinstance(each, Reading | Measurement)]
            _stamp(wanted, block, recording, measurement_times)
            sink(wanted)
    recording.notes += method.notes
    return [tally.summary(name, recording, method) for tally in [whole, *phases]]


def new_method(name: str, rate_hz: float | None, jit: bool = True) -> Method:
    return Default(rate_hz, jit) if name == DEFAULT else Published(name, rate_hz)


def _run(
    recording: Recording, method: Method, whole: Tally, phases: list[Tally], gaps: GapRows
) -> Iterator[tuple[list[Record], Block]]:
    """Yield each block's records together with the block. They belong to the last entry of `phases`."""
    block = Block(np.empty(0))
    period_s = 1 / (recording.rate_hz or 1)
    count = 0
    for following in recording.blocks:
        if following.phase != block.phase:
            if len(phases) == MOST_PHASES:
                raise InputError(f"the column for --by changes over {MOST_PHASES} times: name one that marks phases")
            if phases and isinstance(method, Default):
                yield method.pipeline.end_measurement(), block
                phases[-1].variability = method.variability_of_phase()
            phases.append(Tally(following.phase))
        block = following
        times_s = np.array([count, count + len(block.values) - 1]) * period_s
        times_s = times_s if block.elapsed_s is None else block.elapsed_s
        count += len(block.values)
        for tally in [whole, *phases[-1:]]:
            tally.cover(float(times_s[0]), float(times_s[-1]) + period_s)
        for piece in gaps.shorten(block):
            yield method.feed(piece), block
    yield method.finish(), block
    whole.variability = method.variability
    if phases and isinstance(method, Default):
        phases[-1].variability = method.variability_of_phase()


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
