"""Turns lines into samples. A damaged sample line becomes NaN, so that it keeps its place in time."""

import math
import re
from collections import Counter
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects import bulk
from ppgd.dialects.cells import MISSING, bare
from ppgd.dialects.columns import Column
from ppgd.dialects.forms import Form
from ppgd.dialects.layout import FIELD, Labelled, Layout, shape
from ppgd.dialects.lines import ENDLESS
from ppgd.dialects.strays import Strays
from ppgd.dialects.wording import Wordings

REASONS = ("torn", "garbled", "too_long", "missing", "text", "checksum", "lost", "untimed")


class Rows(NamedTuple):
    values: NDArray[np.float64]  # one column for each signal, then one for the experiment's phase if asked for
    stamps: NDArray[np.float64] | None = None  # in the time column's own unit


class Surroundings(NamedTuple):
    """What surrounds the samples: the header, the number of lines down to it, and the first lines below it."""

    header: str
    lines_above: int
    lines_below: list[str]
    other_shapes: set[str]  # the common kinds of line below that do not fit the layout


class Dialect(Protocol):
    """A parser that turns one format of line into samples, and counts the lines that it drops by reason."""

    name: str
    column: str
    rank: int  # The lower it is, the more the column's name suggests a pulse wave.
    rate_hz: float | None  # None unless the stream states its sample rate

    def parse(self, lines: list[str], dropped: Counter[str]) -> Rows: ...


def damage(line: str) -> str | None:
    """Return "too_long" or "garbled" if the line is damaged in that way, and otherwise None."""
    if line == ENDLESS:
        return "too_long"
    return "garbled" if "\ufffd" in line or re.search(r"[\x00-\x08\x0b-\x1f\x7f]", line) else None


class Fields:
    """A dialect that reads the chosen fields from lines of any layout."""

    rate_hz: float | None = None

    def __init__(
        self,
        layout: Layout,
        form: Form,
        around: Surroundings,
        phase: Column | None,
        signals: list[Column],
        time: Column | None,
    ) -> None:
        self.name = layout.template
        self.column = ", ".join(signal.name for signal in signals)
        self.layout = layout
        self.signals = signals
        self.time = time
        self.phase = phase
        self.rank = signals[0].rank
        self._form = form
        self._header, self._above, below, self._other_shapes = around
        self._columns = [*signals, *filter(None, [phase, time])]
        self._readers = [(column.index + 1, column.read) for column in self._columns]
        has_any_words = layout.delimiter or isinstance(layout, Labelled)
        self._wordings = None if has_any_words else Wordings(layout, self._columns, self._other_shapes, below)
        self._plain = bulk.suits(layout, self._columns)
        self._strays = Strays(signals[0].numbers, bare=layout.template == FIELD)
        self._comment = () if layout.template.startswith("#") else "#"

    def parse(self, lines: list[str], dropped: Counter[str]) -> Rows:
        lines = self._form(lines)
        if self._above:
            above = lines[: self._above]
            lines = lines[self._above :]
            self._above -= len(above)
            dropped["text"] += sum(not self._is_empty(line) for line in above)
        table = bulk.read(lines, self.layout, self._columns) if self._plain else None
        if table is None:
            rows = [row for line in lines if (row := self._parse_line(line, dropped))]
            table = np.array(rows).reshape(-1, len(self._readers))
        elif self._wordings:
            self._wordings.note_samples(lines)
        table = self._strays.drop(table, dropped)
        return Rows(table[:, :-1], table[:, -1]) if self.time else Rows(table)

    def _parse_line(self, line: str, dropped: Counter[str]) -> list[float] | None:
        match = self._wordings.match(line) if self._wordings else self.layout.pattern.fullmatch(line)
        row = [read(match[group] or "") for group, read in self._readers] if match else [math.nan] * len(self._readers)
        if (
            row[0] == row[0]
            and not line.startswith(self._comment)
            and ((line.isascii() and line.isprintable()) or not damage(line))
        ):
            return row
        row[0] = math.nan
        if self._is_empty(line):
            return None
        cell = match[self._readers[0][0]] if match else line
        kind = "text" if cell is None else "missing" if bare(cell).lower() in MISSING else None
        reason = damage(line) or kind or ("text" if self._is_text(line) else "torn")
        dropped[reason] += 1
        return None if reason == "text" else row

    def _is_empty(self, line: str) -> bool:
        return line == self._header or not line.strip(" \t,;|\xa0")

    def _is_text(self, line: str) -> bool:
        """Return whether the line never was a sample, but is a banner, a comment or another kind of line."""
        if shape(line) in self._other_shapes:
            return True
        body = re.sub(r"^\[?[\d\-/.: T]{8,}(\] *|-> )", "", line).lstrip()
        if body[:1].isdigit() and not re.search(r"\s[^\W\d]{3}", body):
            return False
        words = re.findall(r"[^\W\d_]+", body)
        return body.startswith(("#", "==", "--", "**")) or any(word not in self.name for word in words)
