"""Measures a board's sample period from how many samples had arrived by when.

A delivery's lateness is its arrival time less the time that the samples so far should have taken. A slow link raises
it for a while, and a stall raises it for good. So the lowest lateness that is still to come rises only at stalls, and
the period is the slope that is left when those are taken out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
QUIET_S = 0.4  # a longer wait between two deliveries is a silence
ENOUGH_S = 3.0  # of deliveries, to measure by
BASELINE_S = 6.0  # of each slope: short enough that one unnoticed stall spoils few of them
USB_S = 0.02  # a USB adapter holds bytes back for up to 16 ms
SCATTERS = 3.5  # times the median change of lateness: a link's jitter stays under it
# times the lateness that most deliveries later make up: the same
CATCH_UPS = 1.5
MOST = 0.8
ROUNDS = 3  # the period and the stalls are each found from the other
DISAGREEMENT = 0.03  # a board's own clock is never off by as much


class Pace(NamedTuple):
    period_s: float  # while the board is sampling
    tolerance_s: float  # a lasting delay that is longer is a stall
    in_blocks: bool = False  # the board is taken to sample on while it is silent


def measure(arrivals_s: Floats, counts: Floats, expected_s: float | None = None) -> Pace | None:
    """None if there is too little to go by. `expected_s` is the period that the user or the board gives, if any."""
    pace = _fit(arrivals_s, counts)
    waits_s = np.diff(arrivals_s)
    silent = waits_s > QUIET_S
    if not pace or waits_s[silent].sum() < waits_s.sum() / 2 or (expected_s and agree(pace.period_s, expected_s)):
        return pace
    # The line is mostly silent, so its pace within a block is only that of the printing.
    ends = np.append(np.flatnonzero(silent), len(silent))
    sizes = np.diff(counts[ends])
    if not silent.all() and (len(sizes) < 2 or sizes[-1] < sizes[-2]):
        ends = ends[:-1]  # the last block may not be whole
    pace = _fit(arrivals_s[ends], counts[ends])
    return pace and pace._replace(in_blocks=True)


def least_tolerance_s(period_s: float) -> float:
    return USB_S + period_s / 2


def agree(one: float, other: float, within: float = DISAGREEMENT) -> bool:
    return abs(one / other - 1) <= within


def disagree(stated_hz: float | None, measured_hz: float | None) -> bool:
    return bool(stated_hz and measured_hz and not agree(measured_hz, stated_hz))


def _fit(arrivals_s: Floats, counts: Floats) -> Pace | None:
    if len(counts) < 2 or arrivals_s[-1] - arrivals_s[0] < ENOUGH_S:
        return None
    lag = max(1, round((len(counts) - 1) * min(2 / 3, BASELINE_S / (arrivals_s[-1] - arrivals_s[0]))))
    period_s = _quantile(np.diff(arrivals_s) / np.diff(counts))
    scatter_s = SCATTERS * _quantile(abs(np.diff(arrivals_s - period_s * counts)))
    for _ in range(ROUNDS):
        late_s = arrivals_s - period_s * counts
        lasting_s = np.minimum.accumulate(late_s[::-1])[::-1]
        tolerance_s = max(least_tolerance_s(period_s), scatter_s, CATCH_UPS * _quantile(late_s - lasting_s, MOST))
        rises_s = np.diff(lasting_s, prepend=lasting_s[0])
        # One stall can be split between two deliveries.
        stalled = rises_s + np.maximum(np.roll(rises_s, 1), np.roll(rises_s, -1)) > tolerance_s
        awake_s = arrivals_s - np.cumsum(rises_s * stalled)
        period_s = _quantile((awake_s[lag:] - awake_s[:-lag]) / (counts[lag:] - counts[:-lag]))
    return Pace(period_s, tolerance_s) if period_s > 0 else None


def _quantile(values: Floats, share: float = 0.5) -> float:
    """On so few values, sorting is many times faster than numpy's own."""
    return float(np.sort(values)[int(share * len(values))])
