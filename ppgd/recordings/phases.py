"""Splits a recording wherever the column that names the phases of an experiment changes."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from ppgd.dialects.cells import PhaseReader
from ppgd.dialects.columns import Column
from ppgd.timing.samples import Block


def split(blocks: Iterable[Block], column: Column) -> Iterator[Block]:
    """Take the phase out of the last column of the values, and cut the blocks so that each lies within one phase."""
    assert isinstance(column.read, PhaseReader)
    phase = None
    for block in blocks:
        names = list(column.read.numbers)
        signals = block.values[:, :-1]
        numbers = block.values[:, -1]
        # A row with no sample may be damaged, so it stays in the phase before it.
        known = np.flatnonzero(np.isfinite(signals[:, 0]) & np.isfinite(numbers))
        starts = known[np.diff(numbers[known], prepend=-1) != 0].tolist()
        block = block._replace(values=signals[:, 0] if signals.shape[1] == 1 else signals)
        for start, end in pairwise(sorted({0, *starts, len(numbers)})):
            phase = names[int(numbers[start])] if start in starts else phase
            yield block.part(start, end)._replace(phase=phase)
