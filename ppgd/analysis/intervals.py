"""Writes the intervals between beats for variability tools, which treat each file as one unbroken series."""

import math
import re
import shutil
from pathlib import Path

from ppgd.records import Beat, Measurement, Reading, Record

INTERVALS = "intervals.txt"
NUMBERED = re.compile(r"intervals-\d+\.txt")
LEAD_S = 10  # A measurement starts at its first rate, which comes a few beats after the finger is placed.


class IntervalFiles:
    """Writes the longest measurement to `intervals.txt`. If there are several, each also gets a numbered file."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._beats: list[Beat] = []  # These are the beats since the last measurement ended.
        self._starts_s: list[int] = []  # At these times, `measuring_s` began to count.
        self._sizes: dict[Path, int] = {}

    def add(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Beat) and record.interval_ms:
                self._beats.append(record)
            elif isinstance(record, Reading) and record.measuring_s == 1:
                self._starts_s.append(record.elapsed_s)
            elif isinstance(record, Measurement):
                self._write(record.elapsed_s - LEAD_S, record.elapsed_s + record.duration_s)

    def finish(self) -> None:
        if not self._sizes:  # The published methods make no measurement records.
            for next_s in [*self._starts_s[1:], math.inf]:
                self._write(0, next_s - LEAD_S / 2)
        longest = max(self._sizes, key=self._sizes.__getitem__)
        shutil.copy(longest, self._folder / INTERVALS)
        if len(self._sizes) == 1:
            longest.unlink()

    def _write(self, start_s: float, end_s: float) -> None:
        """Write the intervals of the beats between two times, and forget every beat up to the second time."""
        path = self._folder / f"intervals-{len(self._sizes) + 1}.txt"
        lines = [f"{beat.interval_ms}\n" for beat in self._beats if start_s <= beat.elapsed_s <= end_s]
        path.write_text("".join(lines))
        self._sizes[path] = len(lines)
        self._beats = [beat for beat in self._beats if beat.elapsed_s > end_s]
