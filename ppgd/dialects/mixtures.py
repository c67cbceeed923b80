"""Rejects a column that mixes several signals, or holds only part of one. It would give a wrong rate or none."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ppgd.dialects.cells import MISSING, bare
from ppgd.dialects.columns import Column
from ppgd.dialects.forms import LINES_EXAMINED, is_one_signal_in_rows
from ppgd.errors import InputError

FEWEST_ROWS = 40
MOST_TURNS = 8
MOST_TAGS = 32
CLOSER = 4  # A sample is this many times closer to the last one of its own signal than to one of another signal.
APART = 10  # Mains hum at half the sample rate also alternates, but its levels are fewer standard deviations apart.
UNEQUAL = 1.3  # With hum, both halves carry the same pulse, so their mean steps do not differ by this factor.
_TAG = re.compile(r"[A-Za-z][\w%]{0,15}")


def refuse_tags(cells: Sequence[str]) -> None:
    tags = [
        tag for cell in cells if _TAG.fullmatch(tag := bare(cell)) and tag.lower() not in MISSING | {"true", "false"}
    ]
    kinds = sorted(set(tags))
    often = len(tags) > 0.9 * len(cells) and sum(a != b for a, b in pairwise(tags)) > len(cells) / 3
    if len(cells) >= FEWEST_ROWS and often and len(kinds) <= MOST_TAGS:
        raise InputError(f"its rows are packets of several kinds, tagged {', '.join(kinds[:6])}: keep only the pulse's")


def refuse_interleaved(column: Column) -> None:
    """Raise InputError if the values of several signals take turns in the column."""
    values = column.numbers
    if len(values) < FEWEST_ROWS:
        return
    for count in range(2, MOST_TURNS + 1):
        if CLOSER * np.median(abs(values[count:] - values[:-count])) < np.median(abs(np.diff(values))):
            turns = [values[i : count * FEWEST_ROWS * 2 : count] for i in range(count)]
            levels, swings = np.array([(np.median(turn), np.std(turn)) for turn in turns]).T
            sizes = [np.mean(abs(np.diff(turn))) for turn in turns]
            if np.ptp(levels) > APART * swings.max() > 0 or max(sizes) > UNEQUAL * min(sizes) > 0:
                raise InputError(f"{count} values take turns on its lines: put each in a column of its own")


def refuse_packed_rows(signals: list[Column]) -> None:
    table = np.column_stack([each.values for each in sorted(signals, key=lambda each: each.index)])
    if is_one_signal_in_rows(table[np.isfinite(table).all(axis=1)][:LINES_EXAMINED].tolist()):
        raise InputError("each row holds several samples of one signal beside other fields: put one on each row")
