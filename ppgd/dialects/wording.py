"""Recognises sample lines whose words differ from the template's, as when a sketch prints `512 LOW`, then `560 HIGH`.

Taken for messages, they would lose their place in time, which makes the heart rate too high.
"""

import re
from collections import Counter, deque

import numpy as np

from ppgd.dialects.columns import Column
from ppgd.dialects.layout import FIELD, Layout, shape, token

Words = tuple[str, ...]
RECENT_LINES = 1000
MOST_WORDINGS = 256
FEWEST_LINES = 16  # A wording is judged once it has this many lines, and again each time that their number doubles.
SHORTEST_RUN = 2  # A state lasts for at least this many lines on average. A message comes alone.
EQUAL = 0.9  # If no run is shorter than this share of the longest, the runs are blocks of different signals.
LEAP = 3  # Where its words change, an unbroken wave steps at most this many times as far as between its usual lines.


class Wordings:
    """A matcher of sample lines, which learns the other words that they may have."""

    def __init__(self, layout: Layout, columns: list[Column], other_shapes: set[str], first_lines: list[str]) -> None:
        """`columns` are the fields to read, with the signal first."""
        self._recent = deque[str](maxlen=RECENT_LINES)
        self._usual = layout.pattern
        self._signal = columns[0]
        self._other_shapes = other_shapes
        self._counts = Counter[Words]()
        self._states: set[Words] = set()
        *texts, ending = layout.template.split(FIELD, max(column.index for column in columns) + 1)
        fields = (rf"(?>(?:{re.escape(text)}|\D*?)({token(layout.decimal_comma)}))" for text in texts)
        self._any_words = re.compile("".join(fields), re.ASCII)
        # If a named field follows the last one that is read, the line is known by then, and may end in any way.
        start = Layout(FIELD.join([*texts, ending.partition(FIELD)[0]]), layout.decimal_comma)
        self._start = start.pattern if re.match(r"[^{]*\w ?[:=] *\{\}", ending) else None
        for line in first_lines:
            self.match(line)
        self._recent.clear()  # Those lines are about to be read from the start.

    def match(self, line: str) -> re.Match[str] | None:
        """Return the fields of the next line, or None if it is not a sample."""
        self._recent.append(line)
        if match := self._usual.fullmatch(line):
            return match
        if self._start and (match := self._start.match(line)) and shape(line) not in self._other_shapes:
            return match
        match = self._any_words.match(line)
        return match if match and self._is_state(_words(line)) else None

    def note_samples(self, lines: list[str]) -> None:
        """Take note of sample lines that were parsed without `match`, so that the recent lines have no hole."""
        self._recent.extend(lines[-RECENT_LINES:])

    def _is_state(self, words: Words) -> bool:
        if words not in self._states and (words in self._counts or len(self._counts) < MOST_WORDINGS):
            self._counts[words] += 1
            if self._counts[words] >= FEWEST_LINES and self._counts[words].bit_count() == 1 and self._runs_on(words):
                self._states.add(words)
        return words in self._states

    def _runs_on(self, words: Words) -> bool:
        """Return whether these words come and go in runs of lines, while one wave goes on through them."""
        found = (self._usual.fullmatch(x) or (_words(x) == words and self._any_words.match(x)) for x in self._recent)
        matches = [match for match in found if match]
        is_usual = np.array([match.re is self._usual for match in matches])
        runs = np.diff([-1, *np.flatnonzero(np.diff(is_usual)), len(matches) - 1])
        if len(runs) < 3 or runs[int(is_usual[0]) :: 2].mean() < SHORTEST_RUN or runs[1:-1].min() > EQUAL * runs.max():
            return False
        steps = np.nan_to_num(abs(np.diff([self._signal.read(match[self._signal.index + 1]) for match in matches])))
        return bool(np.median(steps[np.diff(is_usual)]) <= LEAP * steps[is_usual[1:] & is_usual[:-1]].max(initial=0))


def _words(line: str) -> Words:
    return tuple(re.findall(r"[^\W\d]+", line))
