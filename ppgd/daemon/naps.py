"""Tells the service loop how long it can sleep without delaying a record. Waking costs more than the work does."""

import math

from ppgd.recordings.timing.clock import Timed
from ppgd.records import Beat, Record

SOONEST = 0.75  # of the last interval. A beat that comes even earlier is only reported late
REPORT_S = 0.2  # the least time from an upstroke to its report
EARLY_S = 0.02  # the moment at which a sample arrives is known about this well


class Naps:
    def __init__(self) -> None:
        self.until_s = -math.inf  # on the monotonic clock
        self._beat_due_s = -math.inf  # on the elapsed time

    def plan(self, samples: Timed, records: list[Record], has_pulse: bool) -> None:
        """A reading is made only at a whole second, and a beat only while there is a pulse."""
        for record in records:
            if isinstance(record, Beat):
                self._beat_due_s = record.elapsed_s + SOONEST * (record.interval_ms or 0) / 1000 + REPORT_S
        elapsed_s = float(samples.times_s[-1])
        due_s = min(math.floor(elapsed_s) + 1, self._beat_due_s if has_pulse else math.inf)
        self.until_s = samples.moment_s + due_s - elapsed_s - EARLY_S
