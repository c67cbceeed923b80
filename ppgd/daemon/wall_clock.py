"""Gives live records their `time`. It follows the host's clock, which therefore cannot touch a rate or an interval."""

from ppgd.daemon import time_sync
from ppgd.faults import Faults
from ppgd.records import iso_time

STEP_S = 2.0  # between the wall clock and the monotonic one
CREEP = 0.01  # how fast the board's clock may fall behind the host's
LATE_S = 0.3


class WallClock:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._epoch_s: float | None = None  # the wall time at monotonic 0
        self._elapsed_s = self._moment_s = 0.0  # the newest sample, and its monotonic time
        self._pace = 1.0  # host seconds for each second of signal, in the newest block
        self._synced = time_sync.is_synced()
        self._doubted = not self._synced  # every time given so far came from a clock that had not been set

    def is_pending(self) -> bool:
        """Whether those times may soon be corrected."""
        return self._doubted and self._synced is not None and time_sync.is_sought()

    def anchor(self, elapsed_s: float, arrived_s: float, epoch_s: float) -> float:
        """The sample at `elapsed_s` had arrived by the monotonic time `arrived_s`.

        Returns the seconds by which every earlier time has turned out to be wrong, or 0.
        """
        signal_s = elapsed_s - self._elapsed_s
        # Arrivals are only ever late, so the earliest are the true ones.
        expected_s = self._moment_s + signal_s * (1 + CREEP)
        moment_s = arrived_s if self._epoch_s is None else max(min(expected_s, arrived_s), arrived_s - LATE_S)
        rushed = self._epoch_s is not None and signal_s > moment_s - self._moment_s + LATE_S
        self._pace = max(0.0, moment_s - self._moment_s) / signal_s if rushed and signal_s > 0 else 1.0
        step_s = 0.0 if self._epoch_s is None or abs(epoch_s - self._epoch_s) <= STEP_S else epoch_s - self._epoch_s
        if step_s:
            self._faults.mention("clock", f"the system clock stepped by {step_s:+.0f} s")
        self._elapsed_s, self._moment_s, self._epoch_s = elapsed_s, moment_s, epoch_s
        if not self._doubted:
            return 0.0
        # The doubt ends one call late, since the clock may be set between the reading of `epoch_s` and of this.
        self._doubted, self._synced = not self._synced, time_sync.is_synced()
        return step_s

    def epoch_of(self, elapsed_s: float) -> float:
        return (self._epoch_s or 0.0) + self._moment_s - (self._elapsed_s - elapsed_s) * self._pace

    def time_of(self, elapsed_s: float) -> str:
        return iso_time(self.epoch_of(elapsed_s))
