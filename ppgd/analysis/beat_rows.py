"""Joins each beat with what the pipeline's ledger says of it, to make the rows of `intervals.csv`."""

import math
from bisect import bisect_right
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ppgd.dsp.vitals import ledger
from ppgd.dsp.vitals.variability import REASONS
from ppgd.records import Beat, Interval, Record
from ppgd.timing.samples import Floats

# The ledger has a beat's interval within this long, unless variability never judged it. That is two windows and a slip.
SETTLED_S = 640


class Judged(NamedTuple):
    """Some beats, each with its row of the ledger and its shape. What the ledger does not have is NaN."""

    beats: list[Beat]
    intervals: Floats
    shapes: Floats  # Each row has the amplitude and the rise time.

    @property
    def used(self) -> Floats:
        return np.asarray((self.intervals[:, ledger.NORMAL] == 1) & np.isnan(self.intervals[:, ledger.WITHHELD]))

    def rows(self) -> list[Interval]:
        """Return the rows. The beats must have their final times by now."""
        table = self.intervals
        steps_ms = np.where(self.used, table[:, ledger.STEP_MS].round(2), np.nan)
        sizes = self.shapes[:, 0]
        scales = 10 ** (3 - np.floor(np.log10(sizes)))  # An amplitude may be in any units, so it keeps four digits.
        columns = table[:, ledger.MS].round(2), (sizes * scales).round() / scales, self.shapes[:, 1].round(1), steps_ms
        reasons = map(_reason, self.beats, table[:, [ledger.TIMED, ledger.NORMAL, ledger.WITHHELD]].tolist())
        return [
            Interval(beat.time, beat.elapsed_s, ms or beat.interval_ms, int(not why), why, size, rise, None, step)
            for beat, why, ms, size, rise, step in zip(self.beats, reasons, *map(_known, columns), strict=True)
        ]


class BeatRows:
    """Holds each beat until the ledger can say no more about it."""

    def __init__(self) -> None:
        self._beats: list[tuple[float, Beat]] = []  # Each has its time in the pipeline, before gaps are restored.
        self._entries = [ledger.Entries(np.empty((0, ledger.WIDTH)), np.empty((0, 3)))]

    def add(self, records: list[Record], entries: list[ledger.Entries]) -> None:
        self._beats += [(record.elapsed_s, record) for record in records if type(record) is Beat]
        self._entries += entries

    def take(self, is_last: bool) -> Judged | None:
        """Remove and return the beats that are settled, once there are enough to be worth the work."""
        if not self._beats or not (is_last or self._beats[-1][0] - self._beats[0][0] > 2 * SETTLED_S):
            return None
        until_s = math.inf if is_last else self._beats[-1][0] - SETTLED_S
        count = bisect_right(self._beats, until_s, key=itemgetter(0))
        times_s, beats = zip(*self._beats[:count], strict=True)
        del self._beats[:count]
        intervals, shapes = map(np.concatenate, zip(*self._entries, strict=True))
        self._entries = [ledger.Entries(*(table[table[:, 0] > until_s] for table in (intervals, shapes)))]
        return Judged(list(beats), _at(intervals, np.array(times_s)), _at(shapes, np.array(times_s))[:, 1:])


def _at(table: Floats, times_s: Floats) -> Floats:
    """Return the table's row for each of these times, which its first column holds, or NaN where it has none."""
    padded = np.vstack([table, np.full(table.shape[1], np.nan)])
    found = padded[np.searchsorted(table[:, 0], times_s)]
    found[found[:, 0] != times_s] = np.nan
    return found


def _known(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in values.tolist()]


def _reason(beat: Beat, verdicts: list[float]) -> str | None:
    """Return the word for what the pipeline decided, or None if the interval counted."""
    is_timed, is_normal, withheld = verdicts
    if is_normal == 1:
        return None if math.isnan(withheld) else REASONS[int(withheld)]
    if beat.interval_ms is None:
        return beat.reason or "gap"
    return "edge" if math.isnan(is_timed) else "abnormal" if is_timed else "stall"
