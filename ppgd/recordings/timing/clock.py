"""Gives samples their times, from their count, the board's own times if it prints any, and when they arrived.

Lines come in bursts, so an arrival time is never a sample's time. Samples are spaced by one period, or by the board's
own time steps. Arrival times are used only to measure that period, and to find stalls: times when the board did not
sample. A delivery (the samples from one read) that comes late is held until it is clear whether the count of samples
catches up. If it does not, the board stalled, and the missing time is left as a gap.

The clock does no I/O and reads no time itself. It serves ports, and files whose timestamps are arrival times.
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
PATIENCE_S = 0.6  # A delay that has not shrunk for this long is a stall.
READ_S = 0.2  # A port gathers lines for at most this long to make one delivery.
CATCHING_UP = 0.25  # seconds per second. A delay that shrinks more slowly is a stall followed by a faster board.
CREEP = 0.015  # seconds per second. Lateness that changes no faster than this is only clock drift.
EARLY_S = 0.1  # Samples that arrive this much too early show that the board has sped up.
UNSURE_S = 0.05  # A gap this long marks a change of rate, so that no beat interval across it counts as normal.
SAME_UNIT = 0.08  # The unit guessed for the board's times is right if the arrivals agree with it within this share.
LONGEST_HOLD_S = 20.0  # Samples wait this long for a known rate. A slow board prints three bursts in it.
DECIMALS = 2  # A stall's length is rounded to this many decimals, so that 100 Hz samples stay on the pipeline's grid.


class Timed(NamedTuple):
    """A block of samples that have been given their times."""

    values: Floats
    times_s: Floats  # seconds since the first sample of the stream
    moment_s: float  # when the last sample was taken, on the clock that times the arrivals


def joined(blocks: list[Timed]) -> Timed:
    if len(blocks) == 1:
        return blocks[0]
    values, times_s, moments_s = zip(*blocks, strict=True)
    return Timed(np.concatenate(values), np.concatenate(times_s), moments_s[-1])


class _Batch(NamedTuple):
    values: Floats
    counts: Floats  # periods from the start to each sample
    arrived_s: float
    end: float  # the last of `counts`


class Clock:
    """A clock that takes deliveries of samples, and returns the samples once their times are known."""

    def __init__(self, stated_hz: float | None = None, board_hz: float | None = None, jitter_s: float = 0.0) -> None:
        """Start a clock. Each argument may be unknown.

        `stated_hz` is the rate that the user or the sketch states. `board_hz` is the rate that the board's own times
        seem to show. `jitter_s` is a delay that the link is known to add at times.
        """
        self.stated_hz = stated_hz
        self.untimed = 0  # the number of samples dropped because they could not be timed
        self._board_hz = board_hz
        self._jitter_s = jitter_s
        self.deliveries = Deliveries(board_hz or stated_hz, jitter_s)
        self._held = deque[_Batch]()
        self._count = 0.0  # periods from the start to the newest sample
        self._last: _Batch | None = None  # the latest batch that has been given its times
        self._time_s = 0.0  # the elapsed time of that batch's last sample
        self._moment_s = math.nan  # that sample's time on the arrival clock; NaN at first and after a rate change

    @property
    def measured_hz(self) -> float | None:
        pace = self.deliveries.pace
        return 1 / pace.period_s if pace else None

    @property
    def rate_hz(self) -> float | None:
        """Return the sample rate in use, or None while it is unknown. Until it is known, samples are held."""
        measured_hz = self.measured_hz
        if self._board_hz and measured_hz and agree(measured_hz, self._board_hz, SAME_UNIT):
            measured_hz = self._board_hz
        return self.stated_hz or measured_hz

    @property
    def held(self) -> int:
        return sum(len(batch.values) for batch in self._held)

    def add(self, values: Floats, arrived_s: float, steps_s: Floats | None = None) -> list[Timed]:
        """Take a delivery, and return the samples that can now be timed.

        `steps_s` holds each sample's time since the one before, by the board's own clock, if it prints one.
        """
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
        """Return the held samples at the end of the input. Drop them if there is no rate to time them by."""
        self.stated_hz = self.rate_hz or fallback_hz
        timed = self._release(0.0)
        self.untimed += self.held
        self._held.clear()
        return timed

    def _is_hopeless(self, batch: _Batch, now_s: float) -> bool:
        return self.deliveries.are_spliced or now_s - batch.arrived_s > LONGEST_HOLD_S

    def _release(self, patience_s: float) -> list[Timed]:
        """Time and return the held batches, up to the first that must still wait."""
        timed = []
        while self._held and (rate_hz := self.rate_hz):
            # A stated rate is trusted even if samples arrive more slowly, so stalls are judged by the arrival rate.
            arrival_period_s = 1 / min(rate_hz, self.measured_hz or rate_hz)
            pace = self.deliveries.pace
            tolerance_s = max(self._jitter_s, least_tolerance_s(arrival_period_s), pace.tolerance_s if pace else 0.0)
            late_s = self._lateness(arrival_period_s)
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
            timed.append(self._place(rate_hz, arrival_period_s, stall_s, lasting_s - stall_s))
            if stall_s:
                self.deliveries.measure_soon()
        return timed

    def _lateness(self, arrival_period_s: float) -> list[float]:
        """Return, for each held batch, how long after its last sample was due it arrived."""
        first = self._held[0]
        count = self._last.end if self._last else first.counts[0]
        late_s = [batch.arrived_s - (batch.end - count) * arrival_period_s for batch in self._held]
        if math.isnan(self._moment_s):
            self._moment_s = min(late_s)
        return [each - self._moment_s for each in late_s]

    def _may_catch_up(self, late_s: list[float], tolerance_s: float, patience_s: float) -> bool:
        """Return whether the delay is new, or has recently shrunk as fast as it does when a link clears its backlog."""
        ages_s = [self._held[-1].arrived_s - batch.arrived_s for batch in self._held]
        lasting_s = min(late_s) + tolerance_s / 2

        def is_stuck(age_s: float, then_late_s: float) -> bool:
            return age_s >= patience_s and then_late_s < lasting_s + CATCHING_UP * min(age_s, 2 * patience_s)

        return not any(map(is_stuck, ages_s, late_s))

    def _start_afresh(self) -> None:
        self.deliveries.forget()
        self._time_s += UNSURE_S
        self._moment_s = math.nan

    def _place(self, rate_hz: float, arrival_period_s: float, stall_s: float, late_s: float) -> Timed:
        """Give the oldest held batch its times, with a gap of `stall_s` where the wave is most likely broken."""
        batch = self._held.popleft()
        periods = batch.counts - (self._last.end if self._last else batch.counts[0])
        # A board's own times are counted in its own periods, so a stated rate must not stretch them.
        times_s = self._time_s + periods / (self._board_hz if self._board_hz and self.stated_hz else rate_hz)
        if stall_s and self._last:
            times_s[splices.likeliest(self._last.values, batch.values) :] += stall_s
        span_s = float(periods[-1]) * arrival_period_s
        drift_s = min(max(late_s, -CREEP * span_s), CREEP * span_s)
        # A stated rate is never measured afresh, so samples that come early must move the estimate at once.
        self._moment_s += span_s + stall_s + (min(late_s, drift_s) if self.stated_hz else drift_s)
        self._time_s = float(times_s[-1])
        self._last = batch
        return Timed(batch.values, times_s, self._moment_s)
