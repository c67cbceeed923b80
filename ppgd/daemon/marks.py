"""Logs each mark that arrives from the broker, at the signal's own time."""

import math
import time
from collections import deque

from ppgd.broker.marks import LONGEST, checked
from ppgd.daemon.wall_clock import WallClock
from ppgd.faults import Faults
from ppgd.history import marks
from ppgd.sinks.logs.writer import MARKS, Logs
from ppgd.timing.samples import Timed

# This many marks are taken at once, and then this many a second. More are a flood.
BURST = 60
PER_S = 5


class Marks:
    """Holds each mark until the samples of that moment have been timed, since they arrive later than it does."""

    def __init__(self, logs: Logs, clock: WallClock, faults: Faults) -> None:
        self._logs = logs
        self._clock = clock
        self._faults = faults
        self._waiting = deque[tuple[float, str]]()
        self._allowance = float(BURST)
        self._received_s = -math.inf
        self._last: tuple[float, float] | None = None  # This is the latest sample's moment and its elapsed time.

    def receive(self, payload: bytes) -> None:
        """Take a mark now, or count it as dropped. The broker's thread calls this."""
        now_s = time.monotonic()
        self._allowance = min(BURST, self._allowance + PER_S * (now_s - self._received_s))
        self._received_s = now_s
        if self._allowance < 1:
            self._faults.mention("mark", f"dropped a mark, since over {PER_S} a second arrive")
            return
        try:
            self._waiting.append((now_s, checked(payload[: 100 * LONGEST].decode())))
            self._allowance -= 1
        except ValueError:
            self._faults.mention("mark", f"dropped a mark that is not plain text of up to {LONGEST} characters")

    def place(self, samples: Timed) -> None:
        """Log the marks that came before the last of these samples."""
        now = samples.moment_s, float(samples.times_s[-1])
        before = self._last if self._last and self._last[0] < now[0] else (now[0] - 1, now[1] - 1)
        self._last = now
        # A replay can run faster than real time.
        self._log(now[0], (now[1] - before[1]) / (now[0] - before[0]))

    def finish(self) -> None:
        self._log(math.inf, 1)

    def _log(self, until_s: float, pace: float) -> None:
        while self._last and self._waiting and self._waiting[0][0] <= until_s:
            moment_s, label = self._waiting.popleft()
            elapsed_s = max(0.0, self._last[1] + pace * (moment_s - self._last[0]))
            self._logs.add(MARKS, marks.row(self._clock.time_of(elapsed_s), elapsed_s, label))
