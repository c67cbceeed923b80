"""Drops the numbers that stand where a sample should, and are none."""

import math
from collections import Counter, deque

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
RUN_TOGETHER = 50  # two lines with no break between them make a number at least this many times too large
LEAST_USUAL = 200.0
LOWEST_BPM = 30
HIGHEST_BPM = 240
# by such a factor, and by so many counts, a rate stands out from the samples
OTHER_SIZE = 2.5
OTHER_LEVEL = 25
# counts by which a sample can miss the mean of its neighbours: on a flat, and at most
NOISE = 4
MOST_REACH = 25
LATEST = 20
MOSTLY = 0.7
FEW = 200


class Outliers:
    def __init__(self, examples: Floats, bare: bool) -> None:
        """Among `bare` numbers, a sketch may print its own rate once a beat."""
        self._usual = max(float(np.median(abs(examples))), LEAST_USUAL) if len(examples) else math.inf
        self._bare = bare
        self._previous = 0.0
        self._shortened = deque[bool](maxlen=LATEST)
        self._before = math.nan
        self._held = np.empty(0)

    def drop(self, table: Floats, dropped: Counter[str]) -> Floats:
        """The signal is the table's first column."""
        if 0 < len(table) < FEW and not len(self._held) and self._are_ordinary(values := table[:, 0].tolist()):
            self._previous = values[-1]
            self._before = self._previous
            return table
        if len(table):
            self._spoil_run_together(table[:, 0], dropped)
        return self._without_rates(table[:, 0], dropped)[:, None] if self._bare and len(table) else table

    def _are_ordinary(self, values: list[float]) -> bool:
        """Whether the values are too much alike for any to be dropped. On a few, this is far faster than numpy."""
        low = min(self._before, *values)
        high = max(self._before, *values)
        return not math.isnan(sum(values)) and 0 < high < min(OTHER_SIZE * low, RUN_TOGETHER * self._usual)

    def _spoil_run_together(self, values: Floats, dropped: Counter[str]) -> None:
        sizes = abs(values)
        previous = self._previous
        self._previous = float(sizes[-1])
        large = sizes > RUN_TOGETHER * self._usual
        if large.any():
            large &= sizes > RUN_TOGETHER * np.concatenate([[previous], sizes[:-1]])
            values[large] = math.nan
            dropped["torn"] += int(large.sum())

    def _without_rates(self, values: Floats, dropped: Counter[str]) -> Floats:
        """A last number that may be a rate waits for its other neighbour."""
        series = np.concatenate([[self._before], self._held, values])
        odd = np.flatnonzero((series[1:] >= LOWEST_BPM) & (series[1:] <= HIGHEST_BPM)) + 1
        odd = odd[_stands_out(series[odd], series[odd - 1])]
        end = len(series) - (len(series) - 1 in odd)
        self._before = series[end - 1]
        self._held = series[end:]
        odd = odd[odd < end]
        after = series[odd + 1]
        lone = _stands_out(series[odd], after) & (abs(series[odd] - after) > 2 * abs(series[odd - 1] - after))
        rates = [i - 1 for i in odd[lone] if not self._lose_digits(*series[i - 1 : i + 2])]
        dropped["text"] += len(rates)
        return np.delete(series[1:end], rates)

    def _lose_digits(self, before: float, number: float, after: float) -> bool:
        """Whether most such numbers are samples that have lost a digit. Those must keep their place in time."""
        middle = (before + after) / 2
        reach = min(abs(after - before) / 4 + NOISE, MOST_REACH)
        samples = map(str, range(round(middle - reach), round(middle + reach) + 1))
        self._shortened.append(any(f"{number:g}" == n[:i] + n[i + 1 :] for n in samples for i in range(len(n))))
        return sum(self._shortened) > MOSTLY * len(self._shortened)


def _stands_out(rates: Floats, samples: Floats) -> NDArray[np.bool_]:
    sizes = abs(samples)
    return (abs(rates - sizes) > OTHER_LEVEL) & ((sizes > OTHER_SIZE * rates) | (rates > OTHER_SIZE * sizes))
