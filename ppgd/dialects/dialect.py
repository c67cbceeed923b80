"""Turns lines into samples. A spoilt sample line becomes NaN, and so keeps its place in time."""

import math
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.columns import Column
from ppgd.dialects.layout import FIELD, NUMBER, Layout, bare
from ppgd.dialects.lines import ENDLESS
from ppgd.dialects.stamps import StampReader

REASONS = ("torn", "garbled", "too_long", "missing", "text", "checksum", "lost", "untimed")
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "inf", "-inf", "#value!", "#div/0!", "#num!"}
RUN_TOGETHER = 50  # two lines with no break between them make a number at least this many times too large
BULK = 64  # lines, from which parsing them together is the faster
_NUMBER = re.compile(NUMBER, re.ASCII)


class Rows(NamedTuple):
    values: NDArray[np.float64]  # one column for each signal
    stamps: NDArray[np.float64] | None = None  # in the time column's own unit


class Dialect(Protocol):
    name: str
    column: str
    rate_hz: float | None  # if the stream states it

    def parse(self, lines: list[str], dropped: Counter[str]) -> Rows: ...


def to_number(cell: str) -> float:
    cell = bare(cell)
    value = float(cell.replace(",", ".").replace("\u2212", "-")) if _NUMBER.fullmatch(cell) else math.nan
    return value if abs(value) < 1e30 else math.nan


def damage(line: str) -> str | None:
    if line == ENDLESS:
        return "too_long"
    return "garbled" if "\ufffd" in line or re.search(r"[\x00-\x08\x0b-\x1f\x7f]", line) else None


class Fields:
    """The dialect of any layout, given which of its fields to read."""

    rate_hz: float | None = None

    def __init__(
        self, layout: Layout, header: str, signals: list[Column], time: Column | None, stamps: StampReader | None
    ) -> None:
        self._header = header
        self.name, self.column = layout.template, ", ".join(signal.name for signal in signals)
        self.layout, self.signals, self.time, self.stamps = layout, signals, time, stamps
        self._readers: list[tuple[int, Callable[[str], float]]] = [(c.index + 1, to_number) for c in signals]
        if time:
            self._readers.append((time.index + 1, (lambda cell: stamps(bare(cell))) if stamps else to_number))
        self._plain = not stamps and layout.template == (layout.delimiter or "").join([FIELD] * layout.width)
        sizes = abs(signals[0].numbers)
        self._usual = max(float(np.median(sizes)), 200.0) if len(sizes) else math.inf
        self._previous = 0.0
        self._comment = () if layout.template.startswith("#") else "#"

    def parse(self, lines: list[str], dropped: Counter[str]) -> Rows:
        table = self._parse_in_bulk(lines)
        if table is None:
            rows = [row for line in lines if (row := self._parse_line(line, dropped))]
            table = np.array(rows).reshape(-1, len(self._readers))
        values = table[:, : len(self.signals)]
        if len(values):
            self._drop_run_together(values[:, 0], dropped)
        return Rows(values, table[:, -1] if self.time else None)

    def _parse_in_bulk(self, lines: list[str]) -> NDArray[np.float64] | None:
        """The same result as line by line, for lines that hold nothing but sound numbers."""
        if not self._plain or len(lines) < BULK:
            return None
        delimiter = self.layout.delimiter or ","
        text = delimiter.join(lines).encode()
        marks = text.translate(None, b"0123456789" + delimiter.encode())
        if marks.translate(None, b".+-eE"):
            return None
        try:
            if self.layout.width == 1 and not marks and text.count(b",") == len(lines) - 1:  # several times as fast
                table = np.fromstring(text, np.int64, sep=",").astype(np.float64).reshape(-1, 1)
            else:
                table = np.loadtxt(lines, delimiter=delimiter, ndmin=2, comments=None)
        except ValueError:
            return None
        sound = table.shape[1] == self.layout.width and abs(table).max() < 1e18
        return table[:, [group - 1 for group, _ in self._readers]] if sound else None

    def _parse_line(self, line: str, dropped: Counter[str]) -> list[float] | None:
        match = self.layout.pattern.fullmatch(line)
        row = [read(match[group]) for group, read in self._readers] if match else [math.nan] * len(self._readers)
        if (
            row[0] == row[0]
            and not line.startswith(self._comment)
            and ((line.isascii() and line.isprintable()) or not damage(line))
        ):
            return row
        row[0] = math.nan
        if line == self._header or not line.strip(" \t,;|\xa0"):
            return None
        missing = bare(match[self._readers[0][0]] if match else line).lower() in MISSING
        reason = damage(line) or ("missing" if missing else "text" if self._is_text(line) else "torn")
        dropped[reason] += 1
        return None if reason == "text" else row

    def _is_text(self, line: str) -> bool:
        """A banner, a comment or another kind of line, which never was a sample."""
        body = re.sub(r"^\[?[\d\-/.: T]{8,}(\] *|-> )", "", line).lstrip()
        if body[:1].isdigit() and not re.search(r"\s[^\W\d]{3}", body):
            return False
        words = re.findall(r"[^\W\d_]+", body)
        return body.startswith(("#", "==", "--", "**")) or any(word not in self.name for word in words)

    def _drop_run_together(self, values: NDArray[np.float64], dropped: Counter[str]) -> None:
        sizes = abs(values)
        previous, self._previous = self._previous, float(sizes[-1])
        large = sizes > RUN_TOGETHER * self._usual
        if large.any():
            large &= sizes > RUN_TOGETHER * np.concatenate([[previous], sizes[:-1]])
            values[large] = math.nan
            dropped["torn"] += int(large.sum())
