"""Drops numbers that are not samples: two lines that ran together, or a heart rate printed among the samples."""

import math
from collections import Counter, deque

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
RUN_TOGETHER = 50  # Two lines with no break between them make a number at least this many times too large.
LEAST_USUAL = 200.0
LOWEST_BPM = 30
HIGHEST_BPM = 240
OTHER_SIZE = 2.5  # A printed heart rate differs from the samples beside it by more than this factor,
OTHER_LEVEL = 25  # and also by more than this many ADC counts.
NOISE = 4  # Where the wave is flat, a sample can be this many counts from the mean of its neighbours.
MOST_REACH = 25  # On a slope it can be further away, up to this many counts.
LATEST = 20  # This many recent suspect numbers are remembered.
MOSTLY = 0.7  # If over this share of them look like samples that lost a digit, they are not taken for heart rates.
FEW = 200  # A block with fewer rows first gets a quick check without numpy.


class Outliers:
    def __init__(self, examples: Floats, bare: bool) -> None:
        """`bare` means that each line is only a number. A board may then also print its heart rate once a beat."""
        self._usual = max(float(np.median(abs(examples))), LEAST_USUAL) if len(examples) else math.inf
        self._bare = bare
        self._previous = 0.0
        self._shortened = deque[bool](maxlen=LATEST)
        self._before = math.nan
        self._held = np.empty(0)

    def drop(self, table: Floats, dropped: Counter[str]) -> Floats:
        """Return the table with run-together numbers as NaN, and without printed rates. Column 0 is the signal."""
        if 0 < len(table) < FEW and not len(self._held) and self._are_ordinary(values := table[:, 0].tolist()):
            self._previous = values[-1]
            self._before = self._previous
            return table
        if len(table):
            self._spoil_run_together(table[:, 0], dropped)
        return self._without_rates(table[:, 0], dropped)[:, None] if self._bare and len(table) else table

    def _are_ordinary(self, values: list[float]) -> bool:
        """Return whether the values are too alike for any to be dropped. For a few, this is far faster than numpy."""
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
        """Remove printed heart rates. If the last number may be one, hold it back until the next number arrives."""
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
        """Return whether most recent suspects are samples that lost a digit. Those must keep their place in time."""
        middle = (before + after) / 2
        reach = min(abs(after - before) / 4 + NOISE, MOST_REACH)
        samples = map(str, range(round(middle - reach), round(middle + reach) + 1))
        self._shortened.append(any(f"{number:g}" == n[:i] + n[i + 1 :] for n in samples for i in range(len(n))))
        return sum(self._shortened) > MOSTLY * len(self._shortened)


def _stands_out(rates: Floats, samples: Floats) -> NDArray[np.bool_]:
    sizes = abs(samples)
    return (abs(rates - sizes) > OTHER_LEVEL) & ((sizes > OTHER_SIZE * rates) | (rates > OTHER_SIZE * sizes))
