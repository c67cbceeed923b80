"""Keeps the totals of a recording, or of one phase of it, and makes its summary."""

import math
from typing import Any

from ppgd.analysis.methods.base import Method
from ppgd.dialects.dialect import REASONS
from ppgd.recordings.recording import LOST_CONTACT, Recording
from ppgd.records import Beat, Breathing, Measurement, Reading, Record, Summary


class Tally:
    """The running totals from which one summary is made."""

    def __init__(self, phase: str | None = None) -> None:
        self.variability: dict[str, Any] = {}
        self._phase = phase
        self._start_s: float | None = None  # This is the time of the first sample.
        self._end_s = 0.0
        # The number of readings is worked out from the first and last second, because a long gap may leave some out.
        self._first_reading_s = 0
        self._last_reading_s = 0
        self._beats = 0
        self._measurements = 0
        self._rates = 0
        self._total_bpm = 0.0
        self._breath_rates = 0
        self._total_breaths = 0.0

    def cover(self, start_s: float, end_s: float) -> None:
        """Extend the tally's time span to include a block of samples."""
        if self._start_s is None:
            self._start_s = start_s
        self._end_s = end_s

    def add(self, records: list[Record]) -> None:
        first_s = math.floor(self._start_s or 0)
        for record in records:
            if isinstance(record, Beat):
                self._beats += record.accepted
            elif isinstance(record, Reading) and record.elapsed_s >= first_s:
                self._first_reading_s = self._first_reading_s or record.elapsed_s
                self._last_reading_s = record.elapsed_s
                if record.bpm:
                    self._rates += 1
                    self._total_bpm += record.bpm
            elif isinstance(record, Breathing) and record.breaths_per_min:
                self._breath_rates += 1
                self._total_breaths += record.breaths_per_min
            elif isinstance(record, Measurement):
                self._measurements += 1

    def summary(self, name: str | None, recording: Recording, method: Method) -> Summary:
        dropped = recording.dropped
        mean_bpm = method.mean_bpm or (self._total_bpm / self._rates if self._rates else None)
        return Summary(
            file=name,
            method=method.name,
            mean_bpm=mean_bpm and round(mean_bpm, 2),
            beats=self._beats,
            duration_s=round(self._end_s - (self._start_s or 0), 2),
            rate_hz=recording.rate_hz and round(recording.rate_hz, 3),
            coverage_pct=round(100 * self._rates / (self._last_reading_s - self._first_reading_s + 1), 1),
            **self.variability,
            dialect=recording.dialect,
            column=recording.column,
            lines_dropped=sum(dropped[reason] for reason in REASONS),
            frames_dropped=dropped[LOST_CONTACT] if method.frames_dropped is None else method.frames_dropped,
            breaths_per_min=round(self._total_breaths / self._breath_rates, 1) if self._breath_rates else None,
            measurements=self._measurements,
            segment=self._phase,
        )
