"""Gives samples their times, from how many have arrived by when.

Lines come in bursts, so an arrival time is never a sample's time. Samples are spaced evenly at the measured rate,
and only a wait that no burst makes up for is a pause.
"""

from collections import deque
from itertools import islice, pairwise
from statistics import median

import numpy as np
from numpy.typing import NDArray

STALE_S = 0.5  # the first arrivals hold whatever had been buffered
MARK_S = 0.25
MARKS = 120
BASELINE_S = 6.0  # short enough that one unnoticed pause spoils few of the slopes
ENOUGH_S = 3.0
PAUSE_S = 0.4
MOST_CREDIT_S = 2.5  # how far ahead of time a burst may be
AHEAD_S = 10.0  # more signal than this ahead of time is no burst
FORGET_S = 30.0
RECENT_MARKS, STEADY_S, SLIP_S = 7, 0.6, 0.3  # over that many evenly arriving marks, so much slip is a new rate
DISAGREEMENT = 0.03


class Clock:
    def __init__(self, rate_hz: float | None = None) -> None:
        self.stated_hz = rate_hz
        self.measured_hz: float | None = None
        self._ahead_s = 0.0  # how much more signal has come lately than time has passed
        self._marks: deque[tuple[float, int]] = deque(maxlen=MARKS)  # arrival, less pauses, and samples so far
        self._count = self._marked = self._slips = 0
        self._first_s: float | None = None
        self._last_s = self._paused_s = self._late_s = 0.0

    @property
    def rate_hz(self) -> float | None:
        return self.stated_hz or self.measured_hz

    @property
    def disagrees(self) -> bool:
        settled = len(self._marks) > 1 and self._marks[-1][0] - self._marks[0][0] > 2 * ENOUGH_S
        return settled and disagree(self.stated_hz, self.measured_hz)

    @property
    def has_changed(self) -> bool:
        """Whether the measured rate no longer holds, as when a line that is paced by its length grows a digit."""
        return not self.stated_hz and (self._slips > 1 or self._ahead_s > AHEAD_S)

    def observe(self, count: int, arrived_s: float) -> float:
        """Note that `count` more samples have arrived. Returns the seconds of pause before them."""
        if self._first_s is None:
            self._first_s = self._last_s = arrived_s
        waited_s, self._last_s = arrived_s - self._last_s, arrived_s
        pause_s = self._pause(count, waited_s)
        self._paused_s += pause_s
        self._count += count
        at_s = arrived_s - self._paused_s
        if at_s - self._first_s >= STALE_S and (not self._marks or at_s - self._marks[-1][0] >= MARK_S):
            self._marks.append((at_s, self._count))
            self._marked += 1
            self._slips = self._slips + 1 if self._is_slipping() else 0
            if self._marked < MARKS // 4 or self._marked % 4 == 0:
                self._measure()
        return pause_s

    def _pause(self, count: int, waited_s: float) -> float:
        rate_hz = self.measured_hz or self.stated_hz
        if not rate_hz or not waited_s:
            return 0.0
        owed_s = waited_s - count / rate_hz
        kept = max(0.0, 1 - waited_s / FORGET_S)
        self._late_s = max(-MOST_CREDIT_S, self._late_s * kept + owed_s)
        self._ahead_s = max(0.0, self._ahead_s * kept - owed_s)
        if min(owed_s, self._late_s) < PAUSE_S:
            return 0.0
        self._late_s = 0.0
        return owed_s

    def _is_slipping(self) -> bool:
        recent = list(islice(reversed(self._marks), RECENT_MARKS + 2))
        if (
            not self.measured_hz
            or len(recent) < RECENT_MARKS + 2
            or any(a[0] - b[0] > STEADY_S for a, b in pairwise(recent))
        ):
            return False
        (end_s, end), (start_s, start) = recent[0], recent[RECENT_MARKS]
        return abs((end - start) / self.measured_hz - (end_s - start_s)) > SLIP_S

    def _measure(self) -> None:
        marks = list(self._marks)
        span_s = marks[-1][0] - marks[0][0]
        if span_s >= ENOUGH_S:
            lag = max(1, round((len(marks) - 1) * min(2 / 3, BASELINE_S / span_s)))
            slopes = ((n1 - n0) / (t1 - t0) for (t0, n0), (t1, n1) in zip(marks, marks[lag:], strict=False))
            self.measured_hz = median(slopes) or None


def disagree(stated_hz: float | None, measured_hz: float | None) -> bool:
    return bool(stated_hz and measured_hz and abs(measured_hz / stated_hz - 1) > DISAGREEMENT)


def spaced(start_s: float, count: int, rate_hz: float) -> NDArray[np.float64]:
    return start_s + np.arange(count) / rate_hz
