"""Tells from a sensor's readings for how long its present measurement has run."""

from ppgd.messages import Measurement, Reading
from ppgd.records import FEWEST_RATES, GONE_S, Status


class Stopwatch:
    def __init__(self) -> None:
        # of the readings with a rate
        self._first_s = 0.0
        self._last_s = 0.0
        self._rates = 0

    @property
    def seconds(self) -> int:
        """The length that the measurement would have if it ended now, or 0 between measurements."""
        return round(self._last_s - self._first_s) + 1 if self._rates else 0

    def add(self, reading: Reading) -> None:
        """A measurement can outlast a spell of noise. The daemon says when it ends one, but not when it drops one."""
        if reading.elapsed_s is None:
            return
        may_be_over = self._rates < FEWEST_RATES or reading.status in (Status.NO_PULSE, Status.NO_DATA)
        unrated_s = reading.elapsed_s - self._last_s
        if unrated_s < 0 or (unrated_s > GONE_S and may_be_over):
            self._rates = 0
        if reading.bpm:
            self._first_s = self._first_s if self._rates else reading.elapsed_s
            self._last_s = reading.elapsed_s
            self._rates += 1

    def end(self, measurement: Measurement) -> None:
        """One that an outage has delayed is not the present one."""
        if measurement.elapsed_s is None or 0 < self._first_s - measurement.elapsed_s + 1 <= measurement.duration_s:
            self._rates = 0
