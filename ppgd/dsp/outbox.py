"""Carries results out of the kernels as rows of numbers, and turns those into records. NaN stands for unknown."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

from ppgd.dsp.state import State, kernel
from ppgd.records import Beat, Hrv, Reading, Record, Status

READING, BEAT, HRV = range(3)
STATUSES = (Status.OK, Status.ACQUIRING, Status.NO_PULSE, Status.WEAK, Status.NOISY, Status.NO_DATA)
OK, ACQUIRING, NO_PULSE, WEAK, NOISY, NO_DATA = range(len(STATUSES))
REASONS = (None, "shape", "amplitude")
ACCEPTED, SHAPE, AMPLITUDE = range(len(REASONS))
WIDTH = 7
ROWS = 256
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


def records(cells: Sequence[float]) -> list[Record]:
    made: list[Record] = []
    rows = zip(*[iter(cells)] * WIDTH, strict=True)
    for kind, elapsed_s, code, a, b, c, d in rows:
        if kind == BEAT:
            made.append(Beat(None, elapsed_s, a if a == a else None, 0 if code else 1, REASONS[int(code)]))
        elif kind == READING:
            bpm, beats, spectral = b if b == b else None, c if c == c else None, d if d == d else None
            made.append(Reading(None, int(elapsed_s), bpm, STATUSES[int(code)], a, beats, spectral))
        else:  # variability takes two rows: time, then frequency
            made.append(Hrv(None, int(elapsed_s), *_known((a, b, c, *next(rows)[3:]))))
    return made


def _known(values: Iterable[float]) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values]
