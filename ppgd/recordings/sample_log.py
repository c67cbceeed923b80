"""Formats and reads the daemon's raw log, `samples.csv`. It holds exactly the times that the pipeline was given.

    time,elapsed_s,value
    2026-03-04T10:00:00.012+01:00,12.0,508
    ,12.01,515

To reduce writes to the SD card, only the first sample of each second has a `time`.
"""

import math
from collections.abc import Callable, Iterator
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.hints import Hints
from ppgd.dsp.wave.stalls import shortest_hole_s
from ppgd.errors import InputError
from ppgd.recordings.recording import Recording, stated_rate
from ppgd.timing.gaps import STEP_S
from ppgd.timing.late_stamps import Stamped
from ppgd.timing.rates import checked_rate
from ppgd.timing.samples import Block
from ppgd.timing.timeline import at_rate

HEADER = "time,elapsed_s,value"
GAP_RANGE_S = (3, 1e9)  # The gap at a restart is kept within this range, whatever the wall clock did meanwhile.
LONGEST_STEP_S = 86_400  # A larger jump in `elapsed_s` is taken as the start of a new run.


class Formatter:
    """A formatter that turns samples into rows of the log, and leaves out those that are NaN."""

    def __init__(self) -> None:
        self._second = -1

    def rows(self, values: NDArray[np.float64], elapsed_s: NDArray[np.float64], time_of: Callable[[float], str]) -> str:
        rows = []
        for value, at_s in zip(values.tolist(), elapsed_s.tolist(), strict=True):
            if value == value:
                time = time_of(at_s) if int(at_s) != self._second else ""
                self._second = int(at_s)
                rows.append(f"{time},{at_s},{value:.15g}\n")
        return "".join(rows)


def read(head: list[str], blocks: Iterator[list[str]], hints: Hints) -> Recording | None:
    """Return the log as a recording, or None if the file has the same header but is not such a log."""
    recording = Recording(dialect="samples.csv", column="value")
    rows = list(_rows(head, Recording()))
    if len(rows) < max(2, len(head) / 2):
        return Recording(notes=["it holds no samples"]) if len(head) < 4 else None
    steps_s = np.diff([at_s for _, at_s, _ in rows])
    logged_hz = 1 / max(float(np.median(steps_s)), 1e-9)
    if hints.column is not None and hints.column.casefold() not in ("value", "3"):
        raise InputError(f"the daemon's log has only the column value, and none called {hints.column!r} for --column")
    if hints.rate_hz:
        recording.rate_hz = stated_rate(recording, logged_hz, hints.rate_hz)
    else:
        recording.rate_hz = checked_rate(logged_hz, "its elapsed_s column is damaged: give --rate")
    recording.start_s = int(rows[0][1]) // STEP_S * STEP_S
    first = next((row for row in rows if row[0]), None)
    recording.zone = first[0].tzinfo if first and first[0] else None
    origin_s = first[0].timestamp() - first[1] if first and first[0] else math.nan
    stamped = _join_runs(blocks, recording, origin_s, rows[0][1])
    if hints.rate_hz:
        stamped = at_rate(hints.rate_hz, shortest_hole_s(logged_hz), stamped)
    recording.blocks = (Block(*each) if np.isfinite(each[2]).all() else Block(*each[:2]) for each in stamped)
    return recording


def _rows(lines: list[str], recording: Recording) -> Iterator[tuple[datetime | None, float, float]]:
    for line in lines:
        try:
            time, at_s, value = line.split(",")
            if not 0 <= float(at_s) < 1e10:
                raise ValueError(at_s)
            yield datetime.fromisoformat(time) if time else None, float(at_s), float(value)
        except ValueError:
            recording.dropped["torn"] += line != HEADER


def _join_runs(blocks: Iterator[list[str]], recording: Recording, origin_s: float, last_s: float) -> Iterator[Stamped]:
    """Yield all runs of the daemon as blocks on one time axis.

    Later runs are moved by whole seconds, so that their samples meet the pipeline's 100 Hz grid as they did live.
    """
    shift_s = -recording.start_s
    for lines in blocks:
        rows = []
        for time, at_s, value in _rows(lines, recording):
            gap_s = time.timestamp() - origin_s - last_s if time and origin_s == origin_s else 0.0
            # A log of measurements alone can resume at a later `elapsed_s` after a restart, so the clock decides.
            resumes_later = at_s - last_s > 1 and gap_s > at_s - last_s + GAP_RANGE_S[0]
            if resumes_later or not 0 <= at_s - last_s <= LONGEST_STEP_S:
                shift_s += math.ceil(last_s - at_s + min(max(gap_s, GAP_RANGE_S[0]), GAP_RANGE_S[1]))
            origin_s = time.timestamp() - at_s if time else origin_s
            last_s = at_s
            rows.append((value, at_s + shift_s, origin_s - shift_s))
        if rows:
            values, elapsed_s, origins_s = np.array(rows).T
            yield values, elapsed_s, origins_s
