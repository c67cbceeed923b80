"""Works out from a sensor's readings how long its current measurement has been running."""

from ppgd.messages import Measurement, Reading
from ppgd.records import FEWEST_RATES, GONE_S, Status


class Stopwatch:
    """Times the current measurement of one sensor."""

    def __init__(self) -> None:
        # These are the first time, the last time and the count of the readings that have a rate.
        self._first_s = 0.0
        self._last_s = 0.0
        self._rates = 0

    @property
    def seconds(self) -> int:
        """Return the length that the measurement would have if it ended now, or 0 between measurements."""
        return round(self._last_s - self._first_s) + 1 if self._rates else 0

    def add(self, reading: Reading) -> None:
        """Count a reading, and reset the stopwatch if the measurement must be over.

        The daemon announces a measurement that it ends, but not one that it discards, so that case is detected here. A
        period of noise alone need not end a measurement.
        """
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
        """Reset the stopwatch, unless this is an earlier measurement whose message an outage delayed."""
        if measurement.elapsed_s is None or 0 < self._first_s - measurement.elapsed_s + 1 <= measurement.duration_s:
            self._rates = 0
