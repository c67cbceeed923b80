"""Decides how far the words of a sample line may vary, as when a sketch prints its state: `512 LOW`, `560 HIGH`.

A sample line that is taken for a message loses its place in time, which makes the heart rate too high.
"""

import re

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.columns import Column
from ppgd.dialects.layout import FIELD, Labelled, Layout, token

SHORTEST_RUN = 4  # A state lasts for at least this many lines on average. A message comes alone.
EQUAL = 0.9  # If no run is shorter than this share of the longest, the runs are blocks of different signals.
LEAP = 3  # An unbroken wave has no step over this many times the largest step between its usual lines.


def sample_pattern(layout: Layout, columns: list[Column], lines: list[str], misfits: set[str]) -> re.Pattern[str]:
    """Return the pattern of the lines that are samples.

    `columns` are the fields to read, with the signal first. `misfits` are those of the first `lines` that do not fit
    the layout.
    """
    if layout.delimiter or isinstance(layout, Labelled):
        return layout.pattern
    *texts, ending = layout.template.split(FIELD, max(column.index for column in columns) + 1)
    fields = (rf"(?>(?:{re.escape(text)}|\D*?)({token(layout.decimal_comma)}))" for text in texts)
    any_words = re.compile("".join(fields) + ".*", re.ASCII)
    lines = [line for line in lines if line not in misfits or any_words.fullmatch(line)]
    is_usual = np.array([line not in misfits for line in lines], bool)
    if np.diff(is_usual).sum() > is_usual.sum():  # Kinds of line that take turns hold different signals.
        return layout.pattern
    if _come_in_runs(is_usual):
        cells = (match[columns[0].index + 1] if match else "" for match in map(any_words.fullmatch, lines))
        steps = np.nan_to_num(abs(np.diff([columns[0].read(cell) for cell in cells])))
        if steps.max() <= LEAP * steps[is_usual[1:] & is_usual[:-1]].max(initial=0):
            return any_words
    # The word after the last field may be its name or its unit, so it must be there. Anything may follow that word.
    if word := re.match(r".*?[^\W\d]\w*", ending):
        start = Layout(FIELD.join([*texts, word[0]]), layout.decimal_comma)
        return re.compile(rf"(?>{start.pattern.pattern})(?<![A-Za-z](?=[A-Za-z])).*", re.ASCII)
    return layout.pattern


def _come_in_runs(is_usual: NDArray[np.bool_]) -> bool:
    """Return whether the other words come and go in runs of lines, as a state does."""
    runs = np.diff([-1, *np.flatnonzero(np.diff(is_usual)), len(is_usual) - 1])
    if len(runs) < 3:
        return False
    other_runs = runs[int(is_usual[0]) :: 2]
    return bool(other_runs.mean() >= SHORTEST_RUN and runs[1:-1].min() < EQUAL * runs.max())
