"""Gives each measurement the `time` of its first reading.

A measurement's record is made up to an hour after its start, and the clock may have stepped in between.
"""

from collections import deque

from ppgd.dsp.vitals.measurement import LONGEST_S
from ppgd.records import Measurement, Reading, Record
from ppgd.sinks.rows import shifted


class MeasurementTimes:
    """A store of the times of recent readings that have a heart rate."""

    def __init__(self) -> None:
        self._times = deque[tuple[int, str | None]](maxlen=LONGEST_S)

    def date(self, records: list[Record]) -> None:
        """Remember each reading's time, and set each measurement's. The readings must already have their times."""
        for record in records:
            if isinstance(record, Reading) and record.bpm:
                self._times.append((record.elapsed_s, record.time))
            elif isinstance(record, Measurement):
                record.time = next(time for second, time in reversed(self._times) if second == record.elapsed_s)

    def shift(self, step_s: float) -> None:
        """Add a step of the clock to every remembered time."""
        self._times = deque(((second, shifted(time, step_s)) for second, time in self._times), LONGEST_S)
