"""Reads a time column as the seconds from each sample to the next, through wraps, restarts and torn stamps."""

import math

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.columns import Column
from ppgd.dialects.stamps import DAY_S
from ppgd.errors import InputError

Floats = NDArray[np.float64]
UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
POSSIBLE_HZ = (5, 4000)  # sample rates, with a margin: only 800 apart, so that at most one unit fits
COUNTER_RANGES = (2**16, 2**32)
TORN_S = 0.3  # a stamp so far from both its neighbours is torn
RESTART_S = 1.0  # a step further back is a restart, and a smaller one is jitter
PAUSE = 5  # times the long steps: a longer one is no part of the period
# of the period, and of the steps: more steps so short show stamps of arrival
RUSHED = 0.3
MOST_RUSHED = 0.05


class BoardTime:
    def __init__(self, column: Column, period: float | None = None) -> None:
        """`period` is the mean step between samples in the column's own unit, if the caller knows it better."""
        if np.sum(column.steps < 0) > np.sum(column.steps > 0):
            raise InputError(f"the times in column {column.name} run backwards: sort the rows with the oldest first")
        steps = column.steps[column.steps >= 0]
        period = period or _period(steps)
        self.unit_s = 1.0 if column.stamps else column.unit_s or _likely_unit_s(period)
        self.rate_hz = 1 / (period * self.unit_s)
        self.shows_arrivals = bool(np.mean(steps < RUSHED * period) > MOST_RUSHED)
        self._is_time_of_day = column.stamps is not None and not column.stamps.dated
        self._previous = column.numbers[1]  # the last stamp, or a neighbour for the first
        self._last = math.nan  # the last valid one

    def valid(self, stamps: Floats) -> NDArray[np.bool_]:
        """Which stamps fit in with a neighbour. One that has lost or gained digits is far from both."""
        valid = np.isfinite(stamps)
        if valid.any():
            steps = abs(np.diff(stamps[valid], prepend=self._previous, append=np.inf))
            self._previous = stamps[valid][-1]
            near = steps * self.unit_s < max(TORN_S, 3 / self.rate_hz)
            valid[valid] = near[:-1] | near[1:]
        return valid

    def steps_s(self, stamps: Floats) -> Floats:
        """The seconds up to each of these valid stamps from the one before. It is NaN where the board restarted."""
        steps = np.diff(stamps, prepend=stamps[0] if math.isnan(self._last) else self._last)
        self._last = stamps[-1]
        for i in np.flatnonzero(steps * self.unit_s < -RESTART_S):
            steps[i] = self._unwrapped(steps[i])
        return steps * self.unit_s

    def _unwrapped(self, step: float) -> float:
        if self._is_time_of_day:
            return step + DAY_S if step < -DAY_S / 2 else math.nan
        return next((step + size for size in COUNTER_RANGES if 0 < (step + size) * self.unit_s < RESTART_S), math.nan)


def _period(steps: Floats) -> float:
    """The mean step, leaving out pauses."""
    moving = steps[steps > 0]
    if not len(moving):
        raise InputError("its time column never advances: remove that column, and give --rate")
    return float(np.mean(steps[steps <= PAUSE * np.quantile(moving, 0.9, method="lower")]))


def _likely_unit_s(period: float) -> float:
    return next((unit_s for unit_s in UNITS_S if POSSIBLE_HZ[0] < 1 / (period * unit_s) < POSSIBLE_HZ[1]), 1.0)
