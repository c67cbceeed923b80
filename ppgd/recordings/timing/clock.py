"""Gives samples their times, from their count, the board's own times if it prints any, and when they arrived.

Lines come in bursts, so an arrival time is never a sample's time. Samples follow each other by one period, or by the
board's own steps. Arrivals only measure that period, and show where the board did not sample. A late delivery is held
until the count either catches up, or shows that it never will. In that case the missing time is left as a hole.

The clock does no I/O and reads no time itself. It serves ports, and files whose stamps are arrival times.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppgd.recordings.timing import splices
from ppgd.recordings.timing.deliveries import Deliveries
from ppgd.recordings.timing.pace import agree, least_tolerance_s

Floats = NDArray[np.float64]
PATIENCE_S = 0.6  # a delay that has not shrunk for so long is a stall
READ_S = 0.2  # the longest that a port gathers lines for one delivery
CATCHING_UP = 0.25  # of the time that passes: a delay that shrinks more slowly is a stall, and then a faster board
CREEP = 0.015  # of the time that passes: lateness that changes no faster is only drift
EARLY_S = 0.1  # samples that come so much too soon show that the board has sped up
UNSURE_S = 0.05  # the hole that marks a change of rate, so that no interval across it counts as normal
SAME_UNIT = 0.08  # the board's times are in the unit that they seem to be, if arrivals agree this well
LONGEST_HOLD_S = 20.0  # three of the slowest blocks
DECIMALS = 2  # of a stall, so that samples at 100 Hz stay on the pipeline's grid


class Timed(NamedTuple):
    values: Floats
    times_s: Floats  # from the first sample
    moment_s: float  # when the last one was taken, on the clock of the arrivals


def joined(blocks: list[Timed]) -> Timed:
    if len(blocks) == 1:
        return blocks[0]
    values, times_s, moments_s = zip(*blocks, strict=True)
    return Timed(np.concatenate(values), np.concatenate(times_s), moments_s[-1])


class _Batch(NamedTuple):
    values: Floats
    counts: Floats  # periods from the start to each sample
    arrived_s: float
    end: float  # the last of those


class Clock:
    def __init__(self, stated_hz: float | None = None, board_hz: float | None = None, jitter_s: float = 0.0) -> None:
        """`board_hz` is the rate that the board's own times seem to show."""
        self.stated_hz = stated_hz
        self.untimed = 0  # samples that were given up
        self._board_hz = board_hz
        self._jitter_s = jitter_s
        self.deliveries = Deliveries(board_hz or stated_hz, jitter_s)
        self._held = deque[_Batch]()
        self._count = 0.0  # of the newest sample
        self._last: _Batch | None = None  # the latest that has its times
        self._time_s = 0.0  # of that batch's last sample
        self._moment_s = math.nan  # of the same sample; unknown at the start and after a change of rate

    @property
    def measured_hz(self) -> float | None:
        pace = self.deliveries.pace
        return 1 / pace.period_s if pace else None

    @property
    def rate_hz(self) -> float | None:
        """The rate in use. While it is unknown, samples are held."""
        measured_hz = self.measured_hz
        if self._board_hz and measured_hz and agree(measured_hz, self._board_hz, SAME_UNIT):
            measured_hz = self._board_hz
        return self.stated_hz or measured_hz

    @property
    def held(self) -> int:
        return sum(len(batch.values) for batch in self._held)

    def add(self, values: Floats, arrived_s: float, steps_s: Floats | None = None) -> list[Timed]:
        """Take a delivery, with the board's time from each sample to the next. Returns what can now be timed."""
        if steps_s is not None and self._board_hz:
            counts = self._count + np.cumsum(steps_s) * self._board_hz
        else:
            counts = np.arange(1.0, len(values) + 1) + self._count
        self._count = float(counts[-1])
        self._held.append(_Batch(values, counts, arrived_s, self._count))
        self.deliveries.note(values, self._count, arrived_s)
        while self._held and not self.rate_hz and self._is_hopeless(self._held[0], arrived_s):
            self.untimed += len(self._held.popleft().values)
        return self._release(PATIENCE_S)

    def flush(self, fallback_hz: float | None = None) -> list[Timed]:
        """No more will come. Returns what is held, unless there is no rate to time it by."""
        self.stated_hz = self.rate_hz or fallback_hz
        timed = self._release(0.0)
        self.untimed += self.held
        self._held.clear()
        return timed

    def _is_hopeless(self, batch: _Batch, now_s: float) -> bool:
        return self.deliveries.are_spliced or now_s - batch.arrived_s > LONGEST_HOLD_S

    def _release(self, patience_s: float) -> list[Timed]:
        timed = []
        while self._held and (rate_hz := self.rate_hz):
            # A stated rate is trusted even if the line is slower, so stalls are judged by the line's own pace.
            line_s = 1 / min(rate_hz, self.measured_hz or rate_hz)
            pace = self.deliveries.pace
            tolerance_s = max(self._jitter_s, least_tolerance_s(line_s), pace.tolerance_s if pace else 0.0)
            late_s = self._lateness(line_s)
            lasting_s = min(late_s)
            stall_s = 0.0
            if lasting_s > tolerance_s:
                if self._may_catch_up(late_s, tolerance_s, patience_s):
                    break
                # A stall that was still going on when this batch was read is left whole to the next batch.
                goes_on = min(late_s[1:], default=math.inf) > lasting_s + tolerance_s
                stall_s = 0.0 if goes_on and lasting_s < READ_S else round(lasting_s, DECIMALS)
            elif late_s[0] < -max(EARLY_S, tolerance_s) and not (self.stated_hz or rate_hz == self._board_hz):
                self._start_afresh()
                break
            timed.append(self._place(rate_hz, line_s, stall_s, lasting_s - stall_s))
            if stall_s:
                self.deliveries.measure_soon()
        return timed

    def _lateness(self, line_s: float) -> list[float]:
        """Of each held batch: by how much it arrived later than its last sample was due."""
        first = self._held[0]
        count = self._last.end if self._last else first.counts[0]
        late_s = [batch.arrived_s - (batch.end - count) * line_s for batch in self._held]
        if math.isnan(self._moment_s):
            self._moment_s = min(late_s)
        return [each - self._moment_s for each in late_s]

    def _may_catch_up(self, late_s: list[float], tolerance_s: float, patience_s: float) -> bool:
        """Whether the delay is new, or has lately been shrinking as fast as a link's backlog does."""
        ages_s = [self._held[-1].arrived_s - batch.arrived_s for batch in self._held]
        lasting_s = min(late_s) + tolerance_s / 2
        return not any(
            age_s >= patience_s and each < lasting_s + CATCHING_UP * min(age_s, 2 * patience_s)
            for age_s, each in zip(ages_s, late_s, strict=True)
        )

    def _start_afresh(self) -> None:
        self.deliveries.forget()
        self._time_s += UNSURE_S
        self._moment_s = math.nan

    def _place(self, rate_hz: float, line_s: float, stall_s: float, late_s: float) -> Timed:
        batch = self._held.popleft()
        periods = batch.counts - (self._last.end if self._last else batch.counts[0])
        times_s = self._time_s + periods / (self._board_hz if self._board_hz and self.stated_hz else rate_hz)
        if stall_s and self._last:
            times_s[splices.likeliest(self._last.values, batch.values) :] += stall_s
        span_s = float(periods[-1]) * line_s
        drift_s = min(max(late_s, -CREEP * span_s), CREEP * span_s)
        self._moment_s += span_s + stall_s + (min(late_s, drift_s) if self.stated_hz else drift_s)
        self._time_s = float(times_s[-1])
        self._last = batch
        return Timed(batch.values, times_s, self._moment_s)
