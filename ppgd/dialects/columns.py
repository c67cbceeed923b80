"""Tells which fields could be the waveform, and which is the time of each, by name and by behaviour."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.cells import to_number
from ppgd.dialects.stamps import StampReader
from ppgd.errors import InputError

# The first group that names any column rules out the others. Infrared is the cleaner channel of an oximeter.
SIGNAL_NAMES = (
    {"ppg", "pleth", "plethysmogram", "bvp", "ir", "infrared"},
    {"pulse", "signal", "wave", "waveform", "sensor", "raw", "adc", "analog", "red", "green"},
)
DERIVED_NAMES = {"bpm", "rate", "heartrate", "ibi", "rr", "spo", "oxygen", "temp", "temperature", "avg"}
DERIVED_NAMES |= {"valid", "hrvalid", "confidence", "status", "threshold", "thresh"}
TIME_NAMES = {"t", "ts", "time", "timer", "timestamp", "datetime", "date", "elapsed", "epoch"}
TIME_NAMES |= {"zeit", "tiempo", "temps"}
UNIT_NAMES = {
    1.0: {"s", "sec", "secs", "seconds"},
    1e-3: {"ms", "msec", "millis", "milliseconds"},
    1e-6: {"us", "µs", "μs", "micros", "microseconds"},
    1e-9: {"ns", "nanoseconds"},
    60.0: {"min", "mins", "minutes"},
}


class NoWaveform(InputError):
    pass


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    label: str
    values: NDArray[np.float64]  # of the first rows; NaN where there is no number
    read: Callable[[str], float] = to_number
    unit: str = ""  # that its cells state

    @property
    def name(self) -> str:
        return self.label or str(self.index + 1)

    @property
    def stamps(self) -> StampReader | None:
        return self.read if isinstance(self.read, StampReader) else None

    @cached_property
    def words(self) -> set[str]:
        return {self.unit.lower()} - {""} | set(
            re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", self.label).lower())
        )

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        return self.values[np.isfinite(self.values)]

    @cached_property
    def steps(self) -> NDArray[np.float64]:
        return np.diff(self.numbers)

    @property
    def unit_s(self) -> float | None:
        words = {self.unit} if self.unit else self.words
        return next((unit_s for unit_s, names in UNIT_NAMES.items() if words & names), None)

    @property
    def is_named_time(self) -> bool:
        swings = min(np.sum(self.steps > 0), np.sum(self.steps < 0)) > len(self.steps) / 10
        named = bool(self.words & TIME_NAMES) and not swings
        return bool(self.stamps) or named or (self.unit_s is not None and self.only_rises)

    @property
    def only_rises(self) -> bool:
        rises, falls = np.sum(self.steps > 0), np.sum(self.steps < 0)
        return bool(rises and falls <= rises / 30 and self.rank == len(SIGNAL_NAMES))

    @property
    def is_counter(self) -> bool:
        return len(self.steps) > 0 and bool(np.median(self.steps) == 1 and np.mean(self.steps == 1) > 0.9)

    @property
    def is_derived(self) -> bool:
        """A rate or the like. HeartPy's files call the raw signal `hr`, so that name is judged by its numbers."""
        if self.words & {"hr", "heart"} and not self.words & DERIVED_NAMES and len(self.steps):
            swings = [np.ptp(self.numbers[i : i + 100]) for i in range(0, len(self.numbers), 100)]
            return bool(25 <= np.median(self.numbers) <= 250 and np.median(swings) <= 30 and max(swings) > 0)
        return bool(self.words & DERIVED_NAMES)

    @property
    def rank(self) -> int:
        return next((rank for rank, names in enumerate(SIGNAL_NAMES) if self.words & names), len(SIGNAL_NAMES))

    @property
    def liveliness(self) -> float:
        return float(np.mean(self.steps != 0)) if len(self.steps) else 0.0

    @property
    def motion(self) -> float:
        """The usual step, so that a field which changes once a beat has next to none."""
        return float(np.quantile(abs(self.steps), 0.75)) + self.liveliness if len(self.steps) else 0.0


def pick_signals(columns: list[Column], wanted: str | None) -> list[Column]:
    """Those that could be the waveform, the likeliest first. Only the signal itself can choose among them."""
    if wanted is not None:
        return [_by_name(columns, wanted)]
    # A column that is named as the signal counts even if it starts late, or fills only some rows.
    filled = [c for c in columns if len(c.numbers) >= max(1, len(c.values) / 4) or c.rank == 0]
    numeric = [c for c in filled if not c.is_named_time]
    found = [c for c in numeric if not c.is_derived and not (len(columns) > 1 and (c.only_rises or c.is_counter))]
    if not found:
        held = ", ".join(c.name for c in numeric if c.is_derived)
        cause = f"it holds only results ({held}), not a waveform" if held else "it holds no waveform"
        raise NoWaveform(f"{cause} (--column overrides that)" if held else cause, on_port=cause)
    best = min(c.rank for c in found)
    # Of a signal and its moving average or scaled copy, the one that moves most comes first.
    return sorted((c for c in reversed(found) if c.rank == best), key=lambda c: -c.motion)


def pick_time(columns: list[Column], signal: Column) -> Column | None:
    others = [c for c in columns if c is not signal and len(c.numbers) > len(signal.numbers) / 2]
    named = [c for c in others if c.is_named_time and c.liveliness and not (c.is_counter and c.unit_s is None)]
    unnamed = [c for c in others if not c.label and c.only_rises and not c.is_counter and c.liveliness > 0.2]
    if any(c.stamps for c in named):  # beside a stamp, a column that keeps wrapping is its milliseconds
        unnamed = [c for c in unnamed if np.sum(c.steps < 0) <= 2]
    times = named + unnamed
    # A signal's own time shares a word with it, or else starts its group of columns.
    own = [c for c in times if c.words & signal.words] or _heading(times, columns, signal)
    # The board's own clock is finer than the host's stamps.
    return max(own or times, key=lambda c: (round(c.liveliness, 1), bool(c.stamps)), default=None)


def _heading(times: list[Column], columns: list[Column], signal: Column) -> list[Column]:
    """The times that stand nearest before the signal, if there are others before some other signal."""
    groups = [list(group) for is_time, group in groupby(columns, times.__contains__) if is_time]
    before = [group for group in groups if group[0].index < signal.index]
    leads_each = len(groups) > 1 and groups[-1][-1] is not columns[-1]
    return before[-1] if before and leads_each else []


def _by_name(columns: list[Column], wanted: str) -> Column:
    wanted = wanted.strip().lower()
    found = [c for c in columns if c.label.lower() == wanted] or [c for c in columns if str(c.index + 1) == wanted]
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are called {wanted!r}: give --column a number, counting from 1")
    if not found:
        raise InputError(f"it has no column {wanted!r}: --column takes one of {', '.join(c.name for c in columns)}")
    if found[0].stamps or (len(found[0].values) and not len(found[0].numbers)):
        raise InputError(f"column {wanted!r} holds no samples: choose another with --column")
    return found[0]
