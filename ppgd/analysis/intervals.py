"""Writes beat intervals for variability tools, which take each file for one unbroken series."""

import re
import shutil
from pathlib import Path

from ppgd.records import GONE_S, Beat, Measurement, Record

INTERVALS = "intervals.txt"
NUMBERED = re.compile(r"intervals-\d+\.txt")


class IntervalFiles:
    """`intervals.txt` holds the longest measurement. If there are several, each also has a numbered file."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._beats: list[Beat] = []  # since the last measurement
        self._sizes: dict[Path, int] = {}

    def add(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Beat) and record.interval_ms:
                self._beats.append(record)
            elif isinstance(record, Measurement):
                # A measurement starts with its first rate, which comes a few beats after the finger.
                start_s = record.elapsed_s - GONE_S
                end_s = record.elapsed_s + record.duration_s
                self._write([beat for beat in self._beats if start_s <= beat.elapsed_s <= end_s])
                self._beats = [beat for beat in self._beats if beat.elapsed_s > end_s]

    def finish(self) -> None:
        if not self._sizes:  # the published methods make no measurements, so their beats are split at each long gap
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
