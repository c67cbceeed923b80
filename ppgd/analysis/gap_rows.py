"""Cuts the middle out of each long gap before a method sees it, and then restores the times of its records."""

from collections import deque
from collections.abc import Iterator

from ppgd.dsp.vitals import breathing, variability
from ppgd.records import Breathing, Hrv, Reading, Record, Status
from ppgd.timing.gaps import Cut, Shortener

MOST_ROWS_S = 86_400  # A gap that loses more than this gets rows only at its two ends.
BATCH_S = 3600


class GapRows:
    """Shortens the long gaps in one recording. If `wanted` is set, it makes empty records for the seconds it cut."""

    def __init__(self, wanted: bool) -> None:
        self._wanted = wanted
        self._cuts = deque[Cut]()
        self._shift_s = 0
        self._kinds = set[type[Record]]()
        self.shorten = Shortener(self._cuts.append).pieces

    def restore(self, records: list[Record]) -> Iterator[list[Record]]:
        """Yield the records with their true times, and the empty records of any gap, in batches of bounded size."""
        self._kinds.update(map(type, records))
        if not (self._cuts or self._shift_s):
            yield records
            return
        start = 0
        for i, record in enumerate(records):
            if self._cuts and isinstance(record, Reading) and record.elapsed_s > self._cuts[0].at_s:
                yield records[start:i]
                yield from self._fill(*self._cuts.popleft())
                start = i
            record.elapsed_s = round(record.elapsed_s + self._shift_s, 4)
        yield records[start:]

    def _fill(self, at_s: int, cut_s: int) -> Iterator[list[Record]]:
        seconds = range(at_s + self._shift_s + 1, at_s + self._shift_s + 1 + cut_s)
        self._shift_s += cut_s
        if self._wanted and cut_s <= MOST_ROWS_S:
            for start in range(0, cut_s, BATCH_S):
                yield [record for second in seconds[start : start + BATCH_S] for record in self._empty(second)]

    def _empty(self, second: int) -> Iterator[Record]:
        yield Reading(None, second, None, Status.NO_DATA, 0.0, None, None)
        if second % breathing.EVERY_S == 0 and Breathing in self._kinds:
            yield Breathing(None, second, None, 0.0)
        if second % variability.EVERY_S == 0 and Hrv in self._kinds:
            yield Hrv(None, second, variability_reason="short")
