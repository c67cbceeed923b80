"""Carries what lies behind the figures out of the kernels: each interval as variability saw it, and each beat's shape.

It is kept only if the caller asks for it, which the daemon does not.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppgd.dsp.kernels.outbox import ROWS
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.vitals import differences
from ppgd.dsp.vitals.tachogram import CAPACITY
from ppgd.dsp.vitals.variability import Variability

# These are the columns of an interval's row. The step is NaN unless the difference from the interval before counted.
# The last is NaN or the code of the reason why its window gave no figures.
END_S, MS, START_ERROR_MS, ERROR_MS, ADJOINS, TIMED, NORMAL, STEP_MS, WITHHELD = range(WIDTH := 9)
# The ledger is emptied with the outbox, so it needs room for a window and for an outbox full of beats.
MOST_ROWS = CAPACITY + ROWS


class Ledger(State):
    """The rows that have been entered since the caller last took them."""

    is_kept: bool
    settled_s: float  # No interval that ends by this time will be entered any more.
    intervals: int
    interval_rows: Annotated[list[float], MOST_ROWS * WIDTH]
    shapes: int
    shape_rows: Annotated[list[float], MOST_ROWS * 3]


class Entries(NamedTuple):
    """The rows that were taken from a ledger."""

    intervals: NDArray[np.float64]
    shapes: NDArray[np.float64]  # Each row has a beat's time, its amplitude and its rise time in ms.


@kernel
def note_window(ledger: Ledger, state: Variability) -> None:
    """Enter the intervals of the window that has just been added to the means, unless an earlier one had them."""
    rows = ledger.interval_rows
    for i in range(state.tachogram.count if ledger.is_kept else 0):
        interval = state.tachogram.items[i]
        if interval.end_s > ledger.settled_s and ledger.intervals < MOST_ROWS:
            at = WIDTH * ledger.intervals
            rows[at + END_S] = interval.end_s
            rows[at + MS] = interval.ms
            rows[at + START_ERROR_MS] = interval.start_error_ms
            rows[at + ERROR_MS] = interval.error_ms
            rows[at + ADJOINS] = 1.0 if interval.adjoins else 0.0
            rows[at + TIMED] = 1.0 if interval.timed else 0.0
            rows[at + NORMAL] = 1.0 if interval.normal else 0.0
            rows[at + STEP_MS] = differences.step_ms(state.differences, state.tachogram, i) if i else math.nan
            rows[at + WITHHELD] = state.reason
            ledger.intervals += 1
            ledger.settled_s = interval.end_s


@kernel
def note_shape(ledger: Ledger, elapsed_s: float, amplitude: float, rise_ms: float) -> None:
    if ledger.shapes < MOST_ROWS:
        ledger.shape_rows[3 * ledger.shapes] = elapsed_s
        ledger.shape_rows[3 * ledger.shapes + 1] = amplitude
        ledger.shape_rows[3 * ledger.shapes + 2] = rise_ms
        ledger.shapes += 1


def take(ledger: Ledger) -> Entries:
    """Empty the ledger, and return its rows."""
    intervals = np.array(ledger.interval_rows[: WIDTH * ledger.intervals]).reshape(-1, WIDTH)
    shapes = np.array(ledger.shape_rows[: 3 * ledger.shapes]).reshape(-1, 3)
    ledger.intervals = 0
    ledger.shapes = 0
    return Entries(intervals, shapes)
