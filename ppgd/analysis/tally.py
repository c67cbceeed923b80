"""Keeps the totals of a whole recording, and makes its summary."""

from typing import Any

import numpy as np

from ppgd import __version__
from ppgd.analysis.beat_rows import Judged
from ppgd.analysis.methods.base import Method
from ppgd.dialects.dialect import REASONS
from ppgd.recordings.recording import LOST_CONTACT, Recording
from ppgd.records import Beat, Breathing, Measurement, Reading, Record, Summary
from ppgd.timing.samples import Floats


class Tally:
    """The running totals from which the summary is made."""

    def __init__(self) -> None:
        self.start_s: float | None = None  # This is the time of the first sample.
        self.end_s = 0.0
        # The number of readings is worked out from the first and last second, because a long gap may leave some out.
        self._first_reading_s = 0
        self._last_reading_s = 0
        self._beats = 0
        self._intervals = 0
        self._used = 0
        self._shapes: list[Any] = []
        self._measurements = 0
        self._rates = 0
        self._total_bpm = 0.0
        self._breath_rates = 0
        self._total_breaths = 0.0

    def cover(self, start_s: float, end_s: float) -> None:
        """Extend the tally's time span to include a block of samples."""
        if self.start_s is None:
            self.start_s = start_s
        self.end_s = end_s

    def add(self, records: list[Record]) -> None:
        first_s = int(self.start_s or 0)
        for record in records:
            if isinstance(record, Beat):
                self._beats += record.accepted
                self._intervals += record.interval_ms is not None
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

    def add_judged(self, judged: Judged) -> None:
        self._used += int(judged.used.sum())
        self._shapes.append(judged.shapes.astype(np.float32))

    def summary(self, name: str | None, recording: Recording, method: Method) -> Summary:
        dropped = recording.dropped
        mean_bpm = method.mean_bpm or (self._total_bpm / self._rates if self._rates else None)
        has_beats = mean_bpm and self._shapes
        return Summary(
            file=name,
            method=method.name,
            mean_bpm=mean_bpm and round(mean_bpm, 2),
            beats=self._beats,
            duration_s=round(self.end_s - (self.start_s or 0), 2),
            rate_hz=recording.rate_hz and round(recording.rate_hz, 3),
            coverage_pct=round(100 * self._rates / (self._last_reading_s - self._first_reading_s + 1), 1),
            **method.variability,
            dialect=recording.dialect,
            column=recording.column,
            lines_dropped=sum(dropped[reason] for reason in REASONS),
            frames_dropped=dropped[LOST_CONTACT] if method.frames_dropped is None else method.frames_dropped,
            breaths_per_min=round(self._total_breaths / self._breath_rates, 1) if self._breath_rates else None,
            measurements=self._measurements,
            version=__version__,
            start_s=round((self.start_s or 0) + recording.start_s, 3),
            **(beat_figures(self._intervals, self._used, np.concatenate(self._shapes)) if has_beats else {}),
        )


def beat_figures(intervals: int, used: int, shapes: Floats) -> dict[str, Any]:
    """Return a summary's share of intervals that were left out, and the medians of its beats' shapes."""
    figures: dict[str, Any] = {"left_out_pct": round(100 * (1 - used / intervals), 1) if intervals else None}
    if len(known := shapes[np.isfinite(shapes[:, 0])]):
        amplitude, rise_ms = np.sort(known, axis=0)[[(len(known) - 1) // 2, len(known) // 2]].mean(axis=0).tolist()
        figures |= {"amplitude": float(f"{amplitude:.4g}"), "rise_ms": round(rise_ms, 1)}
    return figures
