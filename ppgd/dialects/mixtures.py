"""Rules out a column that mixes several signals, or holds only part of one. It would give a wrong rate or none."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.cells import MISSING, bare
from ppgd.dialects.columns import Column
from ppgd.dialects.forms import LINES_EXAMINED, is_one_signal_in_rows
from ppgd.errors import InputError

Floats = NDArray[np.float64]
FEWEST_ROWS = 40
MOST_TURNS = 4  # A fast pulse on a slow board repeats every five samples.
MOST_TAGS = 32
CLOSER = 4  # A sample is this many times closer to the last one of its own signal than to one of another signal.
# A ripple makes values take turns too, but every turn then carries the same pulse. So the turns are separate signals
# only if their levels are `APART` by more standard deviations than a ripple gives, or their steps are `UNEQUAL` by a
# larger factor. Each pair is one way to be sure.
APART_AND_UNEQUAL = ((30, 1.0), (10, 1.1), (0, 2.0))
NO_TAGS = MISSING | {"true", "false"}
_TAG = re.compile(r"[A-Za-z][\w%]{0,15}")


def unmixed(signals: list[Column], cells: Sequence[Sequence[str]]) -> list[Column]:
    """Return the columns that hold one signal each. `cells` has the text of every column.

    Raise InputError if the likeliest column is a mixture, and no other that changes is as likely.
    """
    tags = [np.array(found) for each in cells if (found := _tags(each))]
    causes = [_mixed_by_tag(signal, tags) or _mixed_in_turns(signal.numbers) for signal in signals]
    left = [signal for signal, cause in zip(signals, causes, strict=True) if not cause]
    if causes[0] and not any(each.change_share and each.rank == signals[0].rank for each in left):
        raise InputError(causes[0])
    return left


def refuse_packed_rows(signals: list[Column]) -> None:
    table = np.column_stack([each.values for each in sorted(signals, key=lambda each: each.index)])
    if is_one_signal_in_rows(table[np.isfinite(table).all(axis=1)][:LINES_EXAMINED].tolist()):
        raise InputError("each row holds several samples of one signal beside other fields: put one on each row")


def _tags(cells: Sequence[str]) -> list[str] | None:
    """Return the word in each cell, if the cells hold a few words that keep changing."""
    tags = [tag if _TAG.fullmatch(tag := bare(cell)) and tag.lower() not in NO_TAGS else "" for cell in cells]
    often = tags.count("") < 0.1 * len(cells) and sum(a != b for a, b in pairwise(tags)) > len(cells) / 3
    return tags if len(cells) >= FEWEST_ROWS and often and len(set(tags)) <= MOST_TAGS else None


def _mixed_by_tag(signal: Column, tag_columns: list[NDArray[np.str_]]) -> str | None:
    for column in tag_columns if len(signal.numbers) >= FEWEST_ROWS else []:
        tags = column[np.isfinite(signal.values)]
        kinds = sorted(set(tags.tolist()))
        own_steps = np.concatenate([np.diff(signal.numbers[tags == kind]) for kind in kinds])
        if CLOSER * np.mean(abs(own_steps)) < np.mean(abs(signal.steps)):
            return f"its rows are packets of several kinds, tagged {', '.join(kinds[:6])}: keep only the pulse's"
    return None


def _mixed_in_turns(values: Floats) -> str | None:
    for count in range(2, MOST_TURNS + 1) if len(values) >= FEWEST_ROWS else []:
        if CLOSER * np.median(abs(values[count:] - values[:-count])) < np.median(abs(np.diff(values))):
            starts = [values[i : count * FEWEST_ROWS * 2 : count] for i in range(count)]
            spread = np.ptp([np.median(start) for start in starts])
            swing = max(np.std(start) for start in starts)
            sizes = [np.mean(abs(np.diff(values[i::count]))) for i in range(count)]
            if swing and any(spread >= a * swing and max(sizes) >= u * min(sizes) for a, u in APART_AND_UNEQUAL):
                return f"{count} values take turns on its lines: put each in a column of its own"
    return None
