"""Turns a file's time column into seconds from its first sample, block by block."""

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.clock import Clock, spaced
from ppgd.dialects.columns import Column
from ppgd.dialects.stamps import DAY_S
from ppgd.dsp.wave.grid import MAX_RATE_HZ, MIN_RATE_HZ
from ppgd.errors import InputError

Floats = NDArray[np.float64]
LONGEST_S = 200 * 365 * DAY_S  # beyond any recording, and within what a date can say
RESTART_GAP_S = 1.0  # put where the clock went backwards
LEAP_S = 3.0
BATCH_S = 0.1
RUSH = 2.5  # times the sample rate: lines that come faster were held up
EPOCH_RANGE_S = (9e8, 5e9)  # 1998 to 2128


class Timeline:
    """Even or uneven stamps are taken as they are. Stamps that come in bursts are arrival times, and are smoothed."""

    def __init__(self, column: Column) -> None:
        reader, self._column = column.stamps, column
        if np.sum(column.steps < 0) > np.sum(column.steps > 0):
            raise InputError(f"the times in column {column.name} run backwards: sort the rows with the oldest first")
        self._unit_s = 1.0 if reader else _unit_s(column)
        self._wraps = reader is not None and not reader.dated
        first_s = np.median(column.numbers) * self._unit_s
        self.dated = reader.dated if reader else bool(EPOCH_RANGE_S[0] < first_s < EPOCH_RANGE_S[1])
        self._last: float | None = None
        self._steady_s = self._next_s = 0.0
        self._unobserved = 0
        steps_s = column.steps[column.steps >= 0] * self._unit_s
        self.rate_hz = 1 / _period(steps_s)
        self._clock = None
        if np.mean(steps_s < 0.3 / self.rate_hz) > 0.05:
            trial = Clock()
            for count, arrived_s in _batches(np.concatenate([[0], np.cumsum(steps_s)]), self.rate_hz):
                trial.observe(count, arrived_s)
            self.rate_hz = trial.measured_hz or self.rate_hz
            self._clock = Clock()
            self._clock.measured_hz = self.rate_hz

    def check_unit(self) -> None:
        column = self._column
        if not (column.stamps or column.unit_s or 0.5 * MIN_RATE_HZ < self.rate_hz < 2 * MAX_RATE_HZ):
            raise InputError(
                f"its times in column {column.name} are {1 / self.rate_hz:.6g} apart, which is no sample rate in s, "
                "ms, µs or ns: give --rate if they are a clock's ticks, but a series of BPM values is not a waveform"
            )

    def sound(self, stamps: Floats) -> NDArray[np.bool_]:
        """Which stamps fit in with a neighbour. One that has lost or gained digits is far from both."""
        steps = abs(np.diff(stamps, prepend=np.inf if self._last is None else self._last, append=np.inf))
        near = steps * self._unit_s < max(LEAP_S, 3 / self.rate_hz)
        return np.asarray(near[:-1] | near[1:])

    def place(self, stamps: Floats) -> tuple[Floats, Floats | None]:
        """For each stamp: its elapsed seconds, and the epoch time at which those would have been 0."""
        steps_s = np.diff(stamps, prepend=stamps[0] if self._last is None else self._last) * self._unit_s
        self._last = stamps[-1]
        if self._wraps:
            steps_s[steps_s < -DAY_S / 2] += DAY_S
        steps_s[steps_s < -RESTART_GAP_S] = RESTART_GAP_S
        steady_s = self._steady_s + np.cumsum(np.append(0, steps_s))
        self._steady_s = steady_s[-1]
        if self._steady_s > LONGEST_S:
            raise InputError(f"its time leaps by centuries, to {stamps.max():.6g}: remove those rows")
        elapsed_s = self._smooth(self._clock, steady_s) if self._clock else np.maximum.accumulate(steady_s[1:])
        return elapsed_s, stamps * self._unit_s - elapsed_s if self.dated else None

    def _smooth(self, clock: Clock, arrivals_s: Floats) -> Floats:
        """`arrivals_s` starts with the last one of the block before, whose batch may go on in this one."""
        pieces, batches = [], _batches(arrivals_s, self.rate_hz)
        for i, (size, arrived_s) in enumerate(batches):
            count = size if i else size - 1
            self._unobserved += count
            if i < len(batches) - 1:
                self._next_s += clock.observe(self._unobserved, arrived_s)
                self._unobserved = 0
            rate_hz = min(max(clock.rate_hz or self.rate_hz, self.rate_hz / 2), self.rate_hz * 2)
            pieces.append(spaced(self._next_s, count, rate_hz))
            self._next_s += count / rate_hz
        return np.concatenate(pieces)


def _batches(arrivals_s: Floats, rate_hz: float) -> list[tuple[int, float]]:
    """How many samples arrived, and by when. The rush after a stall is one batch, or the stall would seem a pause."""
    ends = np.append(np.flatnonzero(np.diff(arrivals_s // BATCH_S)), len(arrivals_s) - 1)
    rushed = np.diff(ends) > RUSH * rate_hz * np.maximum(np.diff(arrivals_s[ends]), BATCH_S)
    ends = ends[~np.append(rushed, False)]
    return list(zip(np.diff(ends, prepend=-1).tolist(), arrivals_s[ends].tolist(), strict=True))


def _period(steps: Floats) -> float:
    """The mean step, leaving out pauses."""
    moving = steps[steps > 0]
    if not len(moving):
        raise InputError("its time column never advances: remove that column, and give --rate")
    return float(np.mean(steps[steps <= 5 * np.quantile(moving, 0.9, method="lower")]))


def _unit_s(column: Column) -> float:
    """Units lie 1000 apart and sample rates, with a margin, only 800, so at most one unit fits."""
    if column.unit_s:
        return column.unit_s
    period = _period(column.steps[column.steps >= 0])
    return next(
        (unit_s for unit_s in (1.0, 1e-3, 1e-6, 1e-9) if 0.5 * MIN_RATE_HZ < 1 / (period * unit_s) < 2 * MAX_RATE_HZ),
        1.0,
    )
