"""Tells which field is the waveform and which is the time, by name and by behaviour."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ppgd.errors import InputError

# From the most telling name to the least. Infrared is the cleaner channel of an oximeter.
SIGNAL_NAMES = (
    {"ppg", "pleth", "bvp", "ir", "infrared"},
    {"pulse", "signal", "wave", "waveform"},
    {"sensor", "raw", "adc", "analog", "red", "green"},
    {"value", "voltage", "volts", "amplitude"},
)
DERIVED_NAMES = {"bpm", "rate", "heartrate", "ibi", "rr", "spo", "valid", "hrvalid", "threshold", "thresh", "avg"}
TIME_NAMES = {
    "t",
    "ts",
    "time",
    "timer",
    "timestamp",
    "datetime",
    "date",
    "elapsed",
    "epoch",
    "zeit",
    "tiempo",
    "temps",
}
UNIT_NAMES = {
    1.0: {"s", "sec", "secs", "seconds"},
    1e-3: {"ms", "msec", "millis", "milliseconds"},
    1e-6: {"us", "µs", "μs", "micros", "microseconds"},
    1e-9: {"ns", "nanoseconds"},
    60.0: {"min", "mins", "minutes"},
}
ALIKE = 0.95  # correlation of two fields that carry one signal


class NoWaveform(InputError):
    pass


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    values: NDArray[np.float64]  # of the first rows; NaN where there is no number
    is_stamp: bool = False

    @property
    def name(self) -> str:
        return self.label or str(self.index + 1)

    @cached_property
    def words(self) -> set[str]:
        return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", self.label).lower()))

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        return self.values[np.isfinite(self.values)]

    @cached_property
    def steps(self) -> NDArray[np.float64]:
        return np.diff(self.numbers)

    @property
    def unit_s(self) -> float | None:
        return next((unit for unit, names in UNIT_NAMES.items() if self.words & names), None)

    @property
    def is_named_time(self) -> bool:
        swings = min(np.sum(self.steps > 0), np.sum(self.steps < 0)) > len(self.steps) / 10
        named = bool(self.words & TIME_NAMES) and not swings
        return self.is_stamp or named or (self.unit_s is not None and self.only_rises)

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


def pick_signal(columns: list[Column], wanted: str | None) -> Column:
    if wanted is not None:
        return _by_name(columns, wanted)
    # A column that is named as the signal counts even if it starts late, or fills only some rows.
    filled = [c for c in columns if len(c.numbers) >= max(1, len(c.values) / 4) or c.rank == 0]
    numeric = [c for c in filled if not c.is_named_time]
    found = [c for c in numeric if not c.is_derived and not (len(columns) > 1 and c.only_rises)]
    if not found:
        held = ", ".join(c.label for c in numeric if c.is_derived)
        raise NoWaveform(
            f"it holds {held} values, not a waveform (--column overrides that)" if held else "it holds no waveform"
        )
    # A field that changes once a beat is the sketch's own rate, whatever it is called.
    liveliest = max(c.liveliness for c in found)
    found = [c for c in found if c.liveliness >= liveliest / 4 or c.rank == 0]
    found = [c for c in found if c.rank == min(c.rank for c in found)]
    if len(found) == 1 or liveliest == 0:
        return found[-1]
    # Of a signal and its moving average or scaled copy, take the one that moves most.
    motion = {c.index: float(np.mean(abs(c.steps))) if len(c.steps) else 0.0 for c in found}
    best = max(found, key=lambda c: motion[c.index])
    rivals = [c for c in found if c is not best and not _follows(c, best, motion[c.index] / motion[best.index])]
    if rivals:
        names = ", ".join(c.name for c in found)
        raise InputError(f"columns {names} could each be the waveform: choose one with --column")
    return best


def pick_time(columns: list[Column], signal: Column) -> Column | None:
    others = [c for c in columns if c is not signal and len(c.numbers) > len(c.values) / 2]
    named = [c for c in others if c.is_named_time and c.liveliness and not (c.is_counter and c.unit_s is None)]
    unnamed = [c for c in others if not c.label and c.only_rises and not c.is_counter and c.liveliness > 0.2]
    if any(c.is_stamp for c in named):  # beside a stamp, a column that keeps wrapping is its milliseconds
        unnamed = [c for c in unnamed if np.sum(c.steps < 0) <= 2]
    # The board's own clock is finer than the host's stamps.
    return max(named + unnamed, key=lambda c: (round(c.liveliness, 1), c.is_stamp), default=None)


def _follows(column: Column, leader: Column, motion: float) -> bool:
    both = np.isfinite(column.values) & np.isfinite(leader.values)
    one, other = column.values[both], leader.values[both]
    if len(one) < 3 or not (one.std() and other.std()):
        return True
    same_units = other.min() <= np.median(one) <= other.max()
    return bool(abs(np.corrcoef(one, other)[0, 1]) > ALIKE or (same_units and motion < 0.4))


def _by_name(columns: list[Column], wanted: str) -> Column:
    wanted = wanted.strip().lower()
    found = [c for c in columns if c.label.lower() == wanted] or [c for c in columns if str(c.index + 1) == wanted]
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are called {wanted!r}: give --column a number, counting from 1")
    if not found:
        raise InputError(f"it has no column {wanted!r}: --column takes one of {', '.join(c.name for c in columns)}")
    if found[0].is_stamp or not len(found[0].numbers):
        raise InputError(f"column {wanted!r} holds no samples: choose another with --column")
    return found[0]
