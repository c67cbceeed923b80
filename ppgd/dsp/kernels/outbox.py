"""Carries results out of the kernels as rows of numbers, and turns those into records. NaN stands for unknown."""

from collections.abc import Iterator
from itertools import repeat
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppgd.dsp.kernels.state import State, kernel
from ppgd.records import Beat, Hrv, Reading, Record, Status

READING, BEAT, SPREAD, BANDS = range(4)  # the last two make one variability record
STATUSES = (Status.OK, Status.ACQUIRING, Status.NO_PULSE, Status.WEAK, Status.NOISY, Status.NO_DATA)
OK, ACQUIRING, NO_PULSE, WEAK, NOISY, NO_DATA = range(len(STATUSES))
REASONS = (None, "shape", "amplitude")
ACCEPTED, SHAPE, AMPLITUDE = range(len(REASONS))
WIDTH = 7
ROWS = 2048
NEARLY_FULL = ROWS - 72  # one tick can add a reading, a variability record and a window of beats


class Outbox(State):
    count: int
    cells: Annotated[list[float], ROWS * WIDTH]


@kernel
def post(outbox: Outbox, kind: int, elapsed_s: float, code: int, a: float, b: float, c: float, d: float) -> None:
    cells, at = outbox.cells, outbox.count * WIDTH
    cells[at], cells[at + 1], cells[at + 2] = float(kind), elapsed_s, float(code)
    cells[at + 3], cells[at + 4], cells[at + 5], cells[at + 6] = a, b, c, d
    outbox.count += 1


def records(cells: ArrayLike) -> list[Record]:
    """Column by column and with no Python loop, which would take as long as a third of the whole chain."""
    table = np.reshape(cells, (-1, WIDTH)).T
    kinds = table[0].astype(int)
    present, unknown = set(kinds.tolist()), repeat(None)
    makers: dict[int, Iterator[Record]] = {}
    if READING in present:
        _, second, code, *numbers = table[:, kinds == READING]
        quality, bpm, by_beats, by_spectrum = map(_known, numbers)
        statuses = map(STATUSES.__getitem__, _whole(code))
        makers[READING] = map(Reading, unknown, _whole(second), bpm, statuses, quality, by_beats, by_spectrum)
    if BEAT in present:
        _, elapsed_s, code, interval_ms = table[:4, kinds == BEAT]
        reasons = map(REASONS.__getitem__, _whole(code))
        makers[BEAT] = map(Beat, unknown, elapsed_s.tolist(), _known(interval_ms), _whole(code == ACCEPTED), reasons)
    if SPREAD in present:
        spread, bands = table[:, kinds == SPREAD], table[:, kinds == BANDS]
        makers[SPREAD] = map(Hrv, unknown, _whole(spread[1]), *map(_known, (*spread[3:6], *bands[3:])))
    return list(map(next, map(makers.__getitem__, kinds[kinds != BANDS].tolist())))


def _whole(column: NDArray[Any]) -> list[int]:
    return list(column.astype(int).tolist())


def _known(column: NDArray[Any]) -> list[Any]:
    values: list[Any] = column.tolist()
    for i in np.isnan(column).nonzero()[0].tolist():
        values[i] = None
    return values
