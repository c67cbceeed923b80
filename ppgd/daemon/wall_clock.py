"""Gives live records their `time`. It follows the host's clock, which therefore cannot touch a rate or an interval."""

from collections import deque
from itertools import pairwise

from ppgd.daemon import time_sync
from ppgd.faults import Faults
from ppgd.records import iso_time

STEP_S = 2.0  # between the wall clock and the monotonic one: a smaller change is followed by degrees
SLEW = 0.01  # of the time that passes: how fast `time` may move against `elapsed_s`
SLACK_S = 0.5  # the most that `time` may be off, even if that takes a faster move
ANCHORS = 128  # more than the blocks of one window, whose beats can all be reported at once


class WallClock:
    """`time` is a rising line through anchors that are never moved, so it runs backwards only with the host's clock."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._epoch_s = 0.0  # the wall time at monotonic 0
        self._anchors = deque[tuple[float, float]](maxlen=ANCHORS)  # elapsed and wall times, newest first
        self._synced = time_sync.is_synced()
        self._doubted = not self._synced  # every time given so far came from a clock that had not been set
        self._is_sought = False
        self.look_for_time_service()

    def is_pending(self) -> bool:
        """Whether those times may soon be corrected."""
        return self._doubted and self._is_sought

    def look_for_time_service(self) -> None:
        self._is_sought = self._doubted and self._synced is not None and (self._is_sought or time_sync.is_sought())

    def anchor(self, elapsed_s: float, moment_s: float, epoch_s: float) -> float:
        """The sample at `elapsed_s` was taken at the monotonic time `moment_s`.

        Returns the seconds by which every earlier time has turned out to be wrong, or 0.
        """
        step_s = epoch_s - self._epoch_s if self._anchors and abs(epoch_s - self._epoch_s) > STEP_S else 0.0
        if step_s:
            self._faults.mention("clock", f"the system clock stepped by {step_s:+.0f} s")
            self._anchors = deque(((at_s, wall_s + step_s) for at_s, wall_s in self._anchors), ANCHORS)
        self._epoch_s = epoch_s
        self._follow(elapsed_s, epoch_s + moment_s)
        if not self._doubted:
            return 0.0
        # The doubt ends one call late, since the clock may be set between the reading of `epoch_s` and of this.
        self._doubted = not self._synced
        self._synced = time_sync.is_synced()
        return step_s

    def epoch_of(self, elapsed_s: float) -> float:
        for (later_s, later_wall_s), (at_s, wall_s) in pairwise(self._anchors):
            if at_s <= elapsed_s <= later_s:
                return wall_s + (elapsed_s - at_s) * (later_wall_s - wall_s) / (later_s - at_s)
        at_s, wall_s = min(self._anchors, key=lambda anchor: abs(anchor[0] - elapsed_s), default=(0.0, 0.0))
        return wall_s + elapsed_s - at_s

    def time_of(self, elapsed_s: float) -> str:
        return iso_time(self.epoch_of(elapsed_s))

    def _follow(self, elapsed_s: float, true_s: float) -> None:
        if not self._anchors:
            self._anchors.append((elapsed_s, true_s))
        last_s, last_wall_s = self._anchors[0]
        if (signal_s := elapsed_s - last_s) > 0:
            wall_s = min(max(true_s, last_wall_s + (1 - SLEW) * signal_s), last_wall_s + (1 + SLEW) * signal_s)
            wall_s = min(max(wall_s, true_s - SLACK_S), true_s + SLACK_S)
            self._anchors.appendleft((elapsed_s, max(wall_s, last_wall_s)))
