"""Tells which fields could be the waveform, and which is the time of each, by name and by behaviour."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.cells import to_number
from ppgd.dialects.stamps import StampReader
from ppgd.errors import InputError

# Names only put the columns in order, and the signal then decides. Infrared is an oximeter's cleaner channel.
SIGNAL_NAMES = (
    {"ppg", "pleth", "plethysmogram", "bvp", "ir", "infrared"},
    {"pulse", "signal", "wave", "waveform", "sensor", "raw", "adc", "analog", "red", "green"},
)
# the ranks that follow those
UNNAMED = len(SIGNAL_NAMES)
OTHERWISE_NAMED = len(SIGNAL_NAMES) + 1
RESULT_NAMES = {"bpm", "rate", "heartrate", "ibi", "rr", "spo", "oxygen", "temp", "temperature", "avg"}
RESULT_NAMES |= {"valid", "hrvalid", "confidence", "status", "threshold", "thresh"}
MOTION_NAMES = {"acc", "accel", "accelerometer", "accx", "accy", "accz", "ax", "ay", "az", "gyro", "gx", "gy", "gz"}
TIME_NAMES = {"t", "ts", "time", "timer", "timestamp", "datetime", "date", "elapsed", "epoch"}
TIME_NAMES |= {"zeit", "tiempo", "temps"}
UNIT_NAMES = {
    1.0: {"s", "sec", "secs", "second", "seconds"},
    1e-3: {"ms", "msec", "millis", "millisecond", "milliseconds"},
    1e-6: {"us", "µs", "μs", "micros", "microseconds"},
    1e-9: {"ns", "nanoseconds"},
    60.0: {"min", "mins", "minutes"},
}
# a rate lies in this range, and moves less than this in a hundred rows
RESULT_BPM = (25, 250)
RESULT_SWING = 30
SMOOTH = 0.2  # the least correlation between one step of a wave and the next. A series of results has none
SELDOM = 1 / 30  # of a clock's steps go back, at a restart or a torn line
# most steps of a count are within this share of their median. No pulse rises so evenly
EVEN = 0.25
MOSTLY = 0.85
FRACTION_RANGES = (1, 1e3, 1e6, 1e9)  # of the part of a time that is under a second, in each unit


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
        """The words of its name and its unit. A lone letter is a unit only at the end, as in `time_s`."""
        found = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", f"{self.label} {self.unit}").lower())
        return {word for word in found if word != "s" or word == found[-1]}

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
        rises = np.sum(self.steps > 0)
        falls = np.sum(self.steps < 0)
        return bool(rises and falls <= SELDOM * rises and self.rank >= UNNAMED)

    @property
    def even_step(self) -> float:
        """The step by which it mostly rises, as a counter or a clock does, or else 0."""
        step = float(np.median(self.steps)) if len(self.steps) else 0.0
        return step if step > 0 and np.mean(abs(self.steps - step) < EVEN * step) > MOSTLY else 0.0

    @property
    def is_fraction(self) -> bool:
        """Whether it holds the part of a time that is under a second, and so keeps starting again."""
        top = self.numbers.max(initial=0)
        return any(MOSTLY * size < top < size and np.any(self.steps < -size / 2) for size in FRACTION_RANGES)

    @property
    def is_result(self) -> bool:
        """Whether it is named as a rate or the like, and behaves as one. HeartPy's files call the raw signal `hr`."""
        if not self.words & (RESULT_NAMES | {"hr", "heart"}) or len(self.steps) < 2:
            return bool(self.words & RESULT_NAMES)
        swing = np.median([np.ptp(self.numbers[i : i + 100]) for i in range(0, len(self.numbers), 100)])
        if RESULT_BPM[0] <= np.median(self.numbers) <= RESULT_BPM[1] and swing <= RESULT_SWING:
            return True
        is_smooth = self.steps[1:] @ self.steps[:-1] > SMOOTH * (self.steps @ self.steps)
        return bool(self.words & RESULT_NAMES) and not (is_smooth and self.liveliness > 0.5)

    @property
    def rank(self) -> int:
        """The lower it is, the more the name suggests a pulse wave."""
        if self.words & (RESULT_NAMES | MOTION_NAMES):
            return OTHERWISE_NAMED
        return next((rank for rank, names in enumerate(SIGNAL_NAMES) if self.words & names), UNNAMED)

    @property
    def liveliness(self) -> float:
        return float(np.mean(self.steps != 0)) if len(self.steps) else 0.0

    @property
    def motion(self) -> float:
        """The usual step, so that a field which changes once a beat has next to none."""
        return float(np.quantile(abs(self.steps), 0.75)) + self.liveliness if len(self.steps) else 0.0


def pick_signals(columns: list[Column], wanted: str | None) -> list[Column]:
    """Return the columns that could be the waveform, the likeliest first. Only the signal can choose among them."""
    if wanted is not None:
        if (column := by_name(columns, wanted)).stamps or (len(column.values) and not len(column.numbers)):
            raise InputError(f"column {wanted!r} holds no samples: choose another with --column")
        return [column]
    # A column that is named as the signal counts even if it starts late, or fills only some rows.
    filled = [c for c in columns if len(c.numbers) >= max(1, len(c.values) / 4) or c.rank == 0]
    numeric = [c for c in filled if not c.is_named_time]
    found = [c for c in numeric if not c.is_result and not (len(columns) > 1 and (c.only_rises or c.even_step))]
    if not found:
        held = ", ".join(c.name for c in numeric if c.is_result)
        cause = f"it holds only results ({held}), not a waveform" if held else "it holds no waveform"
        raise NoWaveform(f"{cause} (--column overrides that)" if held else cause, on_port=cause)
    # Of a signal and its moving average or scaled copy, the one that moves most comes first.
    return sorted(without_motion(found), key=lambda c: (c.rank, -c.motion, -c.index))


def without_motion(columns: list[Column]) -> list[Column]:
    """Walking has a rhythm too, so a motion sensor never stands in for another column."""
    return [c for c in columns if not c.words & MOTION_NAMES] or columns


def name_values(columns: list[Column]) -> list[Column]:
    """In a line of the form `name:time:value`, give the name to the value."""
    for before, after in pairwise(columns):
        if not (after.label or before.is_named_time) and before.label and replace(before, label="").only_rises:
            labels = {before: "", after: before.label}
            return [replace(each, label=labels.get(each, each.label)) for each in columns]
    return columns


def pick_time(columns: list[Column], signal: Column) -> Column | None:
    others = [c for c in columns if c is not signal and len(c.numbers) > len(signal.numbers) / 2 and not c.is_fraction]
    named = [c for c in others if c.is_named_time and c.liveliness and not (c.even_step == 1 and c.unit_s is None)]
    unnamed = [c for c in others if not c.label and c.only_rises and c.even_step != 1 and c.liveliness > 0.2]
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


def by_name(columns: list[Column], wanted: str, option: str = "--column") -> Column:
    """Find a column by its name, by its number from 1, or by the last words of its name."""
    wanted = wanted.strip().lower()
    found = [c for c in columns if c.label.lower() == wanted] or [c for c in columns if str(c.index + 1) == wanted]
    found = found or [c for c in columns if c.label.lower().endswith((f" {wanted}", f".{wanted}"))]
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are called {wanted!r}: give {option} a number, counting from 1")
    if not found:
        raise InputError(f"it has no column {wanted!r}: {option} takes one of {', '.join(c.name for c in columns)}")
    return found[0]
