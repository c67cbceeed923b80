"""Writes the intervals between beats for variability tools, which treat each file as one unbroken series."""

import re
import shutil
from pathlib import Path

from ppgd.records import GONE_S, Beat, Measurement, Record

INTERVALS = "intervals.txt"
NUMBERED = re.compile(r"intervals-\d+\.txt")


class IntervalFiles:
    """Writes the longest measurement to `intervals.txt`. If there are several, each also gets a numbered file."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._beats: list[Beat] = []  # These are the beats since the last measurement ended.
        self._sizes: dict[Path, int] = {}

    def add(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Beat) and record.interval_ms:
                self._beats.append(record)
            elif isinstance(record, Measurement):
                # A measurement starts at its first rate, which comes a few beats after the finger is placed.
                start_s = record.elapsed_s - GONE_S
                end_s = record.elapsed_s + record.duration_s
                self._write([beat for beat in self._beats if start_s <= beat.elapsed_s <= end_s])
                self._beats = [beat for beat in self._beats if beat.elapsed_s > end_s]

    def finish(self) -> None:
        if not self._sizes:  # The published methods make no measurements, so their beats are split at each long gap.
            series: list[Beat] = []
            for beat in self._beats:
                if series and beat.elapsed_s - series[-1].elapsed_s > GONE_S:
                    self._write(series)
                    series = []
                series.append(beat)
            self._write(series)
        longest = max(self._sizes, key=self._sizes.__getitem__)
        shutil.copy(longest, self._folder / INTERVALS)
        if len(self._sizes) == 1:
            longest.unlink()

    def _write(self, beats: list[Beat]) -> None:
        path = self._folder / f"intervals-{len(self._sizes) + 1}.txt"
        path.write_text("".join(f"{beat.interval_ms}\n" for beat in beats))
        self._sizes[path] = len(beats)
